"""The EEG's part of one login: listen, and decide."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import STATIONARY_NOISE
from streamid.errors import NoSignalError
from streamid.io.sources import Segment, Source
from streamid.live.decision import Decider
from streamid.live.login.adaptation import RecentSignal
from streamid.live.login.challenge import Challenge
from streamid.live.login.explanation import explain, other_gain, what_would_help
from streamid.live.login.guards import Guards
from streamid.live.pipeline import Pipeline, Run
from streamid.live.policy import Policy
from streamid.live.templates import load_gallery
from streamid.messages import ChunkScore, Observer, Outcome, Result
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.recording import Block
from streamid.store.people import Signal, Store

_LIKELY_OWNERS = 3  # whose sittings a replay is looked for in
_CONFIDENT_FMR = 0.001
_OTHER_FMR = 0.05  # of taking an owner for somebody else enrolled, and so not learning from them


class Attempt:
    """From a source to the EEG's `Result`. It has `guards` if it is live, or may meet a PIN."""

    def __init__(
        self,
        store: Store,
        model: Model,
        policy: Policy,
        claim: str | None,
        guards: Guards | None,
        observer: Observer,
    ) -> None:
        self._store, self._model, self._policy, self._observer = store, model, policy, observer
        self._claim, self._guards = claim, guards
        self._gallery = load_gallery(store, model, claim)
        self._decider = Decider(model, self._gallery, policy.fmr, policy.chunk_s, claim)
        self._challenge: Challenge | None = None
        self._recent: RecentSignal | None = None
        self._last: ChunkScore | None = None  # the decision after the last chunk that was scored
        self._seconds = 0.0  # of signal, so far
        self._problem = "the signal is too short"  # of the latest chunk that had one
        self.was_replay = False

    def run(self, source: Source) -> Result:
        """Listen until the attempt is decided, or its time is up."""
        try:
            self._listen(source)
        except NoSignalError as error:
            return self._result("no_signal", str(error))
        if self._last is None:
            reason = f"No usable signal: {self._problem}. `streamid check` shows what to adjust."
            return self._result("no_signal", reason)
        if self.was_replay:
            reason = "This is a replay of an enrolment or of an earlier login."
            return self._result("reject", reason, advice="Wear the headset, and try again.")
        if (name := self._last.identity) is None:
            return self._refusal(self._last)
        if self._policy.explain:
            self._observer(explain(self._model, self._gallery, name, self._decider.window.chunks))
        return replace(
            self._result("accept", f"The signal matches {name}."), identity=name, by="eeg"
        )

    def confident_sitting(self) -> Signal | None:
        """The signal that was accepted, if it would have passed a much stricter test too."""
        if self._recent and self._decider.would_accept(min(_CONFIDENT_FMR, self._policy.fmr)):
            return self._recent.as_sitting(self._decider.window)
        return None

    def vouched_sitting(self, name: str) -> Signal | None:
        """The signal, now that it is known whose it is; None if it should not be learnt from."""
        window = self._decider.window
        sitting = self._recent.as_sitting(window) if self._recent else None
        if sitting is None or self._last is None or self._failed_challenge():
            return None
        if self._model.calibration.device_warning(total_health(window.chunks)):
            return None
        is_replay = not self._policy.allow_replay and self._is_replay(name, self._last)
        return None if is_replay or self._is_somebody_else(name) else sitting

    def _listen(self, source: Source) -> None:
        policy, model = self._policy, self._model
        features = [*model.accumulators, *([self._guards.sketcher] if self._guards else [])]
        pipeline = Pipeline(model.headset, features, policy.chunk_s, self._observer, policy.seconds)
        if self._guards:
            pipeline.tap = self._watched
        with closing(pipeline.decisions(source, self._decider, _is_scorable)) as decisions:
            for score in decisions:
                self._seconds = pipeline.heard_s + score.end
                if pipeline.lost:
                    raise NoSignalError(
                        f"The stream {score.source} was lost. Check the headset, and try again."
                    )
                score = self._guarded(score, live=source.live)
                self._observer(self._as_shown(score))
                if score.problem:
                    self._problem = score.problem
                    if score.problem == STATIONARY_NOISE:  # that covers the earlier chunks too
                        self._last = None
                else:
                    self._last = score
                gave_up = self._challenge and self._challenge.failed
                if score.outcome in ("accept", "reject") or gave_up:
                    return
        self._seconds = min(pipeline.heard_s, policy.seconds or math.inf)

    def _watched(self, segment: Segment) -> Iterator[Block]:
        """The blocks of a wearer who may be asked to blink, and whose signal may be kept."""
        header, blocks = segment
        self._recent = RecentSignal(header)
        if self._policy.challenge:
            montage = self._model.headset.montage
            self._challenge = Challenge(header, montage, np.random.default_rng())
            blocks = self._challenge.prompting(blocks, self._observer)
        return self._recent.keeping(blocks)

    def _guarded(self, score: ChunkScore, *, live: bool) -> ChunkScore:
        """A live decision once it is logged, and past the challenge and the replay check."""
        if not (live and self._guards):
            return score
        if not score.problem:
            best, llr = next(iter(score.scores.items()))
            self._guards.before_score(likely_wearer=best if llr > 0 else None)
        if self._challenge:
            score = self._challenge.gate(score, self._decider)
        if score.identity is not None and not self._policy.allow_replay:
            self.was_replay = self._is_replay(score.identity, score)
        if self.was_replay:
            return replace(score, outcome="reject", identity=None, odds=None)
        return score

    def _as_shown(self, score: ChunkScore) -> ChunkScore:
        """Nothing says accept while a PIN is still to come."""
        if self._policy.needs_pin and score.outcome == "accept":
            return replace(score, outcome="undecided", identity=None)
        return score

    def _is_replay(self, name: str, score: ChunkScore) -> bool:
        owners = [name, *list(score.scores)[:_LIKELY_OWNERS]]
        return bool(self._guards and self._guards.is_replay(self._model.headset, owners))

    def _is_somebody_else(self, name: str) -> bool:
        """Whether a login without a name would take the window for another person's."""
        everybody = load_gallery(self._store, self._model)
        decider = Decider(self._model, everybody, _OTHER_FMR, self._policy.chunk_s)
        named = [decider.update(chunk, "").identity for chunk in self._decider.window.chunks]
        return named[-1] not in (None, name)

    def _failed_challenge(self) -> bool:
        return self._challenge is not None and not self._challenge.passed

    def _refusal(self, score: ChunkScore) -> Result:
        window = self._decider.window.chunks
        if self._failed_challenge() and score.outcome != "reject":
            reason = "The blinks did not come when they were asked for."
            return self._result(
                "reject", reason, "Blink once, firmly, at each prompt, and little between."
            )
        if window and (gain := other_gain(self._model, self._gallery, self._claim, window)):
            return self._result(
                "no_signal",
                f"The signal's level is far from the enrolment's, {gain:.2g} times as large. "
                "Stream with the app that you enrolled with.",
            )
        reason, advice = f"This does not look like {self._claim or 'anybody enrolled'}.", ""
        if (score.evidence or 0) > 0:
            reason = f"The match with {score.leader} is not close enough."
        if window and score.leader:
            found = explain(self._model, self._gallery, score.leader, window)
            if self._policy.explain:
                self._observer(found)
            oddity = self._model.calibration.device_warning(total_health(window))
            if oddity:
                reason = f"The signal is unlike those that the model learnt from: {oddity}."
            if not oddity or len(found.wearer) < len(found.population):  # poor contact misleads it
                advice = what_would_help(found, self._store.user(score.leader).days, self._claim)
        return self._result("reject", reason, advice)

    def _result(self, outcome: Outcome, reason: str, advice: str = "") -> Result:
        seconds, extrapolated = round(self._seconds, 3), self._decider.extrapolated
        return Result(outcome, None, seconds, reason, self._policy.fmr, extrapolated, advice=advice)


def _is_scorable(run: Run, chunk: Chunk) -> bool:
    """A login also scores a chunk that a break or the end of a file cut short."""
    return chunk.scorable
