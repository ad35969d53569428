import pytest

from streamid import InputError
from streamid.model.rates import false_match_rate


@pytest.mark.parametrize("rate", ["0", "1", "nan", "often", "-0.1"])
def test_impossible_rates_are_refused(rate):
    with pytest.raises(InputError, match="--fmr"):
        false_match_rate(rate)
