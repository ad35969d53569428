"""Wait until the headset sits well enough for an enrolment to begin."""

import threading
from contextlib import closing

from streamid.io.sources import Source
from streamid.live.models import Models
from streamid.live.pipeline import Pipeline
from streamid.messages import Contact, Cue, Event, Observer

FITTING = Cue("fitting", "Put the headband on. It starts once the contact is good.")
_ALL_GOOD_S = 3.0
_USABLE_S = 10.0  # after which one poor electrode holds nobody up


def await_contact(
    source: Source, models: Models, observer: Observer, start: threading.Event
) -> None:
    """Wait until every electrode is good, or the signal has been usable for long, or `start` is
    set.
    """
    if start.is_set():
        return
    reports: list[Contact] = []

    def note(event: Event) -> None:
        observer(event)
        if isinstance(event, Contact):
            reports.append(event)

    observer(FITTING)
    with closing(Pipeline(models.headset, observer=note).runs(source)) as runs:
        for run in runs:
            poor_at_s = unusable_at_s = 0.0
            for _ in run.steps():
                while reports:
                    report = reports.pop(0)
                    if report.problem or len(report.advice) == len(report.electrodes):
                        unusable_at_s = report.seconds
                    if report.problem or report.advice:
                        poor_at_s = report.seconds
                    if report.seconds >= min(poor_at_s + _ALL_GOOD_S, unusable_at_s + _USABLE_S):
                        return
                if start.is_set():
                    return
