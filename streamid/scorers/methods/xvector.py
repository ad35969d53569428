"""An x-vector comes from a small network (Kumar et al. 2019), trained with JAX and run in NumPy."""

from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from streamid.dsp.stats import Stats
from streamid.errors import InputError
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Layout, Shard, usable_derivations, usable_rows
from streamid.scorers.embedding import counted_sums
from streamid.scorers.method import Background, Method
from streamid.scorers.recipes import Recipe

_HIDDEN, _BATCH, _STEPS = 64, 64, 1500  # small, since a background has a hundred people
_MOST_CHUNKS = 6_000


def _frame_layers(xp: Any, weights: Any, frames: Any) -> Any:
    """Map (..., d) to (..., 2 * hidden): the activations and their squares.

    `xp` is NumPy or JAX's.
    """
    hidden = (frames - weights["centre"]) / weights["scale"]
    for layer in ("1", "2"):
        hidden = xp.maximum(hidden @ weights[f"w{layer}"] + weights[f"b{layer}"], 0)
    return xp.concatenate([hidden, hidden**2], axis=-1)


def _segment_layer(xp: Any, weights: Any, sums: Any, pooled: bool) -> Any:
    """Map counted sums (..., derivations, 1 + 2 * hidden) to the embedding, before activation."""
    if pooled:
        sums = sums.sum(axis=-2, keepdims=True)
    mean, square = xp.split(sums[..., 1:] / xp.maximum(sums[..., :1], 1), 2, axis=-1)
    both = xp.concatenate([mean, xp.sqrt(xp.maximum(square - mean**2, 1e-4))], axis=-1)
    return both.reshape(*both.shape[:-2], -1) @ weights["w3"] + weights["b3"]


@dataclass(frozen=True, eq=False)
class XVector:
    """This embedder makes x-vectors.

    It keeps the mean and deviation of the frame layers for each channel, unless they are `pooled`.
    """

    weights: Arrays
    derivations: Array
    pooled: bool = False

    @property
    def layout(self) -> Layout:
        """Return one block, as wide as the segment layer."""
        return Layout.equal(len(self.weights["b3"]))

    def accumulate(self, features: Stats) -> Stats:
        """Return the count and the sums of the frame layers' outputs, for each derivation."""
        hidden = _frame_layers(np, self.weights, np.nan_to_num(features.rows).astype(np.float64))
        return Stats(counted_sums(hidden, np.isfinite(features.rows[..., 0])))

    def embed(self, chunk: ChunkStats) -> Array:
        """Return the segment layer's output, from the usable derivations."""
        sums = chunk.stats.sums * usable_derivations(self.derivations, chunk.electrodes)[:, None]
        return np.asarray(_segment_layer(np, self.weights, sums, self.pooled))


def fit(chunks: Array, people: Array, size: int, pooled: bool, rng: np.random.Generator) -> Arrays:
    """Train on (chunks, frames, derivations, d), NaN where unusable, to tell `people` apart."""
    try:
        import jax
        import jax.numpy as jnp
        import optax
    except ImportError as error:
        raise InputError("Training an x-vector needs the `neural` extra of streamid.") from error

    _, frames, derivations, dimensions = chunks.shape
    fixed = {"centre": np.nanmean(chunks, (0, 1, 2)), "scale": np.nanstd(chunks, (0, 1, 2)) + 1e-6}
    joined = 2 * _HIDDEN * (1 if pooled else derivations)
    shapes = [(dimensions, _HIDDEN), (_HIDDEN, _HIDDEN), (joined, size), (size, people.max() + 1)]
    weights = {}
    for layer, shape in enumerate(shapes, 1):
        weights[f"w{layer}"] = rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32)
        weights[f"b{layer}"] = np.zeros(shape[1], np.float32)

    def loss(learnt: Any, batch: Any, labels: Any) -> Any:
        good = jnp.isfinite(batch[..., :1])
        hidden = _frame_layers(jnp, learnt | fixed, jnp.nan_to_num(batch))
        sums = jnp.concatenate([good, hidden * good], axis=-1).sum(axis=1)
        embedding = jax.nn.relu(_segment_layer(jnp, learnt, sums, pooled))
        logits = embedding @ learnt["w4"] + learnt["b4"]
        return optax.softmax_cross_entropy_with_integer_labels(logits, labels).mean()

    optimiser = optax.adamw(optax.cosine_decay_schedule(3e-3, _STEPS), weight_decay=0.05)

    def step(learnt: Any, state: Any, batch: Any, labels: Any) -> tuple[Any, Any]:
        updates, state = optimiser.update(jax.grad(loss)(learnt, batch, labels), state, learnt)
        return optax.apply_updates(learnt, updates), state

    compiled = jax.jit(step)
    state = optimiser.init(weights)
    for _ in range(_STEPS):
        # Half of each chunk's frames, drawn afresh, so that no chunk is ever seen twice.
        drawn = rng.integers(len(chunks), size=_BATCH)
        kept = rng.permutation(frames)[::2]
        weights, state = compiled(weights, state, chunks[drawn][:, kept], people[drawn])
    return {name: np.asarray(a) for name, a in (weights | fixed).items() if name[1] != "4"}


class Network(Method):
    """This method trains a network to tell the training people apart, and embeds with it."""

    names = {
        "xvector": Recipe("xvector", "cosine"),
        "xvector-pooled": Recipe("xvector", "cosine", pooled=True),
        "xvector-classifier": Recipe("xvector", "softmax"),
        "xvector-pooled-classifier": Recipe("xvector", "softmax", pooled=True),
    }
    own_settings = ("rank",)

    def fit(self, background: Background) -> Arrays:
        """Train the network on a bounded sample of everybody's chunks."""
        job = partial(_sample, self.derivations, -(-_MOST_CHUNKS // background.people))
        drawn = list(chain(*background.map(job, "sampling")))
        frames = max(map(len, chunks := list(chain(*drawn))))
        padding = [((0, frames - len(rows)), (0, 0), (0, 0)) for rows in chunks]
        padded = np.stack(list(map(partial(np.pad, constant_values=np.nan), chunks, padding)))
        owners = np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
        return fit(padded, owners, self.recipe.rank, self.recipe.pooled, np.random.default_rng(0))

    def embedder(self, extractor: Arrays) -> XVector:
        """Return the network with these weights."""
        return XVector(extractor, self.derivations, self.recipe.pooled)


def _sample(derivations: Array, most: int, shard: Shard) -> list[list[Array]]:
    """Return the frames of up to `most` chunks per person. Those under half as long are skipped."""
    people = [[usable_rows([chunk], derivations) for chunk in chain(*each)] for each in shard]
    kept = [[rows for rows in each if 2 * len(rows) > max(map(len, each))] for each in people]
    return [each[:: 1 + len(each) // most] for each in kept]


METHOD = Network
