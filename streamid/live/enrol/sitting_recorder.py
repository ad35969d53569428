"""Wait for good contact, and collect the signal of a live enrolment until enough is usable."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Chunk, Headset
from streamid.errors import FaultySignalError, InputError, LostSamplesError, NoSignalError
from streamid.io.checks.integrity import vetted
from streamid.io.lsl.outlet import CueOutlet
from streamid.io.sources import Source
from streamid.live.enrol.protocols import Guide, Protocol
from streamid.live.models import Models
from streamid.live.pipeline import Pipeline
from streamid.messages import Contact, Cue, Event, Observer, Progress
from streamid.recording import Block, Header, Marker, Recording
from streamid.scorers.settings import REFERENCE_S

log = logging.getLogger(__name__)

_STEP_S = 0.125
_SETTLED_S = 3  # of good contact, after which a band counts as being on again
_LONGEST_REFIT_S = 90
FITTING = Cue("fitting", "Put the headband on. It starts once the contact is good.")
_ALL_GOOD_S = 3.0
_USABLE_S = 10.0  # after which one poor electrode holds nobody up


class SittingRecorder:
    """The recorder collects signal until enough of it is usable.

    It gives up when the signal has run for twice the target, or a minute over it.

    `fittings` holds, for each time that the band was put on, a recording for each connection.
    """

    def __init__(
        self,
        headset: Headset,
        target_s: float,
        protocol: Protocol | None,
        observer: Observer,
        network: bool | None = None,
    ) -> None:
        self._headset = headset
        self._target_s = target_s
        self._observer = observer
        self._guide = protocol and Guide(protocol, np.random.default_rng())
        self._network = network
        self._outlet: CueOutlet | None = None
        self._heard_s = self.usable_s = 0.0
        self._breaks = 0
        self.fittings: list[list[Recording]] = [[]]

    def record(self, source: Source) -> None:
        """Record a sitting. A stream that is lost for good leaves what it gave."""
        try:
            with closing(source.segments()) as segments:
                for header, blocks in segments:
                    if self._guide and not self._outlet:
                        self._outlet = CueOutlet(self._network)
                    even = _even(vetted(header, blocks), round(_STEP_S * header.rate_hz))
                    if self._connection(header, even):
                        break
        except (NoSignalError, InputError) as error:  # or it came back as another headset
            is_enough = self.usable_s >= limits.MIN_ENROLMENT_S
            if isinstance(error, InputError) and any(self.fittings) and not is_enough:
                raise NoSignalError(
                    "Nothing was enrolled, because the stream came back as another headset. "
                    f"Start again, and keep to one headset. {error}"
                ) from error
            is_sound = (
                is_enough
                if isinstance(error, LostSamplesError)
                else not isinstance(error, FaultySignalError)
            )
            if not (is_sound and any(self.fittings)):
                raise
            log.warning("%s", error)

    @property
    def _done(self) -> bool:
        patience_s = max(2 * self._target_s, self._target_s + 60)
        return self._heard_s >= patience_s or self.usable_s >= self._target_s

    def _connection(self, header: Header, blocks: Iterator[Block]) -> bool:
        """Record one connection, and return whether it was the last one needed."""
        while True:
            self._record(header, blocks)
            if self._done or not (self._guide and (step := self._guide.refit())):
                return self._done
            self._announce(Cue(step.cue, step.instruction, step.tone))
            self._await_refit(header, blocks, step.seconds)
            self.fittings.append([])

    def _record(self, header: Header, incoming: Iterator[Block]) -> None:
        """Record until the signal ends, enough is usable, or the band is due to come off."""
        run = Pipeline(self._headset, [], REFERENCE_S, self._observer).run(header, incoming)
        blocks: list[Block] = []
        markers: list[Marker] = []
        cues = self._guide.repeat() if self._guide else []
        closed_s = self.usable_s
        try:
            for block, completed in run.steps():
                if self._follows_a_break(blocks, block):
                    self._breaks += 1
                    log.warning(
                        "The signal is back. Is it the same wearer? If not, stop this enrolment.",
                        extra={"ends_with_job": True},
                    )
                blocks.append(block)
                self._heard_s += len(block.times) / header.rate_hz
                closed_s += sum(map(self._counted, completed))
                pending = run.chunker.pending
                self._advance(closed_s + (self._counted(pending) if pending else 0))
                if self._guide:
                    for cue in (*cues, *self._guide.cues(self._heard_s, self.usable_s)):
                        onset_s = float(block.times[-1] - blocks[0].times[0])
                        markers.append(Marker(onset_s, 0, cue.label))
                        self._announce(cue)
                    cues = []
                if self._done or (self._guide and self._guide.refit_due):
                    return
        finally:
            if blocks:
                recording = replace(Recording.joined(header, blocks), markers=tuple(markers))
                self.fittings[-1].append(recording)

    def _follows_a_break(self, blocks: list[Block], block: Block) -> bool:
        if not blocks:
            return bool(self.fittings[-1])
        return bool(np.diff(block.times, prepend=blocks[-1].times[-1]).max() > limits.BREAK_S)

    def _await_refit(self, header: Header, blocks: Iterator[Block], allowed_s: float) -> None:
        """Discard signal until the band has been off and is on again, or was never taken off."""
        run = Pipeline(self._headset, [], 1.0, self._observer).run(header, blocks)
        was_off = False
        settled_s = 0
        for step in run.steps():
            for second in step.chunks:
                mostly_usable = second.health.usable_s > 0.5 * second.health.seconds
                if mostly_usable or second.start_s == 0:  # the first has no past to be judged by
                    settled_s += 1
                else:
                    was_off = True
                    settled_s = 0
            waited_s = run.chunker.seconds
            is_back_on = (was_off or waited_s >= allowed_s) and settled_s >= _SETTLED_S
            if is_back_on or waited_s > _LONGEST_REFIT_S:
                return

    def _advance(self, usable_s: float) -> None:
        if usable_s != self.usable_s:
            self.usable_s = usable_s
            shown_s = round(min(usable_s, self._target_s), 1)
            self._observer(Progress(shown_s, self._target_s, breaks=self._breaks))

    def _counted(self, chunk: Chunk) -> float:
        """Return the seconds of a chunk that count as usable.

        Until a chunk is long enough to tell EEG from noise, good contact is taken on trust.
        """
        fault = chunk.scorable and chunk.health.fault(self._headset.limits)
        return 0.0 if fault else chunk.health.usable_s

    def _announce(self, cue: Cue) -> None:
        if self._outlet:
            self._outlet.send(cue.label)
        self._observer(cue)


def _even(blocks: Iterator[Block], size: int) -> Iterator[Block]:
    """Yield blocks of one size, so that an enrolment stops at the same sample however they came."""
    rest: list[Block] = []
    for block in blocks:
        samples, times = Block.joined([*rest, block])
        whole = len(times) - len(times) % size
        for at in range(0, whole, size):
            yield Block(samples[at : at + size], times[at : at + size])
        rest = [Block(samples[whole:], times[whole:])]


def await_contact(
    source: Source, models: Models, observer: Observer, start: threading.Event
) -> None:
    """Wait until every electrode is good, the signal has long been usable, or `start` is set."""
    if start.is_set():
        return
    reports: list[Contact] = []

    def note(event: Event) -> None:
        observer(event)
        if isinstance(event, Contact):
            reports.append(event)

    observer(FITTING)
    with closing(Pipeline(models.headset, observer=note).runs(source)) as runs:
        for run in runs:
            poor_at_s = unusable_at_s = 0.0
            for _ in run.steps():
                while reports:
                    report = reports.pop(0)
                    if report.problem or len(report.advice) == len(report.electrodes):
                        unusable_at_s = report.seconds
                    if report.problem or report.advice:
                        poor_at_s = report.seconds
                    if report.seconds >= min(poor_at_s + _ALL_GOOD_S, unusable_at_s + _USABLE_S):
                        return
                if start.is_set():
                    return
