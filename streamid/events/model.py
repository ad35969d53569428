"""An event model is a loop of one HMM per class, whose outputs are mixtures or a network."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from streamid import limits
from streamid.events import hmm
from streamid.io import archive
from streamid.recording import Array, Arrays
from streamid.scorers.mixture import Mixture, log_sum_exp

FORMAT_VERSION = 1
VARIANTS = ("gmm", "lda-mllt", "mlp")
_SPLICE = (-8, -4, 0, 4, 8)
_OUTPUT_SCALE = 0.1  # windows overlap by nine tenths, so a frame brings a tenth of its evidence
_SWITCH = 0.1


def spliced(rows: Array) -> Array:
    """Join each frame of (frames, d) with its neighbours.

    The frame itself stands in for a neighbour that is missing.
    """
    places = np.clip(np.arange(len(rows))[:, None] + _SPLICE, 0, len(rows) - 1)
    around = rows[places]
    return np.where(np.isnan(around), rows[:, None], around).reshape(len(rows), -1)


@dataclass(frozen=True, eq=False)
class EventModel:
    """An event model labels a signal with a loop of HMMs.

    `arrays` holds `stay` (classes, 3), and what the variant needs for its outputs.
    """

    classes: tuple[str, ...]
    variant: str
    arrays: Arrays

    def log_outputs(self, rows: Array) -> Array:
        """Return the log outputs (frames, states) of one channel.

        A missing frame favours no state.
        """
        known = np.isfinite(rows[:, 0])
        arrays = self.arrays
        states = range(hmm.STATES * len(self.classes))
        frames = (rows if self.variant == "gmm" else spliced(rows))[known]
        if self.variant != "gmm":
            frames = (frames - arrays["centre"]) @ arrays["transform"]
        outputs = np.zeros((len(rows), len(states)))
        if self.variant == "mlp":
            for layer in range(3):
                frames = np.maximum(frames @ arrays[f"w{layer}"] + arrays[f"b{layer}"], 0)
            logits = frames @ arrays["w3"] + arrays["b3"]
            outputs[known] = logits - log_sum_exp(logits)[:, None] - arrays["log_priors"]
        else:
            mixtures = (Mixture.from_arrays(archive.group(arrays, str(state))) for state in states)
            outputs[known] = np.column_stack([m.log_likelihood(frames) for m in mixtures])
        return outputs

    def decode(self, rows: Array) -> tuple[Array, Array]:
        """Decode (frames, channels, 26).

        Return the best path's classes (frames, channels), and their posteriors (frames, channels,
        classes).
        """
        matrix = hmm.transitions(self.arrays["stay"], _SWITCH)
        outputs = _OUTPUT_SCALE * np.stack(list(map(self.log_outputs, rows.swapaxes(0, 1))), axis=1)
        by_state = hmm.posteriors(outputs, matrix).reshape(*rows.shape[:2], -1, hmm.STATES)
        return hmm.viterbi(outputs, matrix) // hmm.STATES, by_state.sum(axis=3)

    def save(self, path: Path) -> None:
        """Write the model to a file."""
        meta = {"classes": self.classes, "variant": self.variant}
        archive.write(path, archive.packed("event model", FORMAT_VERSION, meta, self.arrays))

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a model, and check that its parts fit together."""
        with archive.opened(path, "event model", FORMAT_VERSION, limits.MAX_MODEL_BYTES) as read:
            meta, arrays = read
            variant = VARIANTS[VARIANTS.index(meta["variant"])]
            model = cls(tuple(map(str, meta["classes"])), variant, arrays)
            model.decode(np.zeros((3, 1, 26)))  # parts that do not fit fail here
        return model
