"""Report on the electrodes' contact while a segment goes through the signal path."""

import logging
import weakref
from collections import deque

from streamid.dsp.chunks import Chunker, Headset
from streamid.dsp.fit import worst_electrode
from streamid.dsp.frames import Frames
from streamid.dsp.health import Health
from streamid.dsp.quality import Verdict
from streamid.errors import InputError
from streamid.labels import place, sensor
from streamid.live.models import own_headset
from streamid.messages import Contact, Observer, Progress, ignore
from streamid.recording import Header

log = logging.getLogger(__name__)

_FIRST_CONTACT_S = 1.5  # earlier, most frames reach back to before the signal
_CONTACT_S = 2.0
_PROBLEM_S = 8.0
_NOTABLE_LOSS = 0.03
_POOR_FIT = 0.3


def advice(label: str, verdict: Verdict) -> str:
    """Return what is wrong at this electrode, and what to do."""
    seat = {"TP": "Clear the hair from under it.", "AF": "Press it flat on dry, clean skin."}
    cure = seat.get(label[:2], "Press it flat.")
    return {
        Verdict.MISSING: "The radio is losing its samples. Move closer to the computer.",
        Verdict.FLAT: f"It gives no signal. {cure}",
        Verdict.MAINS: f"It picks up mains hum. {cure}",
        Verdict.CLIPPED: f"It is not touching. {cure}",
        Verdict.MOVEMENT: "It is moving. Tighten the band, and sit still.",
        Verdict.NOISY: "It is noisy. Relax your jaw and brow.",
    }[verdict]


class ContactMonitor:
    """The monitor tells the user about a chunker's wiring, and an observer about the contact."""

    def __init__(
        self, header: Header, chunker: Chunker, observer: Observer, *, progress: bool = False
    ) -> None:
        self._name = header.name
        self._observer = observer
        self._progress = progress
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
        now = self._latest(_CONTACT_S)
        longer = self._latest(_PROBLEM_S)
        while sum(part.seconds for part in self._recent) > longer.seconds + 0.01:
            self._recent.popleft()
        verdicts = dict(zip(self._labels, now.contact(), strict=True))
        fit, fit_advice = self._fit(longer)
        return Contact(
            source=self._name,
            seconds=round(float(frames.first_sample + len(frames.samples)) / frames.rate_hz, 2),
            electrodes={label: verdict.name.lower() for label, verdict in verdicts.items()},
            advice={label: advice(label, v) for label, v in verdicts.items() if v != Verdict.GOOD},
            bands={band: round(level, 1) for band, level in now.bands_db().items()},
            problem=longer.fault(self._chunker.headset.limits) if longer.seconds > 4 else None,
            concealed=concealed,
            fit=fit,
            fit_advice=fit_advice,
            places={label: place(label) for label, v in verdicts.items() if v != Verdict.GOOD},
        )

    def _fit(self, health: Health) -> tuple[float | None, str | None]:
        """Return how good the fit is and, if it is poor, the one thing to adjust."""
        headset = self._chunker.headset
        if headset.fit_meter is None:
            return None, None
        fit = 0.0 if health.fault(headset.limits) else round(headset.fit_meter.fit(health), 2)
        if fit >= _POOR_FIT:
            return fit, None
        return fit, f"Press {sensor(self._labels[worst_electrode(health)])} flat against the skin."

    def _latest(self, seconds: float) -> Health:
        """Return the health of the last batches, as many as it takes to cover `seconds`."""
        *earlier, health = self._recent
        while earlier and health.seconds < seconds:
            health += earlier.pop()
        return health

    def _lossy_electrodes(self) -> dict[str, float]:
        """Return the electrodes that lose many packets.

        The user is told once that it is not the fit.
        """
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
    """Return this headset if the source suits it, and otherwise the source's own electrodes."""
    try:
        Chunker(header, headset, [], 1)
    except InputError:
        return own_headset(header)
    return headset
