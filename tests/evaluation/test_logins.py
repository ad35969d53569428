import csv

import numpy as np
import pytest

import streamid
from streamid.evaluation.logins import LOGIN_KINDS, LoginTrial, login_rates
from streamid.evaluation.metrics import Place, Table, pooled
from streamid.model.calibration import bent
from tests.helpers import saved, signal, sitting


@pytest.mark.parametrize(("got_in", "above"), [(0, []), (1, []), (3, ["impostor", "stranger"])])
def test_a_rate_that_is_clearly_too_high_is_pointed_out(got_in, above, caplog):
    trials = [
        LoginTrial("ann", "2", 0, kind, None, "bo" if number < got_in else None)
        for kind in LOGIN_KINDS
        for number in range(24)
    ]
    assert login_rates(trials, 0.01, 1000)["above_fmr"] == above
    assert len(caplog.records) == len(above)


def test_a_low_ceiling_in_one_fold_does_not_fail_its_owners_at_the_others_threshold():
    def fold(names, ceiling):
        scores = np.array([[9.0, 4.0], [4.0, 9.0]])
        bounded = bent(scores, np.array([-ceiling, ceiling]))
        return Table(names, np.arange(2), scores, (Place("2", 0),) * 2, bounded)

    table = pooled([fold(("a", "b"), 2.0), fold(("c", "d"), 20.0)])
    assert table.metrics()["fnmr_at_fmr_1pct"] == 0
    low, high = (part.metrics()["cllr"] for part in table.by_fold().values())
    assert low < table.metrics()["cllr"] < high


def test_other_headsets_is_what_a_store_of_the_same_people_gives(tmp_path):
    def take(who, number):
        made = signal(sitting(who, 45, number).samples, labels=["C3", "C4", "O1", "O2"])
        return saved(made, tmp_path / f"lab/sub-{who}/ses-{number}/eeg.xdf")

    files = {str(who): (take(who, 1), take(who, 2)) for who in range(1, 6)}
    out = tmp_path / "logins.csv"
    found = streamid.evaluate(tmp_path / "lab", method="other-headsets", fmr=0.05, logins=out)
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert len(rows) == sum(found.logins[f"{kind}_attempts"] for kind in LOGIN_KINDS) == 35

    for name, (first, _) in files.items():
        streamid.enroll(name, first)
    live = {name: bool(streamid.login(name, last, fmr=0.05)) for name, (_, last) in files.items()}
    genuine = {row["person"]: row["accepted"] == "1" for row in rows if row["kind"] == "genuine"}
    assert genuine == live and any(live.values())
