"""Listen to the EEG of one login, and decide on it."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import STATIONARY_NOISE
from streamid.errors import NoSignalError, NotEnrolledError
from streamid.io.sources import Opened, Segment
from streamid.live.decision import Decider
from streamid.live.login.challenge import Challenge
from streamid.live.login.explanation import explain, other_gain, what_would_help
from streamid.live.login.guards import Guards
from streamid.live.login.heard import Heard
from streamid.live.login.learning import may_learn
from streamid.live.login.replays import ReplayCheck
from streamid.live.login.request import Factors, LoginRequest
from streamid.live.models import Models
from streamid.live.pipeline import Pipeline, Run
from streamid.live.roster import Roster
from streamid.live.templates import load_gallery
from streamid.live.window import Window
from streamid.messages import ChunkScore, Observer, Outcome, Result
from streamid.model.gallery import REPORTED_PEOPLE, total_health
from streamid.model.rates import false_match_rate
from streamid.model.settings import ATTEMPT_S
from streamid.recording import Block, Header, Recording
from streamid.store.people import Signal, Store

_LIKELY_OWNERS = 3  # whose sittings a replay is looked for in
_LEAST_S = 10.0  # of usable signal, for an attempt to be kept as a sitting
_CONFIDENT_FMR = 0.001
_OTHER_FMR = 0.05  # of taking an owner for somebody else enrolled, and so not learning from them
_REPLAY = "This is a replay of an enrolment or of an earlier login."
_REPLAY_ADVICE = "Wear the headset, and try again. To test with a recording, pass --allow-replay."


def listen(
    request: LoginRequest,
    source: Opened,
    store: Store,
    models: Models,
    guards: Guards | None,
    observer: Observer,
) -> Heard:
    """Listen until the attempt is decided, or its time is up.

    A file without a PIN has no `guards`.
    """
    return _Listener(request, source, store, models, guards, observer).heard()


class RecentSignal:
    """This keeps the last minute of a source."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._blocks: deque[Block] = deque()

    def keeping(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Yield the blocks a second at a time, so that hardly any is kept after a decision."""
        for block in blocks:
            for part in Recording(self._header, *block).blocks(round(self._header.rate_hz)):
                self._blocks.append(part)
                while part.times[0] - self._blocks[0].times[-1] > ATTEMPT_S:
                    self._blocks.popleft()
                yield part

    def as_sitting(self, window: Window) -> Signal | None:
        """Return the signal of the decision's window, or None if too little of it is usable."""
        usable_s = sum(chunk.health.usable_s for chunk in window.chunks)
        if usable_s < _LEAST_S:
            return None
        heard = Recording.joined(self._header, self._blocks)
        start_s = heard.times[-1] - heard.times[0] - window.seconds
        return Signal((heard.between(start_s, math.inf),), usable_s, adapted=True)


class _Listener:
    def __init__(
        self,
        request: LoginRequest,
        source: Opened,
        store: Store,
        models: Models,
        guards: Guards | None,
        observer: Observer,
    ) -> None:
        self._request = request
        self._source = source
        self._store = store
        self._guards = guards
        self._observer = observer
        self._claim = request.name
        self._fmr = false_match_rate(request.fmr)
        self._model = model = models.for_decisions(source.header)
        self._roster = Roster(store, model, self._claim)
        self._decider = Decider(model, self._roster.gallery, self._fmr, request.chunk, self._claim)
        self._replays: ReplayCheck | None = None
        if guards and not request.allow_replay:
            self._replays = ReplayCheck(store, model.headset, guards.sketcher)
        self._challenge: Challenge | None = None
        self._recent: RecentSignal | None = None
        self._last: ChunkScore | None = None  # the decision after the last chunk that was scored
        self._was_replay = False  # whether an accept was overruled as a replay
        self._seconds = 0.0  # of signal, so far
        self._problem = "the signal is too short"  # of the latest chunk that had one

    def heard(self) -> Heard:
        try:
            self._listen()
        except NoSignalError as error:
            return Heard(self._result("no_signal", str(error)))
        except NotEnrolledError as error:
            return Heard(self._result("reject", str(error)))
        if self._last is None:
            reason = f"No usable signal: {self._problem}. `streamid check` shows what to adjust."
            return Heard(self._result("no_signal", reason))
        if self._was_replay:
            return Heard(self._result("reject", _REPLAY, _REPLAY_ADVICE), is_replay=True)
        if (name := self._last.identity) is None:
            heard = Heard(self._refusal(self._last), missed_blinks=self._missed_blinks(self._last))
        else:
            heard = Heard(self._acceptance(name), matched=self._store.user(name))
        return self._with_signal(heard) if may_learn(self._request) else heard

    def _listen(self) -> None:
        """Score chunk after chunk, until the attempt is decided or its time is up."""
        request, model = self._request, self._model
        features = [*model.accumulators, *([self._guards.sketcher] if self._guards else [])]
        pipeline = Pipeline(model.headset, features, request.chunk, self._observer, request.timeout)
        if self._guards:
            pipeline.tap = self._watched
        decisions = pipeline.decisions(self._source, self._decider, self._roster, _is_scorable)
        with closing(decisions):
            for score in decisions:
                self._seconds = pipeline.heard_s + score.end
                if pipeline.lost:
                    raise NoSignalError(
                        f"The stream {score.source} was lost. Check the headset, and try again."
                    )
                self._log_attempt(score)
                self._observer(self._checked(score))
                is_decided = self._last and self._last.outcome in ("accept", "reject")
                if is_decided or (self._challenge and self._challenge.failed):
                    return
        self._seconds = min(pipeline.heard_s, request.timeout or math.inf)

    def _watched(self, segment: Segment) -> Iterator[Block]:
        """Yield the blocks of a wearer who may be asked to blink, and whose signal may be kept."""
        header, blocks = segment
        self._recent = RecentSignal(header)
        if self._request.challenge:
            montage = self._model.headset.montage
            self._challenge = Challenge(header, montage, np.random.default_rng())
            blocks = self._challenge.prompting(blocks, self._observer)
        for block in self._recent.keeping(blocks):
            yield block
            if self._replays and self._guards and self._source.live:
                self._replays.work_ahead(self._likely_owners(), self._guards.entry)

    def _log_attempt(self, score: ChunkScore) -> None:
        """Enter a live attempt in the audit log, before any of its scores is shown."""
        if self._guards and self._source.live and not score.problem:
            best, llr = next(iter(score.scores.items()))
            self._guards.before_score(likely_wearer=best if llr > 0 else None)

    def _checked(self, score: ChunkScore) -> ChunkScore:
        """Return the decision as it may be shown. Only here is a chunk's accept overruled.

        An accept has to meet the challenge, and must not be a replay. It is also not shown while
        a PIN is still to come.
        """
        undecided = replace(score, outcome="undecided", identity=None)
        is_allowed = self._challenge is None or self._challenge.allows(score, self._decider)
        if score.identity is not None and not is_allowed:
            score = undecided
        self._remember(score)
        if score.identity is None:
            return score
        self._was_replay = self._is_replay()
        if self._was_replay:
            return replace(undecided, outcome="reject", odds=None)
        if self._request.factors is Factors.EEG_AND_PIN:
            return undecided
        return score

    def _remember(self, score: ChunkScore) -> None:
        if score.problem is None:
            self._last = score
        else:
            self._problem = score.problem
            if score.problem == STATIONARY_NOISE:  # that covers the earlier chunks too
                self._last = None

    def _likely_owners(self) -> list[str]:
        names = [self._claim]
        if self._last:
            names += [self._last.identity, *list(self._last.scores)[:_LIKELY_OWNERS]]
        return [name for name in names if name is not None]

    def _is_replay(self) -> bool:
        if not (self._replays and self._guards):
            return False
        return self._replays.is_replay(self._likely_owners(), self._guards.entry)

    def _with_signal(self, heard: Heard) -> Heard:
        """Add all that the rule for learning asks about."""
        window = self._decider.window
        signal = self._recent.as_sitting(window) if self._recent else None
        if signal is None or heard.result.outcome == "no_signal":
            return heard
        oddity = self._model.calibration.device_warning(total_health(window.chunks))
        return replace(
            heard,
            is_replay=not heard.result and self._is_replay(),
            signal=signal,
            is_confident=self._decider.would_accept(min(_CONFIDENT_FMR, self._fmr)),
            is_sound=not (oddity or self._failed_challenge()),
            taken_for=self._taken_for(),
        )

    def _taken_for(self) -> str | None:
        everybody = self._roster.gallery
        if self._claim and len(self._store.names()) > REPORTED_PEOPLE:
            everybody = load_gallery(self._store, self._model)
        decider = Decider(self._model, everybody, _OTHER_FMR, self._request.chunk)
        named = [decider.update(chunk, "").identity for chunk in self._decider.window.chunks]
        return named[-1]

    def _failed_challenge(self) -> bool:
        return self._challenge is not None and not self._challenge.passed

    def _missed_blinks(self, score: ChunkScore) -> bool:
        """Return whether the challenge, and not the EEG, is the reason for a refusal."""
        return self._failed_challenge() and score.outcome != "reject"

    def _acceptance(self, name: str) -> Result:
        if self._request.explain:
            window = self._decider.window.chunks
            self._observer(explain(self._model, self._roster.gallery, name, window))
        accepted = self._result("accept", f"The signal matches {name}.")
        return replace(accepted, identity=name, by="eeg")

    def _refusal(self, score: ChunkScore) -> Result:
        window = self._decider.window.chunks
        gallery = self._roster.gallery
        if self._missed_blinks(score):
            reason = "The blinks did not come when they were asked for."
            return self._result(
                "reject",
                reason,
                "Blink once, firmly, at each prompt. Try not to blink between the prompts.",
            )
        if window and (gain := other_gain(self._model, gallery, self._claim, window)):
            return self._result(
                "no_signal",
                f"The signal's level is far from the enrolment's, {gain:.2g} times as large. "
                "Stream with the app that you enrolled with.",
            )
        reason = f"This does not look like {self._claim or 'anybody enrolled'}."
        advice = ""
        if (score.evidence or 0) > 0:
            reason = f"The match with {score.leader} is not close enough."
        if window and score.leader:
            found = explain(self._model, gallery, score.leader, window)
            if self._request.explain:
                self._observer(found)
            oddity = self._model.calibration.device_warning(total_health(window))
            if oddity:
                reason = f"The signal is unlike those that the model learnt from: {oddity}."
            if not oddity or len(found.wearer) < len(found.population):  # poor contact misleads it
                advice = what_would_help(found, self._store.user(score.leader).days, self._claim)
        return self._result("reject", reason, advice)

    def _result(self, outcome: Outcome, reason: str, advice: str = "") -> Result:
        seconds = round(self._seconds, 3)
        extrapolated = self._decider.extrapolated
        return Result(outcome, None, seconds, reason, self._fmr, extrapolated, advice=advice)


def _is_scorable(run: Run, chunk: Chunk) -> bool:
    """Return whether a login scores this chunk.

    A login also scores a chunk that a break or the end of a file cut short.
    """
    return chunk.scorable
