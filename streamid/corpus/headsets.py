"""Choose the montage that a corpus calls for, and learn quality limits from the corpus."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress, islice

import numpy as np

from streamid.corpus.layout import Corpus
from streamid.corpus.read_options import ReadOptions
from streamid.dsp import filters
from streamid.dsp.chunks import Headset, cut
from streamid.dsp.frames import FRAME_S, Frames
from streamid.dsp.montage import MUSE, Montage, native_montage
from streamid.dsp.quality import ANY_LEVEL, QualityLimits, fast_power
from streamid.dsp.settings import VerdictSettings
from streamid.dsp.stats import Stats
from streamid.errors import InputError
from streamid.labels import listed, normalise
from streamid.recording import Recording

log = logging.getLogger(__name__)

# By scalp region, a label's letters; Kumar et al. (2019) chose their eight by hand.
REGIONS = {
    "frontal": ("Fp", "AF", "F"),
    "central": ("FC", "C", "CP"),
    "temporal": ("FT", "T", "TP"),
    "parietal": ("P",),
    "occipital": ("PO", "O", "I"),
}
KUMAR = ("Fz", "F7", "F8", "C3", "C4", "P7", "P8", "Oz")
_SAMPLED_FILES = 16
_SAMPLED_S = 15.0


class _Levels:
    """This feature has a row for each good frame, with its RMS in uV and its fast power."""

    context_s = FRAME_S

    def __call__(self, frames: Frames) -> Stats:
        fast = fast_power(filters.power(frames.spectrum), VerdictSettings())
        both = np.stack([frames.rms_uv, fast], axis=-1)
        return Stats(rows=both[frames.good()])


def select(montage: Montage, selection: str) -> Montage:
    """Select channels by label, region, 'kumar' or 'muse', separated by commas."""
    if selection == "muse":
        return MUSE
    chosen: list[str] = []
    for word in filter(None, (part.strip() for part in selection.split(","))):
        if letters := REGIONS.get(word.lower()):
            chosen += [label for label in montage.labels if label.rstrip("0123456789zh") in letters]
        else:
            chosen += KUMAR if word.lower() == "kumar" else [normalise(word)]
    if (absent := [label for label in chosen if label not in montage.labels]) or not chosen:
        raise InputError(
            f"The recordings have no {', '.join(absent) or selection} channel; choose from "
            f"{', '.join(montage.labels)}, or a set: muse, kumar, {', '.join(REGIONS)}."
        )
    return Montage(tuple(dict.fromkeys(chosen)), montage.muse)


def headset_for(corpora: Sequence[Corpus], reading: ReadOptions, selection: str | None) -> Headset:
    """Return the headset of these corpora. Its montage is that of the first readable file."""
    sample = sample_recordings(corpora, reading)
    first = next(sample)
    montage = MUSE if selection == "muse" else native_montage(first.header)
    if selection:
        montage = select(montage, selection)
    if montage.muse:
        return Headset(montage)

    levels = []
    couplings = []
    working = np.zeros(len(montage.labels), bool)
    for recording in chain([first], islice(sample, _SAMPLED_FILES)):
        with suppress(InputError):  # named when its features are extracted
            start = recording.between(0, _SAMPLED_S)
            lenient = Headset(montage, ANY_LEVEL)
            chunks = cut(start, lenient, [_Levels()], 15)
            levels += [chunk.stats[0].rows for chunk in chunks]
            working |= np.any([chunk.health.electrodes for chunk in chunks] or False, axis=0)
            couplings += [c for chunk in chunks if (c := chunk.health.coupling())]
    if not sum(map(len, levels)):
        raise InputError(f"{first.header.name} and the recordings beside it hold no usable EEG.")
    if working.any() and (
        dead := list(compress(montage.labels, ~working))
    ):  # such as a net's own reference
        log.warning("Left out %s: no recording has any signal there.", listed(dead))
        montage = Montage(tuple(compress(montage.labels, working)))
    rms_uv, fast_psd = map(float, np.median(np.concatenate(levels), axis=0))
    least, most = np.array(couplings or [(math.inf, 0.0)]).T
    limits = QualityLimits.scaled_to(rms_uv, fast_psd, (least.min(), most.max()))
    return Headset(montage, limits)


def sample_recordings(corpora: Sequence[Corpus], reading: ReadOptions) -> Iterator[Recording]:
    """Yield readable recordings, one person's first after another's."""
    people = [list(chain(*sittings.values())) for corpus in corpora for sittings in corpus.values()]
    errors = []
    paths = [files[turn] for turn in range(3) for files in people if turn < len(files)]
    for path in paths:
        try:
            yield reading.whole(path)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(paths):
        raise errors[0]
