"""`record`: save a source as XDF."""

from contextlib import closing, suppress

from streamid.dsp.chunks import Headset
from streamid.engine.listening import Listener, fitting
from streamid.engine.messages import Observer
from streamid.errors import InputError
from streamid.io.sources import Source
from streamid.io.xdf_writer import XdfWriter
from streamid.recording import Block


def record(source: Source, writer: XdfWriter, seconds: float | None, observer: Observer) -> None:
    """Every channel as it comes, across reconnections, until `seconds` of it are written."""
    with closing(source.takes()) as takes:
        for header, blocks in takes:
            writer.begin(header)
            listener = None
            with suppress(InputError):  # a stream that we cannot judge can still be saved
                listener = Listener(header, fitting(header, Headset()), [], 5, observer)
            wanted = None if seconds is None else round(seconds * header.rate_hz)
            for samples, times in blocks:
                room = None if wanted is None else wanted - writer.samples
                writer.write(Block(samples[:room], times[:room]))
                if writer.samples == wanted:
                    return
                if listener:
                    listener.chunker.push(Block(samples, times))
