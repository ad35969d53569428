"""Count the whole logins of an evaluation, and give their rates."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

from scipy.special import bdtrc

from streamid.model.rates import measurable

log = logging.getLogger(__name__)

LOGIN_KINDS = {
    "genuine": "named logins by the right person that got in",
    "impostor": "named logins by somebody else that got in",
    "unnamed": "logins without a name that found the right person",
    "stranger": "logins without a name that let in somebody not enrolled",
}
_SIGNIFICANCE = 0.025  # one side of the 95 % intervals that the other figures have


class LoginTrial(NamedTuple):
    """This is one attempt of a minute by `person`. `identity` is whom it let in, if anybody."""

    person: str
    sitting: str
    start: float
    kind: str  # a key of LOGIN_KINDS
    claimed: str | None
    identity: str | None
    fold: int = 1

    @property
    def counts(self) -> bool:
        """Return whether it did what LOGIN_KINDS says of its kind."""
        return self.identity == self.person if self.kind == "unnamed" else bool(self.identity)


def login_rates(trials: Sequence[LoginTrial], fmr: float, pairs: int) -> dict[str, Any]:
    """Return each kind's rate and attempts, and warn of a rate that is clearly above `fmr`.

    That is so for k of n attempts if P(X >= k) < 0.025, where X is binomial with n and `fmr`.
    """
    rates: dict[str, Any] = {"fmr": fmr, "extrapolated": not measurable(fmr, pairs)}
    rates["above_fmr"] = []
    for kind, text in LOGIN_KINDS.items():
        outcomes = [trial.counts for trial in trials if trial.kind == kind]
        count = sum(outcomes)
        attempts = len(outcomes)
        rates |= {kind: count / attempts, f"{kind}_attempts": attempts}
        if kind in ("impostor", "stranger") and bdtrc(count - 1, attempts, fmr) < _SIGNIFICANCE:
            rates["above_fmr"].append(kind)
            log.warning(
                "There were %d of %d %s. That is clearly above --fmr %g, so the model's "
                "thresholds are too low for these people.", count, attempts, text, fmr,
            )  # fmt: skip
    return rates
