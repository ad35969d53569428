"""Keep a source's signal as it is: as XDF for `record`, or in memory."""

import logging
import math
from contextlib import closing, suppress

from streamid.dsp.chunks import Headset
from streamid.errors import InputError, NoSignalError
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.sources import Source
from streamid.live.contact import MonitoredChunker, suitable_headset
from streamid.messages import Observer
from streamid.recording import Block, Recording

log = logging.getLogger(__name__)


def record(source: Source, writer: XdfWriter, seconds: float | None, observer: Observer) -> None:
    """Every channel as it comes, across reconnections, until `seconds` of it are written."""
    with closing(source.segments()) as segments:
        for header, blocks in segments:
            writer.begin(header)
            chunker = None
            with suppress(InputError):  # a stream that we cannot judge can still be saved
                headset = suitable_headset(header, Headset(conceals=True))
                chunker = MonitoredChunker(header, headset, [], 5, observer)
            wanted = None if seconds is None else round(seconds * header.rate_hz)
            for samples, times in blocks:
                room = None if wanted is None else wanted - writer.samples
                writer.write(Block(samples[:room], times[:room]))
                if writer.samples == wanted:
                    return
                if chunker:
                    chunker.push(Block(samples, times))


def hold(source: Source, seconds: float | None) -> Recording:
    """One file; or one connection until `seconds`, Ctrl-C or its loss."""
    blocks: list[Block] = []
    with closing(source.segments()) as segments:
        if not (segment := next(segments, None)):
            raise NoSignalError("No signal came.")
        header, incoming = segment
        left = seconds * header.rate_hz if seconds else math.inf
        with suppress(KeyboardInterrupt):
            for block in incoming:
                blocks.append(block)
                if (left := left - len(block.times)) <= 0:
                    break
            else:
                if source.reconnects:
                    log.warning("The stream %s was lost; keeping what came before.", header.name)
        if not source.live and next(segments, None):
            raise InputError("Give one recording at a time.")
    if not blocks:
        raise NoSignalError(f"No signal came from {header.name}.")
    return Recording.joined(header, blocks).between(0, seconds or math.inf)
