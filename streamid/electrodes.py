"""Where an electrode sits, in words that a wearer understands."""

import re

_MUSE = {
    "TP9": "behind your left ear",
    "AF7": "on your left forehead",
    "AF8": "on your right forehead",
    "TP10": "behind your right ear",
}
# By the letters of a 10-20 label. Odd numbers are on the left, and z is the midline.
_REGIONS = {
    "Fp": "forehead", "AF": "forehead", "F": "front", "FC": "front", "FT": "temple", "C": "top",
    "CP": "top", "T": "side", "TP": "side", "P": "back", "PO": "back", "O": "back",
}  # fmt: skip


def place(label: str) -> str:
    """Such as "behind your left ear"; empty for a label that tells no position."""
    if label in _MUSE:
        return _MUSE[label]
    match = re.fullmatch(r"([A-Za-z]+?)(z|\d+)", label)
    if not match or match[1] not in _REGIONS:
        return ""
    region = _REGIONS[match[1]]
    side = "" if match[2] == "z" else "left " if int(match[2]) % 2 else "right "
    if region in ("forehead", "temple"):
        return f"on your {side}{region}"
    return f"at the {side}{region} of your head"


def sensor(label: str) -> str:
    """Such as "the sensor behind your left ear (TP9)"."""
    where = place(label)
    return f"the sensor {where} ({label})" if where else f"sensor {label}"
