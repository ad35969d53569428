"""How a feature describes the numbers of its vector."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VectorPart:
    """One kind of number: one for each derivation, or each pair alone, at each of `hz`."""

    hz: tuple[float, ...]
    pairs_only: bool = False
    is_power: bool = False  # a log power, which a gain shifts
    scale: float = 1.0
