"""A window holds the chunks that a decision rests on."""

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import STATIONARY_NOISE, Health
from streamid.model.bundle import Model
from streamid.model.gallery import total_health


class Window:
    """The window holds the latest minute of unbroken, usable chunks.

    They are pooled and scored as one longer recording. Their scores are never added, because the
    chunks of one sitting share its errors.
    """

    def __init__(self, model: Model, chunk_s: float) -> None:
        self._model = model
        self.size = max(1, int(model.settings.decision.attempt_s / chunk_s + 0.01))
        self.chunks: list[Chunk] = []
        self._heard: list[Chunk] = []  # the same, but a verdict of noise does not clear it
        self._heard_health: Health | None = None

    @property
    def seconds(self) -> float:
        """Return how much signal it holds."""
        return sum(chunk.seconds for chunk in self.chunks)

    def problem(self, chunk: Chunk) -> str | None:
        """Return why the next chunk must not be scored, or None if it may be.

        Noise shows only over more than one chunk, so those before it are taken into account.
        """
        fault = chunk.health.fault(self._model.headset.limits)
        if fault or chunk.after_break:
            self._heard = []
        if fault:
            return fault
        self._heard = [*self._heard, chunk][-self.size :]
        self._heard_health = total_health(self._heard)
        return STATIONARY_NOISE if self._heard_health.is_stationary_noise() else None

    def shows_a_head(self) -> bool:
        """Return whether the latest chunks are surely not noise."""
        return self._heard_health is not None and self._heard_health.shows_a_head()

    def add(self, chunk: Chunk) -> None:
        """Take in a usable chunk, and let the oldest go if the window is full."""
        self.chunks = [*self.chunks, chunk][-self.size :]

    def clear(self) -> None:
        """Drop every chunk."""
        self.chunks = []

    def pooled(self) -> list[Chunk]:
        """Return the chunks as the scorers take them."""
        return self._model.pooled(self.chunks)
