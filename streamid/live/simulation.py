"""Play whole logins from cached features, with the decision rule of a live login.

Calibration, `evaluate` and the measurements in tools/ all come through here.
"""

from collections.abc import Iterator, Sequence

from streamid.dsp.chunks import Chunk, regroup
from streamid.live.decision import Decider
from streamid.live.window import Window
from streamid.model.bundle import Model


def attempt_chunks(model: Model, pieces: Sequence[Chunk], chunk_s: float) -> list[Chunk]:
    """Return the chunks that a login would score, had it begun with the first of these pieces."""
    if not pieces:
        return []
    end_s = pieces[0].start_s + model.settings.decision.attempt_s + 0.1
    heard = [piece for piece in pieces if piece.end_s <= end_s]
    return [chunk for chunk in regroup(heard, chunk_s) if chunk.scorable]


def log_in(decider: Decider, chunks: Sequence[Chunk]) -> str | None:
    """Return whom an attempt on these chunks lets in, or None if nobody."""
    for chunk in chunks:
        score = decider.update(chunk, "")
        if score.outcome in ("accept", "reject"):
            return score.identity
    return None


def looks(model: Model, chunks: Sequence[Chunk], chunk_s: float) -> Iterator[list[Chunk]]:
    """Yield the window at each decision of an attempt that never ends early."""
    window = Window(model, chunk_s)
    for chunk in chunks:
        problem = window.problem(chunk)
        if problem or chunk.after_break:
            window.clear()
        if not problem:
            window.add(chunk)
            yield window.chunks
