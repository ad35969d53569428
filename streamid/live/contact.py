"""Report on the electrodes' contact while a segment goes through the signal path."""

import logging
import weakref
from collections import deque

from streamid.dsp.chunks import Chunker, Headset
from streamid.dsp.frames import Frames
from streamid.dsp.health import Health
from streamid.dsp.montage import native_montage
from streamid.dsp.quality import Verdict
from streamid.errors import InputError
from streamid.messages import Contact, Observer, Progress, ignore
from streamid.recording import Header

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
    """What to adjust at this electrode."""
    return _ADVICE[verdict].format(seat=_SEAT.get(label[:2], "reseat the electrode"))


class ContactMonitor:
    """Tells the user about a chunker's wiring, and an observer about the contact."""

    def __init__(
        self, header: Header, chunker: Chunker, observer: Observer, *, progress: bool = False
    ) -> None:
        self._name, self._observer, self._progress = header.name, observer, progress
        self._chunker = weakref.proxy(chunker)  # which holds this monitor
        self._labels = chunker.headset.montage.labels
        self._usable_s = 0.0
        self._recent: deque[Health] = deque()
        self._told_of_losses = False
        if chunker.wiring.note:
            log.warning("%s", chunker.wiring.note)

    def __call__(self, frames: Frames, health: Health) -> None:
        """Report on one more batch of frames."""
        concealed = self._lossy_electrodes()
        if self._observer is ignore:
            return
        if self._progress:
            self._usable_s += health.usable_s
            self._observer(Progress(round(self._usable_s, 1), None, round(self._chunker.left_s, 1)))
        self._recent.append(health)
        if self._chunker.seconds >= _FIRST_CONTACT_S:
            self._observer(self._contact(frames, concealed))

    def _contact(self, frames: Frames, concealed: dict[str, float]) -> Contact:
        # Contact has to answer quickly to a hand on the band; telling EEG from noise takes longer.
        now, longer = self._latest(_CONTACT_S), self._latest(_PROBLEM_S)
        while sum(part.seconds for part in self._recent) > longer.seconds + 0.01:
            self._recent.popleft()
        verdicts = dict(zip(self._labels, now.contact(), strict=True))
        return Contact(
            source=self._name,
            seconds=round(float(frames.first_sample + len(frames.samples)) / frames.rate_hz, 2),
            electrodes={label: verdict.name.lower() for label, verdict in verdicts.items()},
            advice={label: advice(label, v) for label, v in verdicts.items() if v != Verdict.GOOD},
            bands={band: round(level, 1) for band, level in now.bands_db().items()},
            problem=longer.fault(self._chunker.headset.limits) if longer.seconds > 4 else None,
            concealed=concealed,
        )

    def _latest(self, seconds: float) -> Health:
        """The health of the last batches, as many as it takes to cover `seconds`."""
        *earlier, health = self._recent
        while earlier and health.seconds < seconds:
            health += earlier.pop()
        return health

    def _lossy_electrodes(self) -> dict[str, float]:
        """The electrodes that lose many packets. The user is told once that it is not the fit."""
        shares = zip(self._labels, self._chunker.concealed.tolist(), strict=True)
        lossy = {label: round(share, 2) for label, share in shares if share >= _NOTABLE_LOSS}
        if lossy and not self._told_of_losses and self._chunker.seconds >= _PROBLEM_S / 2:
            self._told_of_losses = True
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
        return Headset(native_montage(header))
    return headset
