"""Turn whatever a caller gives as a source into one that the pipeline can read."""

import logging
import os
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from streamid.errors import InputError
from streamid.io.board import Board
from streamid.io.device import Device
from streamid.io.lsl.stream import Stream
from streamid.io.memory import Feed
from streamid.io.sources import Files, Observed, Recorded, Source
from streamid.resources import PathLike

if TYPE_CHECKING:
    from mne.io import BaseRaw

log = logging.getLogger(__name__)

AnySource: TypeAlias = "Source | PathLike | BaseRaw"


def as_source(given: AnySource, cancel: threading.Event | None = None) -> Source:
    """Return a source for one job, which ends soon after `cancel` is set."""
    source: Source
    if isinstance(given, str | os.PathLike):
        source = Files(given)
    elif "mne" in sys.modules and isinstance(given, sys.modules["mne"].io.BaseRaw):
        from streamid.io.formats.mne_reader import from_raw

        source = Recorded([from_raw(given, "Raw")])
    elif hasattr(given, "segments") and not isinstance(given, type):
        source = given
    else:
        raise InputError(
            "A source is a path, an mne.io.Raw, or streamid's Files, Stream, Muse, Osc, Board, "
            f"Feed or Samples(array, rate, channels); not {type(given).__name__}."
        )
    if isinstance(source, Feed):
        source.discard_older()
    return Observed(source, cancel) if cancel else source


def live_source(
    *,
    stream: str | None = None,
    muse: str | None = None,
    osc: int | None = None,
    board: str | None = None,
    board_option: Mapping[str, object] | None = None,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    network: bool = False,
) -> Device:
    """Return the source that the flags of these names choose; by default the only LSL EEG stream.

    An empty `muse` is the only Muse in range. Nothing is read yet.
    """
    if sum(each is not None for each in (stream, muse, osc, board)) > 1:
        raise InputError("Choose one source: --from, --stream, --muse, --osc or --board.")
    if board_option and board is None:
        raise InputError("--board-option goes with --board.")
    if muse is not None:
        from streamid.io.muse.source import Muse

        if channels or rate:
            log.warning(
                "A Muse gives its own channels and rate, so --channels and --rate are unused."
            )
        return Muse(muse or None, network=network)
    if osc is not None:
        from streamid.io.osc.source import Osc

        return Osc(osc, channels=channels, rate=rate, network=network)
    if board is not None:
        return Board(board, board_option, channels=channels, rate=rate, network=network)
    return Stream(stream, channels=channels, rate=rate, network=network)
