"""Count whole named logins within one laboratory, by the product's own rule on cached features.

Each day of each person is the enrolment once: the first 120 s of its first run. An attempt is the
first 60 s of a run. The owner tries the day's other runs, the first run of each other day, and
that day after enrolling on all others; everybody else tries on up to two runs, against both
enrolments. All that is done alone, and in a group with the laboratory's other people enrolled,
but for the impostor.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from streamid import limits
from streamid.corpus.people import Person
from streamid.dsp.chunks import Chunk, regroup
from streamid.live import simulation
from streamid.live.decision import Decider
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, make_template
from streamid.recording import Arrays

FMR, CHUNK_S = 0.01, 15.0
KINDS = ("same day", "other day", "days", "impostor", "impostor, days")
SETTINGS = ("alone", "group")
Run = list[Chunk]
Lab = Mapping[str, Sequence[Sequence[Run]]]
"""Each person's days, and each day's runs."""


def read_lab(model: Model, people: Sequence[Person]) -> Lab:
    def run(person: Person) -> Run:
        (pieces,) = person.pieces(model.features)
        return list(map(model.accumulated, regroup([p for p in pieces if p.end_s < 121], CHUNK_S)))

    return {
        p.name: [[run(replace(p, sittings=((segment,),))) for segment in day] for day in p.sittings]
        for p in people
    }


def enrol(model: Model, runs: Sequence[Run]) -> Arrays | None:
    usable = [model.headset.usable(run) for run in runs]
    kept = [c for c in usable if sum(each.health.usable_s for each in c) >= limits.MIN_ENROLMENT_S]
    return make_template(model, kept) if kept else None


def attempt(
    model: Model, store: Mapping[str, Arrays | None], name: str, run: Run
) -> Decider | None:
    """Try one login. Return its decider if it was accepted, and otherwise None."""
    if not store[name]:
        return None
    gallery = make_gallery(model, {key: store[key] for key in sorted(store) if store[key]})
    decider = Decider(model, gallery, FMR, CHUNK_S, name)
    return (
        decider
        if simulation.log_in(decider, simulation.attempt_chunks(model, run, CHUNK_S))
        else None
    )


def count_logins(model: Model, lab: Lab) -> Counter[tuple[str, str, bool]]:
    """Count a laboratory's logins by setting, kind and success."""
    return Counter(each for name in lab for each in _outcomes(model, lab, name))


def _outcomes(model: Model, lab: Lab, owner: str) -> Iterator[tuple[str, str, bool]]:
    for day, runs in enumerate(lab[owner]):
        rest = [other[0] for other in lab[owner] if other is not runs]
        days = {name: lab[name] for name in lab if name != owner}
        group = {name: enrol(model, days[name][day % len(days[name])][:1]) for name in days}
        once, often = enrol(model, runs[:1]), enrol(model, rest)
        tries = [("same day", once, run, "") for run in runs[1:]]
        tries += [("other day", once, run, "") for run in rest]
        if len(rest) > 1:
            tries.append(("days", often, runs[0], ""))
        for name, theirs in days.items():
            chosen = {id(r): r for r in (theirs[(day + k) % len(theirs)][-k] for k in (0, 1))}
            tries += [("impostor", once, run, name) for run in chosen.values()]
            if len(rest) > 1:
                tries += [("impostor, days", often, run, name) for run in chosen.values()]
        for kind, template, run, absent in tries:
            for setting, others in zip(SETTINGS, ({}, group | {absent: None}), strict=True):
                yield setting, kind, bool(attempt(model, others | {owner: template}, owner, run))


def row(counts: Counter[tuple[str, str, bool]], setting: str) -> list[str]:
    pairs = ((counts[setting, k, True], counts[setting, k, False]) for k in KINDS)
    return [f"{yes} of {yes + no}" if yes + no else "" for yes, no in pairs]
