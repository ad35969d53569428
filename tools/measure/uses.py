"""Measure a demonstration, daily use and the fit meter. It takes about three minutes.

Like tools/measure/accuracy.py, it measures each laboratory under a model that was made without it.
"""

import logging
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

import streamid
from streamid import Factors, LoginRequest
from streamid.api.job_setup import models_for
from streamid.corpus.layout import read_corpus
from streamid.io.formats.files import read
from streamid.io.sources import Recorded
from streamid.live import simulation
from streamid.live.closed_set import ClosedSetDecider
from streamid.live.decision import Decider
from streamid.live.login.flow import Login
from streamid.messages import ChunkScore
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, total_health
from streamid.store.people import Store
from tools.measure.accuracy import each, people, show, without, without_path
from tools.shared import command, logins
from tools.shared.corpora import LABS, SITES
from tools.shared.logins import CHUNK_S, FMR, Lab, Run

PIN = "482913"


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


def count_daily_use(site: str, owner: str) -> Counter:
    """Enrol on the first day, and try every run of the later ones, in real stores.

    Each of the set's other people tries the owner's name first thing on each of those days, without
    the PIN and without being enrolled. If they get in, they may be learnt.
    """
    logging.disable()
    counts, lab = Counter(), read_corpus(SITES[site])
    days = {name: list(sittings.values()) for name, sittings in lab.items()}
    for factors in (Factors.EEG, Factors.EEG_OR_PIN):
        with tempfile.TemporaryDirectory() as home:
            store, model = Store(home), without_path(site)

            def enrol(name: str, home: str = home, model: Path = model) -> None:
                with suppress(streamid.NoSignalError):
                    streamid.enroll(name, days[name][0][0], model=model, home=home)

            for name in days:
                enrol(name)
            if owner not in store.names():
                return counts
            streamid.set_pin(owner, PIN, home=home)
            login = Login(LoginRequest(owner, factors), store, models_for(store, model))
            for day, runs in enumerate(days[owner][1:], 1):
                now = time.time() + 86400 * day
                for name in sorted(days.keys() - {owner}):
                    with suppress(streamid.InputError):
                        streamid.remove_user(name, home=home)
                    result = login.run(undated(days[name][day % len(days[name])][-1]), now)
                    counts[factors, "impostors", bool(result)] += 1
                    counts[factors, "impostors learnt", result.adapted] += 1
                    enrol(name)
                for run in runs:
                    result = replace(login, pin=PIN).run(undated(run), now)
                    counts[factors, "owners", result.by == "eeg"] += 1
    return counts


def undated(path: Path) -> Recorded:
    """The day of an attempt is that of the simulated clock, as for a live wearer."""
    recording = read(path)
    return Recorded([replace(recording, header=replace(recording.header, recorded=None))])


def daily_use() -> None:
    owners = [
        (site, name)
        for site in ("a", "b", "f", "days")
        for name, days in read_corpus(SITES[site]).items()
        if len(days) > 2
    ]
    counts = sum(each(count_daily_use, *zip(*owners, strict=True)), Counter())
    for factors in (Factors.EEG, Factors.EEG_OR_PIN):
        kinds = ("owners", "impostors", "impostors learnt")
        show(factors, *(share(counts, factors, kind) for kind in kinds))


def own_attempts(model: Model, days: list[list[Run]]) -> Iterator[tuple[float, list[bool]]]:
    """Give each run's fit, and whether it gets in against each other day's enrolment."""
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
    command.run_some(__doc__, demonstration, daily_use, fit)
