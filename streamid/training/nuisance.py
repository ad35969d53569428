"""Teach the back ends what a headset and its fit can change, by altering real recordings.

Few training people came back on another day, so the recordings alone show little of it. Noise and
filters would then pass for identity: two strangers behind one low-pass would seem alike.
"""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from streamid.corpus.people import Person
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Chunk, Headset, cut
from streamid.dsp.montage import wire
from streamid.dsp.stats import Feature, mean_known
from streamid.errors import InputError
from streamid.model.gallery import chunk_stats
from streamid.recording import Array, Recording
from streamid.scorers.embedding import Embedder, embed_people

_SECONDS = 30.0


def altered_chunks(
    headset: Headset, reading: ReadOptions, features: Sequence[Feature], person: Person
) -> list[Chunk]:
    """Return a chunk of the start of a recording as it is, and one under each alteration."""
    with suppress(InputError):
        recording = person.segments[0].start(reading, _SECONDS)
        samples = wire(recording.header, headset.montage)(recording.samples)
        header = replace(recording.header, labels=headset.montage.labels)
        return [
            chunk
            for altered in _alterations(samples - mean_known(samples), header.rate_hz)
            for chunk in cut(
                Recording(header, altered, recording.times), headset, features, _SECONDS
            )[:1]
        ]
    return []


def shifts(embedder: Embedder, chunks: list[Chunk]) -> Array:
    """Return how each alteration moves the vector of `altered_chunks`, as (alterations, size).

    What is unknown does not move.
    """
    ((vectors,),) = embed_people(embedder, [[chunk_stats(chunks, 0)]])
    return np.asarray(np.nan_to_num(vectors[1:] - vectors[0]))


def _alterations(samples: Array, rate_hz: float) -> Iterator[Array]:
    """Yield the signal as it is, and then under each alteration.

    Sizes are microvolts, and span what the Muse recordings of docs/accuracy.md show.
    """
    rng = np.random.default_rng(zlib.crc32(samples.tobytes()))
    white = rng.normal(size=samples.shape)
    channels = np.eye(samples.shape[1])
    slow = _with_feedback(white, 0.9)
    cutoff_hz = rng.uniform(8, 25)
    yield samples
    yield samples + rng.uniform(3, 10) * white  # a noisy amplifier
    yield _low_passed(np.nan_to_num(samples), cutoff_hz / rate_hz)  # an app's filter
    yield samples + 6 * white * rng.choice(channels)  # one noisy electrode
    yield samples + 3 * slow * rng.choice(channels)  # one loose electrode
    yield samples * rng.lognormal(0, 0.15, len(channels))  # uneven contact
    yield samples + 3 * white[:, :1]  # a noisy reference


def _low_passed(samples: Array, cutoff: float) -> Array:
    """Return a first-order Butterworth filter, by the bilinear transform; `cutoff` is f / rate."""
    warped = np.tan(np.pi * cutoff)
    with_previous = samples + np.pad(samples[:-1], ((1, 0), (0, 0)))
    return _with_feedback(with_previous * warped / (1 + warped), (1 - warped) / (1 + warped))


def _with_feedback(samples: Array, share: float) -> Array:
    """Return y[n] = x[n] + share y[n - 1].

    Importing scipy.signal for it takes each worker a second.
    """
    from scipy.linalg import solve_banded

    bands = np.outer([1, -share], np.ones(len(samples)))
    return np.asarray(solve_banded((1, 0), bands, samples, check_finite=False))
