"""Keep a source's signal as it is: as XDF for `record`, or in memory."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing, suppress

from streamid.dsp.chunks import Headset
from streamid.errors import InputError, NoSignalError
from streamid.io.checks.integrity import in_seconds
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.sources import Source
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.recording import Block, Header, Recording

log = logging.getLogger(__name__)


def record(source: Source, writer: XdfWriter, seconds: float | None, observer: Observer) -> None:
    """Every channel as it comes, across reconnections, until `seconds` of it are written."""
    with closing(source.segments()) as segments:
        for header, blocks in segments:
            writer.begin(header)
            wanted = None if seconds is None else round(seconds * header.rate_hz)
            for samples, times in watched(header, in_seconds(header, blocks), Headset(), observer):
                room = None if wanted is None else wanted - writer.samples
                writer.write(Block(samples[:room], times[:room]))
                if writer.samples == wanted:
                    return


def watched(
    header: Header, blocks: Iterator[Block], headset: Headset, observer: Observer
) -> Iterator[Block]:
    """The same blocks, with their contact reported if it can be judged."""
    try:
        run = Pipeline(suitable_headset(header, headset), observer=observer).run(header, blocks)
    except InputError:
        return blocks
    return (step.block for step in run.steps())


def hold(source: Source, seconds: float | None) -> Recording:
    """One file; or one connection until `seconds`, Ctrl-C or its loss."""
    blocks: list[Block] = []
    with closing(source.segments()) as segments:
        if not (segment := next(segments, None)):
            raise NoSignalError("No signal came.")
        header, incoming = segment
        left = seconds * header.rate_hz if seconds else math.inf
        with suppress(KeyboardInterrupt):
            for block in in_seconds(header, incoming):
                blocks.append(block)
                left -= len(block.times)
                if left <= 0:
                    break
            else:
                if source.reconnects:
                    log.warning("The stream %s was lost; keeping what came before.", header.name)
        if not source.live and next(segments, None):
            raise InputError("Give one recording at a time.")
    if not blocks:
        raise NoSignalError(f"No signal came from {header.name}.")
    return Recording.joined(header, blocks).between(0, seconds or math.inf)
