"""Log-likelihood ratios in plain words."""

import math
from collections.abc import Callable


def odds_in_words(name: str, evidence: float, threshold: float) -> str:
    """Put evidence into words. Rounding never moves it across the threshold."""
    if abs(evidence) < math.log(2):
        found = f"As likely a stranger as {name}"
    elif evidence < 0:
        found = f"{_times(-evidence, math.floor)} times likelier a stranger than {name}"
    else:
        found = f"{_times(evidence, math.floor)} times likelier {name} than a stranger"
    if evidence >= threshold:
        return f"{found}: enough."
    needed = _times(threshold, lambda x: math.floor(x) + 1)
    if evidence <= -math.log(2):
        return f"{found}; it takes {needed} the other way."
    return f"{found}; it takes {needed}."


def _times(log_ratio: float, rounded: Callable[[float], int]) -> str:
    """Write a ratio to two figures."""
    ratio = math.exp(min(log_ratio, 40))
    step = 10 ** max(0, int(math.log10(ratio)) - 1)
    return f"{rounded(ratio / step) * step:,}"
