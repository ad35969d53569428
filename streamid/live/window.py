"""The chunks that a decision rests on."""

from streamid.dsp.chunks import Chunk
from streamid.model.bundle import Model


class Window:
    """The latest minute of unbroken, usable chunks.

    They are pooled and scored as one longer recording. Their scores are never added, because the
    chunks of one sitting share its errors.
    """

    def __init__(self, model: Model, chunk_s: float) -> None:
        self._model = model
        self.size = max(1, int(model.settings.decision.attempt_s / chunk_s + 0.01))
        self.chunks: list[Chunk] = []

    @property
    def seconds(self) -> float:
        """How much signal it holds."""
        return sum(chunk.seconds for chunk in self.chunks)

    def problem(self, chunk: Chunk) -> str | None:
        """Why this chunk must not be scored; None if it may be."""
        return chunk.health.fault(self._model.headset.limits)

    def add(self, chunk: Chunk) -> None:
        """Take in a usable chunk, and let the oldest go if the window is full."""
        self.chunks = [*self.chunks, chunk][-self.size :]

    def clear(self) -> None:
        """Drop every chunk."""
        self.chunks = []

    def pooled(self) -> list[Chunk]:
        """The chunks as the scorers take them."""
        return self._model.pooled(self.chunks)
