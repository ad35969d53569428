"""Report on the electrodes' contact while a segment goes through the signal path."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import reduce
from operator import add

from streamid.dsp.chunks import Chunk, Chunker, Headset
from streamid.dsp.frames import Frames
from streamid.dsp.health import Health
from streamid.dsp.montage import native_montage
from streamid.dsp.quality import Verdict
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.io.sources import Source
from streamid.messages import Contact, Observer, Progress, ignore
from streamid.recording import Block, Header

log = logging.getLogger(__name__)

_FIRST_CONTACT_S = 1.5  # earlier, most frames reach back to before the signal
_CONTACT_S = 2.0
_PROBLEM_S = 8.0
_NOTABLE_LOSS = 0.03
_ADVICE = {
    Verdict.MISSING: "the radio is losing samples; move closer to the computer",
    Verdict.FLAT: "no signal; {seat}",
    Verdict.MAINS: "mains hum; {seat}, and move away from chargers",
    Verdict.CLIPPED: "not touching; {seat}",
    Verdict.MOVEMENT: "moving; sit still, and tighten the band",
    Verdict.NOISY: "noisy; relax your jaw and brow, and {seat}",
}
_SEAT = {"TP": "clear the hair behind the ear", "AF": "press it flat on dry, clean skin"}


def advice(label: str, verdict: Verdict) -> str:
    return _ADVICE[verdict].format(seat=_SEAT.get(label[:2], "reseat the electrode"))


class MonitoredChunker(Chunker):
    """A `Chunker` that tells the user about its wiring, and an observer about the contact."""

    def __init__(
        self,
        header: Header,
        headset: Headset,
        features: Sequence[Feature],
        chunk_s: float,
        observer: Observer = ignore,
        stop_s: float | None = None,
        *,
        progress: bool = False,
    ) -> None:
        self._usable_s = 0.0 if progress else None
        self._name, self._headset, self._observer = header.name, headset, observer
        self._recent: deque[Health] = deque()
        self._lossy = False
        batch_s = chunk_s if observer is ignore and progress else 1.0  # nobody waits for news
        super().__init__(header, headset, features, chunk_s, stop_s=stop_s, batch_s=batch_s)
        if self.wiring.note:
            log.warning("%s", self.wiring.note)

    def chunks(self, blocks: Iterator[Block]) -> Iterator[Chunk]:
        """Until the blocks end or `stop_s` is reached. What is left stays for `finish`."""
        for block in blocks:
            yield from self.push(block)
            if self.done:
                return

    def scorable_chunks(self, blocks: Iterator[Block], *, to_the_end: bool) -> Iterator[Chunk]:
        """`to_the_end` adds what is left when the blocks end, if that is long enough."""
        yield from (chunk for chunk in self.chunks(blocks) if chunk.scorable)
        left = self.finish()
        yield from (chunk for chunk in left if chunk.scorable and to_the_end)

    def on_frames(self, frames: Frames, health: Health) -> None:
        concealed = self._lossy_electrodes()
        if self._observer is ignore:
            return
        if self._usable_s is not None:
            self._usable_s += health.usable_s
            self._observer(Progress(round(self._usable_s, 1), None, round(self.left_s, 1)))
        self._recent.append(health)
        if self.seconds < _FIRST_CONTACT_S:
            return
        while sum(part.seconds for part in self._recent) - self._recent[0].seconds >= _PROBLEM_S:
            self._recent.popleft()
        # Contact has to answer quickly to a hand on the band; telling EEG from noise takes longer.
        latest = list(self._recent)
        now = latest.pop()
        while latest and now.seconds < _CONTACT_S:
            now += latest.pop()
        longer = reduce(add, latest, now)
        verdicts = dict(zip(self._headset.montage.labels, now.contact(), strict=True))
        contact = Contact(
            source=self._name,
            seconds=round(float(frames.first_sample + len(frames.samples)) / frames.rate_hz, 2),
            electrodes={label: verdict.name.lower() for label, verdict in verdicts.items()},
            advice={label: advice(label, v) for label, v in verdicts.items() if v != Verdict.GOOD},
            bands={band: round(level, 1) for band, level in now.bands_db().items()},
            problem=longer.fault(self._headset.limits) if longer.seconds > 4 else None,
            concealed=concealed,
        )
        self._observer(contact)

    def _lossy_electrodes(self) -> dict[str, float]:
        """The electrodes that lose many packets. The user is told once that it is not the fit."""
        shares = zip(self._headset.montage.labels, self.concealed.tolist(), strict=True)
        lossy = {label: round(share, 2) for label, share in shares if share >= _NOTABLE_LOSS}
        if lossy and not self._lossy and self.seconds >= _PROBLEM_S / 2:
            self._lossy = True
            log.warning(
                "%s: the radio is losing packets (%s), which are filled in. The band's fit is not "
                "the cause; a shorter distance or a USB Bluetooth adapter helps.",
                self._name,
                ", ".join(f"{label} {share:.0%}" for label, share in list(lossy.items())[:8]),
            )
        return lossy


def suitable_headset(header: Header, headset: Headset) -> Headset:
    """This headset if the source suits it; otherwise the source's own electrodes."""
    try:
        Chunker(header, headset, [], 1)
    except InputError:
        return Headset(native_montage(header), conceals=True)
    return headset


def check(
    source: Source, headset: Headset, seconds: float | None, observer: Observer
) -> str | None:
    """Report on the contact. Returns why the signal is mostly unusable, or None if it is not."""
    problems: deque[str | None] = deque(maxlen=3 if source.live else None)
    with closing(source.segments()) as segments:
        for header, blocks in segments:
            fitted = suitable_headset(header, headset)
            chunker = MonitoredChunker(header, fitted, [], 5, observer, seconds)
            for chunk in chunker.chunks(blocks):
                problems.append(chunk.health.fault(fitted.limits))
            if not problems:
                problems.extend(c.health.fault(fitted.limits) for c in chunker.finish())
            if seconds is not None and (seconds := seconds - chunker.seconds) <= 0.01:
                break
    faults = [problem for problem in problems if problem]
    if not problems:
        return "there is next to no signal"
    return max(faults, key=faults.count) if 2 * len(faults) > len(problems) else None
