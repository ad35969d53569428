"""Set the threshold of a decision without a name, which is calibrated on whole galleries.

Sharing the false-match rate among everybody treats them as independent chances, and needs a far
tail that no calibration has seen. This rule is measured on strangers who face galleries of many
sizes, and gives credit for a clear lead.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamid.model.rates import at_rate
from streamid.recording import Array, Arrays

LONGEST_LEAD = 6.0
"""In log-likelihood ratio. A runner-up who is further behind says nothing more."""


def inputs(llr: Array, people: int) -> Array:
    """Return the leader's evidence, their lead, log(people) and 1, for two people or more."""
    runner_up, leader = np.sort(llr)[-2:]
    return np.array([leader, min(leader - runner_up, LONGEST_LEAD), math.log(people), 1.0])


@dataclass(frozen=True, eq=False)
class UnnamedRule:
    """This rule decides without a name.

    `weights` @ `inputs` is the log odds that the leader is the wearer.

    `tables` (2, RATES) has what that reached in each share of strangers' one-minute attempts, for
    chunks under 15 s and for longer ones.
    """

    weights: Array
    tables: Array
    most_people: int  # in a gallery that it was measured on
    markov_share: float  # as in `training.calibration.calibrate`

    def threshold(self, llr: Array, people: int, rate: float, pace: int) -> float:
        """Return what the leader's evidence has to reach.

        Beyond `most_people`, the rate is shared.
        """
        measured = min(people, self.most_people)
        rest = self.weights[1:] @ inputs(llr, measured)[1:]
        needed = (at_rate(self.tables[pace], rate) - rest) / self.weights[0]
        needed += math.log(people / measured)
        return float(needed + self.markov_share * max(0, math.log(people / rate) - needed))

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Return the inverse of `arrays`."""
        people = int(arrays["most_people"])
        share = float(arrays["markov_share"])
        return cls(arrays["weights"], arrays["tables"], people, share)
