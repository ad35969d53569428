"""How much signal a decision may rest on."""

import math

from streamid import limits
from streamid.errors import InputError


def check_lengths(chunk_s: float, seconds: float | None) -> None:
    """Refuse a chunk, or a most of signal, that no model is calibrated for."""
    if not limits.MIN_CHUNK_S <= chunk_s <= limits.MAX_CHUNK_S:
        raise InputError(
            f"--chunk is from {limits.MIN_CHUNK_S:g} to {limits.MAX_CHUNK_S:g} seconds."
        )
    if seconds is not None and not limits.MIN_CHUNK_S <= seconds < math.inf:
        raise InputError(f"A decision needs at least {limits.MIN_CHUNK_S:g} seconds of signal.")
