"""Fit a `DeviceCheck`, by altering some of the training recordings as other devices would."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, permutations

import numpy as np

from streamid.corpus.people import Person, shards
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Headset, cut, regroup
from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.montage import Montage, wire
from streamid.dsp.quality import ANY_LEVEL, QualityLimits
from streamid.dsp.stats import mean_known
from streamid.errors import InputError
from streamid.model import devices
from streamid.model.devices import DeviceCheck
from streamid.model.gallery import total_health
from streamid.parallel import Runner
from streamid.recording import Array, Header, Recording
from streamid.scorers.backends.scatter import shrunk
from streamid.scorers.settings import REFERENCE_S

_ALTERED_PEOPLE, ALTERED_S = 12, 30.0
_NOISE_UV = (6, 9, 14, 22)  # white, at 256 Hz, for a Muse
_GAINS = (0.1, 0.25, 4, 10)
_LOW_PASS_HZ, _HIGH_PASS_HZ = 8.0, 8.0
_SHRINKAGE = 0.1
_LEAST_DISTANCE = 4.0  # standard deviations; a device any nearer cannot be told from a person


def no_check(headset: Headset) -> DeviceCheck:
    """Return a check that finds no device odd."""
    size = devices.profile_size(len(headset.montage.labels))
    return DeviceCheck(np.zeros(size), np.eye(size), np.zeros((0, size)), np.zeros(0, int))


def sitting_profiles(headset: Headset, people: Sequence[Person], runner: Runner) -> Array:
    """Return the profile of each sitting, shaped (sittings, size)."""
    found = runner.map(partial(_profiles, headset), shards(people), "devices")
    return np.array(list(chain(*found)))


def fit_device_check(
    headset: Headset, reading: ReadOptions, people: Sequence[Person], runner: Runner
) -> DeviceCheck:
    """Learn the usual profile, and how each kind of other device would move it."""
    profiles = sitting_profiles(headset, people, runner)
    whole = profiles[np.isfinite(profiles).all(axis=1)]
    sample = people[:: -(-len(people) // _ALTERED_PEOPLE)]
    found = list(filter(None, runner.map(partial(_offsets, headset, reading), sample, "devices")))
    if len(whole) < 2 or not found:
        return no_check(headset)
    mean = whole.mean(axis=0)
    # Few sittings show few of the ways in which real ones differ.
    covariance = shrunk(np.cov(whole.T), max(_SHRINKAGE, 10 / (10 + len(whole))), 1.0)
    altered = np.nan_to_num(mean_known(np.stack([offsets.ravel() for _, offsets in found])))
    reordered = [each - mean for each in _reordered(mean)]
    offsets = np.array([*reordered, *altered.reshape(-1, len(mean))])
    causes = np.array([devices.ORDER] * len(reordered) + found[0][0])
    far = (offsets * np.linalg.solve(covariance, offsets.T).T).sum(axis=1) > _LEAST_DISTANCE**2
    return DeviceCheck(mean, covariance.astype(np.float32), offsets[far], causes[far])


def _profiles(headset: Headset, people: Sequence[Person]) -> list[Array]:
    sittings = (pieces for person in people for pieces in person.pieces([]))
    usable = (headset.usable(regroup(pieces, REFERENCE_S)) for pieces in sittings)
    return [devices.profile(total_health(chunks)) for chunks in usable if chunks]


def _reordered(profile: Array) -> Iterator[Array]:
    """Yield the profile under every other order of its electrodes."""
    rows = profile.reshape(-1, len(BASE_HZ))
    pairs = derivations(round(len(rows) ** 0.5))
    levels, (real, imag) = rows[: pairs.channels], np.split(rows[pairs.channels :], 2)
    phases = np.zeros((pairs.channels, pairs.channels, len(BASE_HZ)), complex)
    phases[pairs.first, pairs.second] = real + 1j * imag
    phases[pairs.second, pairs.first] = real - 1j * imag
    for order in map(np.array, list(permutations(range(pairs.channels)))[1:]):
        moved = phases[order[pairs.first], order[pairs.second]]
        yield np.concatenate([levels[order], moved.real, moved.imag]).ravel()


def _offsets(
    headset: Headset, reading: ReadOptions, person: Person
) -> tuple[list[int], Array] | None:
    """Return each alteration's cause, and how it moves this profile, as (alterations, size)."""
    with suppress(InputError):
        recording = person.segments[0].start(reading, ALTERED_S)
        group = derivations(len(headset.montage.labels)).groups[0]
        samples = wire(recording.header, headset.montage)(recording.samples)[:, group]
        samples = np.nan_to_num(samples - mean_known(samples))
        header = Header("", recording.header.rate_hz, tuple(f"E{at}" for at in group))

        def profile(signal: Array) -> Array:
            open_limits = Headset(Montage(header.labels), ANY_LEVEL, headset.settings)
            chunks = cut(Recording.regular(header, signal), open_limits, [], ALTERED_S)
            return devices.profile(total_health(chunks))

        level = headset.limits.movement_uv / QualityLimits().movement_uv
        causes, signals = zip(*_alterations(samples, header.rate_hz, level), strict=True)
        return list(causes), np.stack(list(map(profile, signals))) - profile(samples)
    return None


def _alterations(samples: Array, rate_hz: float, level: float) -> Iterator[tuple[int, Array]]:
    """Yield the signal as other devices would give it, with the cause.

    `level` is the headset's usual amplitude over a Muse's.
    """
    channels = samples.shape[1]
    if channels > 2:
        halves = np.isin(range(channels), (0, channels - 1))
        references = [np.full(channels, 0.5 / channels), np.full(channels, 1 / channels)]
        references += [halves / 2, ~halves / (channels - 2), *(0.8 * np.eye(channels))]
        yield from ((devices.REFERENCE, samples - (samples @ r)[:, None]) for r in references)
    # Each person's own noise, or its chance pattern would be learnt as the device's.
    rng = np.random.default_rng(zlib.crc32(samples.tobytes()))
    noise = rng.normal(0, level * (rate_hz / 256) ** 0.5, samples.shape)
    yield from ((devices.NOISE, samples + size * noise) for size in _NOISE_UV)
    yield from ((devices.GAIN, samples * gain) for gain in _GAINS)
    hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)[:, None]
    for response in (1 / (1 + 1j * hz / _LOW_PASS_HZ), 1j * hz / (_HIGH_PASS_HZ + 1j * hz)):
        spectrum = np.fft.rfft(samples, axis=0) * response
        yield devices.FILTER, np.fft.irfft(spectrum, len(samples), axis=0)
