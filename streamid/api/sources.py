"""Whatever a caller gives as a source, as the pipeline takes it."""

import os
import sys
import threading
from typing import TYPE_CHECKING, TypeAlias

from streamid.errors import InputError
from streamid.io.memory import Feed
from streamid.io.sources import Files, Observed, Recorded, Source
from streamid.resources import PathLike

if TYPE_CHECKING:
    from mne.io import BaseRaw

AnySource: TypeAlias = "Source | PathLike | BaseRaw"


def as_source(given: AnySource, cancel: threading.Event | None = None) -> Source:
    """A source for one job, which ends soon after `cancel` is set."""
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
            "A source is a path, an mne.io.Raw, or streamid's Files, Stream, Muse, Feed or "
            f"Samples(array, rate, channels); not {type(given).__name__}."
        )
    if isinstance(source, Feed):
        source.discard_older()
    return Observed(source, cancel) if cancel else source
