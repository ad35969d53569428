"""`login` and `identify`."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from streamid import limits
from streamid.dsp.chunks import Chunk, cut
from streamid.dsp.sketch import REPEAT_SCORE, Sketch, bits, likeness
from streamid.dsp.stats import total
from streamid.engine.decision import Decider
from streamid.engine.gallery import total_health
from streamid.engine.listening import Listener
from streamid.engine.messages import ChunkScore, Observer, Outcome, Result, ignore
from streamid.engine.model import Model
from streamid.engine.rates import ATTEMPT_S
from streamid.engine.templates import load_gallery
from streamid.errors import InputError, NoSignalError
from streamid.io.sources import Source
from streamid.recording import Array, Block, Header, Recording
from streamid.store.attempts import Attempts
from streamid.store.people import Signal, Store

_ADAPT_FMR = 0.001
_ADAPT_S = 10.0


@dataclass(frozen=True)
class Policy:
    fmr: float = 0.01
    chunk_s: float = 15.0
    seconds: float | None = None  # of signal, at the most

    def __post_init__(self) -> None:
        if not limits.MIN_CHUNK_S <= self.chunk_s <= limits.MAX_CHUNK_S:
            raise InputError(
                f"--chunk is from {limits.MIN_CHUNK_S:g} to {limits.MAX_CHUNK_S:g} seconds."
            )
        if self.seconds is not None and not limits.MIN_CHUNK_S <= self.seconds < math.inf:
            raise InputError(f"A decision needs at least {limits.MIN_CHUNK_S:g} seconds of signal.")


def identify(
    source: Source, store: Store, model: Model, policy: Policy, observer: Observer = ignore
) -> Generator[ChunkScore]:
    """A running decision after every chunk. Each file and each connection starts afresh."""
    decider = Decider(model, load_gallery(store, model), policy.fmr, policy.chunk_s, watchful=True)
    left_s, decided = policy.seconds, False
    with closing(source.takes()) as takes:
        for header, blocks in takes:
            decider.forget()
            listener = Listener(
                header,
                model.headset,
                model.accumulators,
                policy.chunk_s,
                observer,
                left_s,
                progress=True,
            )
            score = None
            for chunk in listener.chunks(blocks):
                if chunk.whole or (listener.chunker.done and chunk.scorable and not decided):
                    decided = True
                    yield (score := decider.update(chunk, header.name))
                    decider.recent_wearer()
            heard_s = listener.chunker.seconds
            if left_s is not None and (left_s := left_s - heard_s) <= 0.01:
                break
            if source.live:  # a name must not stand while nobody can be seen
                start_s = score.end if score else 0.0
                lost = (header.name, start_s, round(heard_s, 3), 0.0)
                yield ChunkScore(*lost, {}, "no_signal", problem="the stream was lost")
    if not decided:
        raise NoSignalError(
            f"The signal is shorter than one chunk of {policy.chunk_s:g} s; use a longer "
            "recording, or a smaller --chunk."
        )


class Login:
    """One attempt. A live one is logged, counts towards the lock-out, and must not be a replay."""

    def __init__(
        self,
        store: Store,
        model: Model,
        policy: Policy,
        claim: str | None,
        observer: Observer = ignore,
    ) -> None:
        self._store, self._model, self._policy, self._observer = store, model, policy, observer
        self._claim = None if claim is None else store.require(claim)
        gallery = load_gallery(store, model, self._claim)
        self._decider = Decider(model, gallery, policy.fmr, policy.chunk_s, self._claim)
        self._attempts = Attempts(store.database)
        self._logged: int | None = None
        self._seconds = 0.0
        self._problem = "the signal is too short"
        self._header: Header | None = None
        self._latest: deque[Block] = deque()

    def run(self, source: Source, *, allow_replay: bool = False, adapt: bool = False) -> Result:
        if source.live:
            self._attempts.check_lock(self._claim)
        elif adapt:
            raise InputError("--adapt learns from live logins only; add a file with `enroll`.")
        try:
            score = self._decide(source)
        except NoSignalError as error:
            return self._end("no_signal", str(error))
        if score is None:
            return self._end(
                "no_signal", f"No usable signal: {self._problem}; see `streamid check`."
            )
        if score.identity is None and self._decider.window and (gain := self._decider.other_gain()):
            return self._end(
                "no_signal",
                f"The signal's level is far from the enrolment's, {gain:.2g} times as large; "
                "stream with the app that enrolled, or enrol again with this one.",
            )
        if score.identity is None:
            return self._end("reject", self._why_not())

        sketch = bits(total(chunk.stats[-1] for chunk in self._decider.window).rows)
        if source.live and not allow_replay and self._repeats(score.identity, sketch):
            reason = "Refused as a replay of an enrolment or of an earlier login."
            return self._end("reject", reason, logged_as="replay")
        result = self._end(
            "accept", f"The signal matches {score.identity}.", (score.identity, sketch)
        )
        return replace(result, adapted=adapt and self._adapt(score.identity))

    def _why_not(self) -> str:
        window = self._decider.window
        if window and (oddity := self._model.calibration.oddity(total_health(window))):
            return f"The signal is unlike those that the model learnt from: {oddity}."
        return f"The signal does not match {self._claim or 'anybody enrolled'}."

    def _decide(self, source: Source) -> ChunkScore | None:
        """The last chunk that could be scored."""
        last, features = None, (*self._model.accumulators, Sketch())
        with closing(source.takes()) as takes:
            for self._header, blocks in takes:
                self._decider.forget()
                before_s = self._seconds
                left_s = self._policy.seconds and self._policy.seconds - before_s
                listener = Listener(
                    self._header,
                    self._model.headset,
                    features,
                    self._policy.chunk_s,
                    self._observer,
                    left_s,
                    progress=True,
                )
                for chunk in self._chunks(listener, blocks, source.live):
                    self._seconds = before_s + chunk.end_s
                    score = self._decider.update(chunk, self._header.name)
                    if score.problem:
                        self._problem = score.problem
                    elif (last := score) and source.live and self._logged is None:
                        self._logged = self._attempts.begin(self._claim)
                    self._observer(score)
                    if score.outcome in ("accept", "reject"):
                        return score
                if listener.chunker.done:
                    break
                self._seconds = before_s + listener.chunker.seconds
                if source.live:
                    raise NoSignalError(
                        f"The stream {self._header.name} was lost; check the headset and try again."
                    )
        return last

    def _chunks(self, listener: Listener, blocks: Iterator[Block], live: bool) -> Iterator[Chunk]:
        chunks = listener.chunks(self._kept(blocks) if live else blocks)
        yield from (chunk for chunk in chunks if chunk.scorable)
        if not live:
            yield from (chunk for chunk in listener.chunker.finish() if chunk.scorable)

    def _kept(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Hold on to the last minute, in case it becomes a sitting."""
        assert self._header
        for block in blocks:
            # A second at a time, so that next to nothing is kept from after the decision.
            for part in Recording(self._header, *block).blocks(round(self._header.rate_hz)):
                self._latest.append(part)
                while part.times[0] - self._latest[0].times[-1] > ATTEMPT_S:
                    self._latest.popleft()
                yield part

    def _repeats(self, name: str, sketch: Array) -> bool:
        def enrolments() -> Iterator[Array]:
            for signal in self._store.signals(name).values():
                for recording in signal.recordings:
                    try:
                        chunks = cut(recording, self._model.headset, [Sketch()], ATTEMPT_S)
                    except InputError:
                        continue  # made with another headset
                    if chunks:
                        yield bits(total(chunk.stats[0] for chunk in chunks).rows)

        groups = (enrolments(), self._attempts.sketches(name))
        return any(likeness(sketch, known) > REPEAT_SCORE for group in groups for known in group)

    def _adapt(self, name: str) -> bool:
        """Keep the signal that was accepted, if it would have passed a much stricter test too."""
        window = self._decider.window
        usable_s = sum(chunk.health.usable_s for chunk in window)
        if usable_s < _ADAPT_S or not self._decider.would_accept(min(_ADAPT_FMR, self._policy.fmr)):
            return False
        assert self._header
        heard = Recording.joined(self._header, self._latest)
        span_s = heard.times[-1] - heard.times[0]
        kept = heard.between(span_s - sum(chunk.seconds for chunk in window), math.inf)
        self._store.add({name: [Signal((kept,), usable_s, adapted=True)]})
        return True

    def _end(
        self,
        outcome: Outcome,
        reason: str,
        accepted: tuple[str, Array] | None = None,
        logged_as: str | None = None,
    ) -> Result:
        seconds = round(self._seconds, 3)
        if self._logged is not None:
            self._attempts.finish(self._logged, logged_as or outcome, seconds, accepted)
        identity = accepted[0] if accepted else None
        return Result(
            outcome, identity, seconds, reason, self._policy.fmr, self._decider.extrapolated
        )
