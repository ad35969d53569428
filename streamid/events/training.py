"""Train the event HMMs by Viterbi, with the two variants of Shah et al. (2018)."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from streamid.errors import InputError
from streamid.events import hmm
from streamid.events.model import VARIANTS, EventModel, spliced
from streamid.events.tracks import Tracks
from streamid.io import archive
from streamid.recording import Array, Arrays, Marker
from streamid.scorers.backends.scatter import discriminant
from streamid.scorers.mixture import Mixture, k_means

LEAST_CLASS_S = 5.0
_ITERATIONS = 12
_FRAMES_PER_COMPONENT = 100
_FLOOR = 0.02
_LDA_RANK = 30
_MOST_CLASS_FRAMES = 100_000


@dataclass(frozen=True, eq=False)
class ClassHmm:
    """This is one class's model, and the alignment of the frames that it was trained on."""

    mixtures: tuple[Mixture, ...]
    stay: Array
    states: Array


def train_class(
    frames: Array, lengths: Sequence[int], components: int, states: Array | None = None
) -> ClassHmm:
    """Run Viterbi training on segments that are laid end to end.

    A long segment runs through the model again and again. Without an alignment to start from, each
    second is cut in three.
    """
    if states is None:
        thirds = [np.arange(n) * hmm.STATES // min(n, 12) for n in lengths]
        states = np.concatenate(thirds) % hmm.STATES
    size = int(np.clip(len(frames) / hmm.STATES / _FRAMES_PER_COMPONENT, 1, components))
    mixtures = [k_means(frames[states == state], size) for state in range(hmm.STATES)]
    for _ in range(_ITERATIONS):
        outputs = np.column_stack([mixture.log_likelihood(frames) for mixture in mixtures])
        matrix = hmm.transitions(hmm.self_loops(states, lengths)[None])
        aligned = hmm.viterbi(outputs, matrix, lengths)
        if np.bincount(aligned, minlength=hmm.STATES).min() < 3 * size:
            break  # a state is starving
        states = aligned
        mixtures = [m.refined(frames[states == s], 2, _FLOOR) for s, m in enumerate(mixtures)]
    return ClassHmm(tuple(mixtures), hmm.self_loops(states, lengths), states)


def train(
    examples: Iterable[tuple[Tracks, Sequence[Marker]]],
    variant: str = "gmm",
    components: int = 8,
    classes: Sequence[str] = (),
) -> EventModel:
    """Train an event model on annotated recordings.

    Stretches without an annotation are not used. `classes` keeps only some of the labels.
    """
    if variant not in VARIANTS:
        raise InputError(f"--variant is {', '.join(VARIANTS)}; not {variant}.")
    segments = _segments(examples, classes)
    lengths = [[len(segment) for segment in each] for each in segments.values()]
    wide = [np.concatenate(each).astype(np.float64) for each in segments.values()]
    plain = [np.split(frames, 5, axis=1)[2] for frames in wide]
    models = [train_class(f, n, components) for f, n in zip(plain, lengths, strict=True)]

    arrays: Arrays = {}
    if variant == "lda-mllt":
        arrays, models = _lda_mllt(wide, plain, lengths, models, components)
    if variant == "mlp":
        arrays = _network(wide, models)
    else:
        mixtures = (mixture for model in models for mixture in model.mixtures)
        arrays |= archive.nested({str(state): m.arrays() for state, m in enumerate(mixtures)})
    arrays["stay"] = np.stack([model.stay for model in models])
    return EventModel(tuple(segments), variant, arrays)


def _segments(
    examples: Iterable[tuple[Tracks, Sequence[Marker]]], classes: Sequence[str]
) -> dict[str, list[Array]]:
    """Return, for each class, the spliced frames of each annotation on each of its channels."""
    segments: defaultdict[str, list[Array]] = defaultdict(list)
    seconds: defaultdict[str, float] = defaultdict(float, dict.fromkeys(classes, 0.0))
    kept: Counter[str] = Counter()
    for tracks, markers in examples:
        wide = [spliced(channel) for channel in tracks.rows.swapaxes(0, 1)]
        for marker in (m for m in markers if not classes or m.label in classes):
            frames = tracks.under(marker)
            parts = [wide[channel][frames] for channel in tracks.channels.matching(marker.channel)]
            parts = [part[np.isfinite(part).all(axis=1)] for part in parts]
            parts = [part for part in parts if len(part) >= hmm.STATES]
            seconds[marker.label] += marker.duration_s if parts else 0.0
            if kept[marker.label] < _MOST_CLASS_FRAMES:
                segments[marker.label] += parts
                kept[marker.label] += sum(map(len, parts))
    if scarce := [f"{label} ({s:.1f} s)" for label, s in seconds.items() if s < LEAST_CLASS_S]:
        raise InputError(
            f"Too few examples of {', '.join(scarce[:5])}: a class needs {LEAST_CLASS_S:g} s, in "
            "annotations of 0.3 s or more; annotate more, or choose the others with --classes."
        )
    if len(segments) < 2:
        raise InputError("Training needs two classes or more; annotate the background too.")
    return dict(sorted(segments.items()))


def semi_tied(covariances: Array, counts: Array, iterations: int = 10) -> Array:
    """Return the matrix that best suits diagonal covariances, by MLLT (Gales 1999).

    It has a row for each output.
    """
    size = covariances.shape[1]
    matrix = np.eye(size)
    for _ in range(iterations):
        variances = np.einsum("ij,mjk,ik->im", matrix, covariances, matrix, optimize=True)
        for row in range(size):
            weighted = np.tensordot(counts / variances[row], covariances, axes=1)
            cofactors = np.linalg.inv(matrix)[:, row]
            solved = np.linalg.solve(weighted, cofactors)
            matrix[row] = solved * np.sqrt(counts.sum() / (cofactors @ solved))
    return matrix


def _by_component(
    frames: Sequence[Array], seen: Sequence[Array], models: Sequence[ClassHmm]
) -> tuple[Array, Array, Array]:
    """Return the counts, means and covariances of `frames`, by the Gaussian that `seen` is in."""
    groups = []
    for values, observed, model in zip(frames, seen, models, strict=True):
        for state, mixture in enumerate(model.mixtures):
            own = model.states == state
            best = mixture.log_joint(observed[own]).argmax(axis=1)
            groups += [values[own][best == component] for component in np.unique(best)]
    ridge = 1e-3 * np.diag(np.concatenate(frames).var(axis=0) + 1e-9)
    covariances = np.stack([np.cov(group.T, bias=True) + ridge for group in groups])
    return np.array(list(map(len, groups))), np.stack([g.mean(axis=0) for g in groups]), covariances


def _lda_mllt(
    wide: Sequence[Array],
    plain: Sequence[Array],
    lengths: Sequence[Sequence[int]],
    models: Sequence[ClassHmm],
    components: int,
) -> tuple[Arrays, list[ClassHmm]]:
    counts, means, covariances = _by_component(wide, plain, models)
    centre = np.average(means, 0, counts)
    within = np.average(covariances, 0, counts)
    between = np.cov(means.T, aweights=counts, bias=True)
    transform = discriminant(between, within, min(_LDA_RANK, len(means) - 1))[0].astype(np.float64)
    trained = list(models)
    for update in range(3):
        projected = [(frames - centre) @ transform for frames in wide]
        jobs = zip(projected, lengths, trained, strict=True)
        trained = [train_class(frames, n, components, model.states) for frames, n, model in jobs]
        if update < 2:
            counts, _, covariances = _by_component(projected, projected, trained)
            transform = transform @ semi_tied(covariances, counts).T
    return {"centre": centre, "transform": transform}, trained


def _network(wide: Sequence[Array], models: Sequence[ClassHmm]) -> Arrays:
    """Train a network with three layers of 256 on the mixtures' alignment."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    frames = np.concatenate(wide)
    states = np.concatenate([hmm.STATES * at + model.states for at, model in enumerate(models)])
    centre = frames.mean(axis=0)
    scale = frames.std(axis=0) + 1e-9
    network = MLPClassifier((256, 256, 256), alpha=0.1, max_iter=12, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is the intention
        network.fit(((frames - centre) / scale).astype(np.float32), states)
    arrays = {"centre": centre, "transform": np.diag(1 / scale)}
    for layer, (weights, bias) in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
        arrays |= {f"w{layer}": weights, f"b{layer}": bias}
    return arrays | {"log_priors": np.log(np.bincount(states) / len(states))}
