"""One login attempt."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.errors import InputError, NoSignalError
from streamid.io.sources import Source
from streamid.live.contact import MonitoredChunker
from streamid.live.decision import Decider
from streamid.live.login.adaptation import RecentSignal
from streamid.live.login.challenge import Challenge
from streamid.live.login.explanation import explain, what_would_help
from streamid.live.login.guards import Guards
from streamid.live.policy import Policy
from streamid.live.templates import load_gallery
from streamid.messages import ChunkScore, Observer, Outcome, Result
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.recording import Block, Header
from streamid.store.people import Store

_LIKELY_OWNERS = 3  # whose enrolments a replay is looked for in


class Login:
    """A live attempt has `Guards`; one from a file has none."""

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
        self._seconds, self._problem = 0.0, "the signal is too short"

    def run(self, source: Source) -> Result:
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
            score = self._decide(source)
        except NoSignalError as error:
            return self._end("no_signal", str(error))
        if score is None:
            reason = f"No usable signal: {self._problem}; see `streamid check`."
            return self._end("no_signal", reason)
        if (name := score.identity) is None:
            return self._refusal(score)
        owners = dict.fromkeys([name, *list(score.scores)[:_LIKELY_OWNERS]])
        if self._guards and not self._policy.allow_replay and self._guards.is_replay(owners):
            reason = "Refused as a replay of an enrolment or of an earlier login."
            return self._end("reject", reason, logged_as="replay")
        if self._policy.explain:
            self._observer(explain(self._model, self._gallery, name, self._decider.window))
        result = self._end("accept", f"The signal matches {name}.", name)
        if self._recent and self._policy.adapt:
            if sitting := self._recent.as_sitting(self._decider, self._policy.fmr):
                self._store.add({name: [sitting]})
            return replace(result, adapted=sitting is not None)
        return result

    def _refusal(self, score: ChunkScore) -> Result:
        window, challenge = self._decider.window, self._challenge
        if challenge and not challenge.passed and score.outcome != "reject":
            result = self._end("reject", "The blinks did not come when they were asked for.")
            return replace(result, advice="Blink once, firmly, at each prompt, and little between.")
        if window and (gain := self._decider.other_gain()):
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
            if oddity := self._model.calibration.oddity(total_health(window)):
                reason = f"The signal is unlike those that the model learnt from: {oddity}."
            if not oddity or len(found.wearer) < len(found.population):  # poor contact misleads it
                advice = what_would_help(found, self._store.user(score.leader).days)
        return replace(self._end("reject", reason), advice=advice)

    def _decide(self, source: Source) -> ChunkScore | None:
        """The last chunk that could be scored."""
        last, policy = None, self._policy
        features = (*self._model.accumulators, *([self._guards.sketcher] if self._guards else []))
        with closing(source.segments()) as segments:
            for header, blocks in segments:
                self._decider.forget()
                before_s = self._seconds
                left_s = policy.seconds and policy.seconds - before_s
                chunker = MonitoredChunker(
                    header, self._model.headset, features, policy.chunk_s, self._observer, left_s,
                    progress=True,
                )  # fmt: skip
                watched = self._watched(header, blocks) if source.live else blocks
                for chunk in chunker.scorable_chunks(watched, to_the_end=not source.reconnects):
                    self._seconds = before_s + chunk.end_s
                    score = self._score(chunk, header.name)
                    last, self._problem = (last, score.problem) if score.problem else (score, "")
                    self._observer(score)
                    given_up = self._challenge and self._challenge.failed
                    if score.outcome in ("accept", "reject") or given_up:
                        return last
                if chunker.done:
                    break
                self._seconds = before_s + chunker.seconds
                if source.reconnects:
                    raise NoSignalError(
                        f"The stream {header.name} was lost; check the headset and try again."
                    )
        return last

    def _watched(self, header: Header, blocks: Iterator[Block]) -> Iterator[Block]:
        self._recent = RecentSignal(header)
        if self._policy.challenge:
            montage = self._model.headset.montage
            self._challenge = Challenge(header, montage, np.random.default_rng())
            blocks = self._challenge.prompting(blocks, self._observer)
        return self._recent.keeping(blocks)

    def _score(self, chunk: Chunk, source: str) -> ChunkScore:
        score = self._decider.update(chunk, source)
        if self._guards and not score.problem:
            self._guards.before_score()
        return self._challenge.gate(chunk, score, self._decider) if self._challenge else score

    def _end(
        self, outcome: Outcome, reason: str, identity: str | None = None, logged_as: str = ""
    ) -> Result:
        seconds, fmr = round(self._seconds, 3), self._policy.fmr
        if self._guards:
            self._guards.finish(logged_as or outcome, seconds, identity)
        return Result(outcome, identity, seconds, reason, fmr, self._decider.extrapolated)
