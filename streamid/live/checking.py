"""`check`: watch the contact, and say whether the signal is usable."""

from collections import deque
from contextlib import closing
from functools import partial

from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.health import STATIONARY_NOISE
from streamid.io.sources import Source
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.model.gallery import total_health

_LIVE_CHUNKS = 3  # a live wearer is judged on the latest few, having adjusted the band
_NOISE_CHUNKS = 12  # but it takes up to a minute to tell steady noise from a head


def check(
    source: Source, headset: Headset, seconds: float | None, observer: Observer
) -> str | None:
    """Report on the contact. Returns why the signal is mostly unusable, or None if it is not."""
    problems: deque[str | None] = deque(maxlen=_LIVE_CHUNKS if source.live else None)
    fitted = partial(suitable_headset, headset=headset)
    with closing(Pipeline(fitted, observer=observer, seconds=seconds).runs(source)) as runs:
        for run in runs:
            limits = run.chunker.headset.limits
            latest = deque[Chunk](maxlen=_NOISE_CHUNKS)
            for chunk in run.chunks():
                problems.append(chunk.health.fault(limits))
                latest.append(chunk)
            if latest and total_health(list(latest)).fault(limits) == STATIONARY_NOISE:
                return STATIONARY_NOISE
            if not problems:
                problems.extend(chunk.health.fault(limits) for chunk in run.chunker.finish())
    if not problems:
        return "there is next to no signal"
    faults = [problem for problem in problems if problem]
    if 2 * len(faults) <= len(problems):
        return None
    return max(faults, key=faults.count)
