"""One login attempt."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.errors import InputError, NoSignalError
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
from streamid.store.people import Store

_LIKELY_OWNERS = 3  # whose enrolments a replay is looked for in


class Login:
    """One attempt, from its source to its `Result`. A live one has `Guards`; a file has none."""

    def __init__(
        self, store: Store, model: Model, policy: Policy, claim: str | None, observer: Observer
    ) -> None:
        self._store, self._model, self._policy, self._observer = store, model, policy, observer
        self._claim = None if claim is None else store.require(claim)
        self._gallery = load_gallery(store, model, self._claim)
        self._decider = Decider(model, self._gallery, policy.fmr, policy.chunk_s, self._claim)
        self._guards: Guards | None = None
        self._challenge: Challenge | None = None
        self._recent: RecentSignal | None = None
        self._seconds = 0.0  # of signal, so far
        self._problem = "the signal is too short"  # of the latest chunk that had one

    def run(self, source: Source) -> Result:
        """Listen until the attempt is decided, or its time is up."""
        policy = self._policy
        if source.live:
            headset = self._model.headset
            self._guards = Guards(self._store, headset, self._claim, lockout=policy.lockout)
            with closing(self._guards):
                return self._attempt(source)
        if policy.adapt:
            raise InputError("--adapt learns from live logins only; add a file with `enroll`.")
        if policy.challenge:
            raise InputError("--challenge needs a live wearer; a recording cannot answer it.")
        return self._attempt(source)

    def _attempt(self, source: Source) -> Result:
        try:
            score = self._listen(source)
        except NoSignalError as error:
            return self._end("no_signal", str(error))
        if score is None:
            reason = f"No usable signal: {self._problem}; see `streamid check`."
            return self._end("no_signal", reason)
        if score.identity is None:
            return self._refusal(score)
        return self._acceptance(score.identity, score)

    def _listen(self, source: Source) -> ChunkScore | None:
        """The decision after the last chunk that could be scored; None if none could."""
        policy, model = self._policy, self._model
        features = [*model.accumulators, *([self._guards.sketcher] if self._guards else [])]
        pipeline = Pipeline(model.headset, features, policy.chunk_s, self._observer, policy.seconds)
        if source.live:
            pipeline.tap = self._watched
        last = None
        with closing(pipeline.decisions(source, self._decider, _is_scorable)) as decisions:
            for score in decisions:
                self._seconds = pipeline.heard_s + score.end
                if pipeline.lost:
                    raise NoSignalError(
                        f"The stream {score.source} was lost; check the headset and try again."
                    )
                score = self._guarded(score)
                self._observer(score)
                if score.problem:
                    self._problem = score.problem
                else:
                    last = score
                gave_up = self._challenge and self._challenge.failed
                if score.outcome in ("accept", "reject") or gave_up:
                    return last
        self._seconds = min(pipeline.heard_s, policy.seconds or math.inf)
        return last

    def _watched(self, segment: Segment) -> Iterator[Block]:
        """The blocks of a live wearer, who may be asked to blink, and whose signal may be kept."""
        header, blocks = segment
        self._recent = RecentSignal(header)
        if self._policy.challenge:
            montage = self._model.headset.montage
            self._challenge = Challenge(header, montage, np.random.default_rng())
            blocks = self._challenge.prompting(blocks, self._observer)
        return self._recent.keeping(blocks)

    def _guarded(self, score: ChunkScore) -> ChunkScore:
        """A decision as it may be shown: logged first, and held back by an open challenge."""
        if self._guards and not score.problem:
            self._guards.before_score()
        if self._challenge:
            return self._challenge.gate(score, self._decider)
        return score

    def _acceptance(self, name: str, score: ChunkScore) -> Result:
        policy = self._policy
        likely_owners = dict.fromkeys([name, *list(score.scores)[:_LIKELY_OWNERS]])
        if self._guards and not policy.allow_replay and self._guards.is_replay(likely_owners):
            reason = "Refused as a replay of an enrolment or of an earlier login."
            return self._end("reject", reason, logged_as="replay")
        if policy.explain:
            self._observer(explain(self._model, self._gallery, name, self._decider.window.chunks))
        result = self._end("accept", f"The signal matches {name}.", name)
        if self._recent and policy.adapt:
            sitting = self._recent.as_sitting(self._decider, policy.fmr)
            if sitting:
                self._store.add({name: [sitting]})
                return replace(result, adapted=True)
        return result

    def _refusal(self, score: ChunkScore) -> Result:
        window, challenge = self._decider.window.chunks, self._challenge
        if challenge and not challenge.passed and score.outcome != "reject":
            result = self._end("reject", "The blinks did not come when they were asked for.")
            return replace(result, advice="Blink once, firmly, at each prompt, and little between.")
        if window and (gain := other_gain(self._model, self._gallery, self._claim, window)):
            return self._end(
                "no_signal",
                f"The signal's level is far from the enrolment's, {gain:.2g} times as large; "
                "stream with the app that enrolled, or enrol again with this one.",
            )
        reason, advice = f"The signal does not match {self._claim or 'anybody enrolled'}.", ""
        if window and score.leader:
            found = explain(self._model, self._gallery, score.leader, window)
            if self._policy.explain:
                self._observer(found)
            oddity = self._model.calibration.device_warning(total_health(window))
            if oddity:
                reason = f"The signal is unlike those that the model learnt from: {oddity}."
            if not oddity or len(found.wearer) < len(found.population):  # poor contact misleads it
                advice = what_would_help(found, self._store.user(score.leader).days)
        return replace(self._end("reject", reason), advice=advice)

    def _end(
        self, outcome: Outcome, reason: str, identity: str | None = None, logged_as: str = ""
    ) -> Result:
        seconds, fmr = round(self._seconds, 3), self._policy.fmr
        if self._guards:
            self._guards.finish(logged_as or outcome, seconds, identity)
        return Result(outcome, identity, seconds, reason, fmr, self._decider.extrapolated)


def _is_scorable(run: Run, chunk: Chunk) -> bool:
    """A login also scores a chunk that a break or the end of a file cut short."""
    return chunk.scorable
