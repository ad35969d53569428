"""Follow the contact during a live login, because nothing may be learnt across a break."""

import threading
from collections.abc import Generator, Iterator

from streamid.dsp.chunks import Chunker, Headset
from streamid.dsp.disturbance import RecentPieces, Seating
from streamid.dsp.skin_contact import SkinContact
from streamid.errors import NoSignalError
from streamid.io.checks.integrity import vetted
from streamid.io.reader import SourceReader
from streamid.io.sources import Segment, Source
from streamid.limits import MIN_CHUNK_S
from streamid.live.contact import suitable_headset
from streamid.live.login.request import Pin
from streamid.recording import Block, Header, Recording


class FollowedSource:
    """This live source stays open after the login has stopped listening. Close it after use.

    The signal that arrives while the PIN is typed is looked at afterwards, by `is_unbroken`.
    """

    live = True

    def __init__(self, source: Source, headset: Headset, cancel: threading.Event | None) -> None:
        self.reconnects = source.reconnects
        self._reader = SourceReader(source, cancel)
        self._headset = headset
        self._contact = SkinContact()
        self._unread: Iterator[Block] = iter(())
        self._asked_for_pin = False
        self._turned_to_noise = False

    def segments(self) -> Generator[Segment]:
        """Yield the source's segments. Closing this generator leaves the source open."""
        for header, blocks in self._reader.segments():
            self._unread = self._followed(header, blocks)
            yield Segment(header, self._unread)

    def timed(self, pin: Pin) -> Pin:
        """Wrap a function that asks for the PIN, so that the time that it takes is covered too."""
        if not callable(pin):
            return pin

        def ask() -> str | None:
            answer = pin()
            self._asked_for_pin = True
            self._reader.note_silence()
            return answer

        return ask

    def is_unbroken(self) -> bool:
        """Return whether the headset has stayed on, from the start until the PIN was given."""
        if self._asked_for_pin:
            self._reader.stop_after_backlog()
            try:
                for _ in self._unread:
                    pass
            except NoSignalError:
                return False
            if self._reader.had_gap:
                return False
        return not (self._contact.times_off or self._turned_to_noise)

    def close(self) -> None:
        """Let go of the source."""
        self._reader.close()

    def _followed(self, header: Header, blocks: Iterator[Block]) -> Iterator[Block]:
        headset = suitable_headset(header, self._headset)
        pieces = RecentPieces()
        chunker = Chunker(header, headset, [Seating()], MIN_CHUNK_S, batch_s=0.25)
        chunker.on_frames = lambda frames, _: self._contact.look_at(frames)
        for block in vetted(header, blocks):
            for second in Recording(header, *block).blocks(round(header.rate_hz)):
                for piece in chunker.push(second):
                    pieces.add(piece)
                    self._turned_to_noise |= pieces.turned_to_noise()
                yield second
