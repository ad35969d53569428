"""A demonstration, daily use and the fit meter, for docs/accuracy.md. About three minutes.

Like tools/accuracy.py, it measures each laboratory under a model that was made without it.
"""

import sys
from collections import Counter
from collections.abc import Iterator

import logins
import numpy as np
from accuracy import each, people, show, without
from corpora import LABS
from logins import CHUNK_S, FMR, Lab, Run

from streamid.live import simulation
from streamid.live.closed_set import ClosedSetDecider
from streamid.live.decision import Decider
from streamid.messages import ChunkScore
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, make_template, total_health
from streamid.store.people import MOST_ADAPTED

KEPT = {
    "nothing": lambda got_in, day_is_new: False,
    "refused attempts": lambda got_in, day_is_new: not got_in,
    "those, and the first of each day": lambda got_in, day_is_new: not got_in or day_is_new,
    "every attempt": lambda got_in, day_is_new: True,
}


def laboratory(site: str) -> tuple[Model, Lab]:
    model = without(site)
    return model, logins.read_lab(model, people(site))


def first_naming(model: Model, decider: Decider, run: Run) -> ChunkScore | None:
    scores = (decider.update(c, "") for c in simulation.attempt_chunks(model, run, CHUNK_S))
    return next((score for score in scores if score.identity), None)


def count_demonstration(site: str) -> Counter:
    """Everybody enrols on their first run, and tries with their second."""
    (model, lab), counts = laboratory(site), Counter()
    runs = {name: [run for day in days for run in day] for name, days in lab.items()}
    templates = {name: logins.enrol(model, own[:1]) for name, own in runs.items() if own[1:]}
    names = list(templates)
    everybody, *halves = (
        make_gallery(model, {name: templates[name] for name in group if templates[name]})
        for group in (names, names[::2], names[1::2])
    )
    for name in names:
        counts["people"] += 1
        decider = ClosedSetDecider(model, everybody, CHUNK_S)
        if named := first_naming(model, decider, runs[name][1]):
            counts["right" if named.identity == name else "wrong"] += 1
            counts["right in 15 s"] += named.identity == name and named.end < 16
        for gallery in halves:
            decider = Decider(model, gallery, FMR, CHUNK_S)
            if named := first_naming(model, decider, runs[name][1]):
                counts["logged in" if named.identity == name else "misnamed"] += 1
    return counts


def demonstration() -> None:
    sites = ("cueing", "a", "b", "c")
    columns = ("people", "right", "right in 15 s", "wrong", "logged in", "misnamed")
    show("set", *columns)
    for site, counts in zip(sites, each(count_demonstration, sites), strict=True):
        show(site, *(counts[column] for column in columns))


def attempt_until_decided(model: Model, store: dict, owner: str, run: Run) -> tuple[bool, Run]:
    """Whether the owner gets in, and the usable chunks up to then, or of the whole minute."""
    minute = simulation.attempt_chunks(model, run, CHUNK_S)
    for count in range(1, len(minute) + 1):
        if logins.attempt(model, store, owner, minute[:count]):
            return True, model.headset.usable(minute[:count])
    return False, model.headset.usable(minute)


def count_daily_use(site: str) -> Counter:
    """Enrol on the first day, and try every run of the later ones. Then the impostors try."""
    (model, lab), counts = laboratory(site), Counter()
    group = {name: logins.enrol(model, days[0][:1]) for name, days in lab.items()}
    for owner in (name for name in lab if len(lab[name]) > 2 and group[name]):
        for policy, keeps in KEPT.items():
            enrolment, added, store = model.headset.usable(lab[owner][0][0]), [], dict(group)
            for day in lab[owner][1:]:
                kept_before = len(added)
                for run in day:
                    got_in, heard = attempt_until_decided(model, store, owner, run)
                    counts[policy, "owners", got_in] += 1
                    if heard and keeps(got_in, len(added) == kept_before):
                        added.append(heard)
                        store[owner] = make_template(model, [enrolment, *added[-MOST_ADAPTED:]])
            for name in lab.keys() - {owner}:
                for run in (lab[name][0][0], lab[name][-1][-1]):
                    got_in = bool(logins.attempt(model, store | {name: None}, owner, run))
                    counts[policy, "impostors", got_in] += 1
    return counts


def daily_use() -> None:
    counts = sum(each(count_daily_use, ("a", "b", "f", "days")), Counter())
    for policy in KEPT:
        show(policy, *(share(counts, policy, kind) for kind in ("owners", "impostors")))


def own_attempts(model: Model, days: list[list[Run]]) -> Iterator[tuple[float, list[bool]]]:
    """For each run: its fit, and whether it gets in against each other day's enrolment."""
    templates = [logins.enrol(model, day[:1]) for day in days]
    for today, runs in enumerate(days):
        others = [{"owner": each} for day, each in enumerate(templates) if day != today and each]
        for run in runs:
            fit = model.headset.fit_meter.fit(total_health(run[:4]))
            yield fit, [bool(logins.attempt(model, store, "owner", run)) for store in others]


def count_fit(site: str) -> Counter:
    """Each person's runs are split at their own median fit, so people's differences cancel."""
    (model, lab), counts = laboratory(site), Counter()
    for days in (days for days in lab.values() if len(days) > 2):
        attempts = list(own_attempts(model, days))
        median = np.median([fit for fit, _ in attempts])
        for fit, outcomes in attempts:
            if fit != median:
                counts.update(("better" if fit > median else "worse", got) for got in outcomes)
    return counts


def fit() -> None:
    counts = sum(each(count_fit, LABS), Counter())
    for half in ("better", "worse"):
        show(f"the {half} fitted half", share(counts, half))


def share(counts: Counter, *key: str) -> str:
    got_in = counts[*key, True]
    return f"{got_in} of {got_in + counts[*key, False]}"


if __name__ == "__main__":
    tables = {job.__name__: job for job in (demonstration, daily_use, fit)}
    for table in sys.argv[1:] or tables:
        tables[table]()
