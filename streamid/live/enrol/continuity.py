"""Check that one person wore the headset all through an enrolment that had breaks."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from streamid.dsp.chunks import Chunk
from streamid.dsp.timeline import between_breaks
from streamid.live.templates import usable_chunks
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.model.scoring import as_gallery, same_wearer
from streamid.recording import Arrays, Recording

# Under 3 % of one wearer's breaks give less evidence; chosen with tools/measure/drops.py.
_LEAST_EVIDENCE_OF_ONE_WEARER = -1.2


class OneWearer(NamedTuple):
    """This holds the signal to enrol, and says how much of the whole may be another wearer's."""

    recordings: list[Recording]
    left_out_s: float = 0.0
    doubtful_s: float = 0.0  # kept, though it speaks against the same wearer


def one_wearer(
    model: Model, fittings: Sequence[Sequence[Recording]], cohort_people: Mapping[str, Arrays] = {}
) -> OneWearer:
    """Leave out what came after a break only on good evidence that it is somebody else's.

    A few seconds cannot prove a match, so none is asked for. A new fitting is meant to differ, so
    it takes far more evidence, and is never called doubtful. `cohort_people` is as in `as_gallery`.
    """
    parts = [
        (part, at == 0)
        for recordings in fittings
        for at, part in enumerate(chain(*map(between_breaks, recordings)))
    ]
    kept: list[Recording] = []
    so_far: list[Chunk] = []
    left_out_s = doubtful_s = 0.0
    for part, is_new_fitting in parts if len(parts) > 1 else []:
        if not (chunks := usable_chunks(model, [part])):
            continue
        evidence = _evidence(model, so_far, chunks, cohort_people) if so_far else 0.0
        least = (
            model.settings.decision.surely_not if is_new_fitting else _LEAST_EVIDENCE_OF_ONE_WEARER
        )
        if evidence < least:
            left_out_s += part.seconds
            continue
        if evidence < 0 and not is_new_fitting:
            doubtful_s += part.seconds
        kept.append(part)
        so_far += chunks
    return OneWearer(kept or list(chain(*fittings)), left_out_s, doubtful_s)


def _evidence(
    model: Model,
    before: Sequence[Chunk],
    after: Sequence[Chunk],
    cohort_people: Mapping[str, Arrays],
) -> float:
    """Return the evidence that both sides of a break come from one wearer.

    The longer side is the template, since the calibration allows only for a short probe.
    """
    shorter, longer = sorted((before, after), key=lambda side: total_health(side).usable_s)
    return same_wearer(model, as_gallery(model, longer, cohort_people), shorter)
