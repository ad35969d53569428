"""Pick the model that reads a source: the user's choice, or the store's own for another headset."""

from collections.abc import Collection

from streamid.dsp.chunks import Headset
from streamid.dsp.montage import MUSE, Montage, may_be_muse, native_montage, reads, wire
from streamid.dsp.quality import ANY_HEADSET
from streamid.errors import InputError
from streamid.labels import listed
from streamid.live import templates
from streamid.model.bundle import Model
from streamid.model.file import SHIPPED, load_model
from streamid.model.store_calibration import StoreCalibration
from streamid.parallel import Runner
from streamid.recording import Header
from streamid.store.headsets import LabelledSitting, labelled_sittings
from streamid.store.people import Store

PEOPLE_TO_NAME, PEOPLE_TO_LOG_IN = 2, StoreCalibration.least_people


def own_headset(header: Header) -> Headset:
    """Return a source's own electrodes, with quality limits that suit any headset."""
    montage = native_montage(header)
    if montage.muse:
        return Headset(montage)
    return Headset(Montage(montage.labels, whole_headset=montage.labels), ANY_HEADSET)


def is_other_headset(shipped: Model, header: Header) -> bool:
    """Return whether a source is no Muse, nor a cap that can stand in for one."""
    if reads(shipped.headset.montage, header) or may_be_muse(header):
        return False
    return not native_montage(header).muse


class Models:
    """This picks the models of one job.

    A user's own model reads every source, and is never replaced.
    """

    def __init__(self, chosen: Model, store: Store, runner: Runner) -> None:
        self.chosen = chosen
        self._store = store
        self.runner = runner
        self.takes_any_headset = chosen.id in SHIPPED.values()

    def headset(self, header: Header) -> Headset:
        """Return what a source is enrolled as."""
        if not self.is_other(header):
            wire(header, self.chosen.headset.montage)
            return self.chosen.headset
        return own_headset(header)

    def is_other(self, header: Header) -> bool:
        """Return whether a source is a headset that no shipped model reads."""
        return self.takes_any_headset and is_other_headset(self.chosen, header)

    def reading(self, header: Header) -> Model:
        """Return the model for a source, however few people are enrolled."""
        if not self.is_other(header):
            wire(header, self.chosen.headset.montage)
            return self.chosen
        from streamid.model.store_model import read_parameters, store_model

        # One headset's channels may come in any order. The first enrolment's is the model's.
        first = min(self.enrolments_on(header), key=lambda sitting: sitting.id, default=None)
        return store_model(own_headset(first.header if first else header), read_parameters())

    def for_decisions(self, header: Header, least_people: int = PEOPLE_TO_LOG_IN) -> Model:
        """Return the model for a source. Raises InputError, with how many more people it takes."""
        if not self.is_other(header):
            return self.chosen
        if (people := self.enrolled_on(header)) < least_people:
            labels = native_montage(header).labels
            raise InputError(
                f"No shipped model reads this headset (channels {listed(labels)}), so streamid "
                f"learns it from the people enrolled on it. {people_needed(people)}"
                + self._advice_on_misread_files(header)
            )
        return self.reading(header)

    def _advice_on_misread_files(self, header: Header) -> str:
        """Return advice for people who were enrolled from a misread file.

        Releases before 0.5 took some boards' markers and resistances for electrodes.
        """
        for sitting in labelled_sittings(self._store):
            labels = sitting.header.labels
            is_numbered = all(not label or label.startswith("EXG") for label in labels)
            if is_numbered and len(labels) >= len(header.labels) and labels != header.labels:
                return (
                    f" Some people are enrolled with {len(labels)} numbered channels. If that was "
                    "from this board's files, enrol them from those again, with --board NAME."
                )
        return ""

    def enrolled_on(self, header: Header) -> int:
        """Return how many people are enrolled on the headset of this source."""
        return len({sitting.name for sitting in self.enrolments_on(header)})

    def refresh(self) -> int:
        """Make the templates that are due for every other headset, and count them."""
        headers = {each.labels: each.header for each in labelled_sittings(self._store)}.values()
        others = (self.reading(header) for header in headers if self.is_other(header))
        return sum(templates.rebuild_stale(self._store, model, self.runner) for model in others)

    def enrolments_on(self, header: Header) -> list[LabelledSitting]:
        """Return the enrolments that were made on the headset of this source."""
        montage = own_headset(header).montage
        sittings = labelled_sittings(self._store)
        headers = {each.labels: each.header for each in sittings}
        suitable = {labels for labels, each in headers.items() if reads(montage, each)}
        return [each for each in sittings if each.labels in suitable and not each.adapted]


def stranded_by_erasing(store: Store, names: Collection[str]) -> list[str]:
    """Return a warning for each headset that erasing these people leaves with too few to log in."""
    sittings = [each for each in labelled_sittings(store) if not each.adapted]
    headers = {each.labels: each.header for each in sittings if each.name in names}
    warnings = []
    for header in (header for header in headers.values() if not reads(MUSE, header)):
        models = Models(load_model(), store, Runner())
        people = {each.name for each in models.enrolments_on(header)}
        left = sorted(people.difference(names))
        if models.is_other(header) and 0 < len(left) < PEOPLE_TO_LOG_IN <= len(people):
            warnings.append(
                f"That leaves too few people on one headset, so {', '.join(left)} can no longer "
                f"log in with it. It needs {PEOPLE_TO_LOG_IN} enrolled people."
            )
    return list(dict.fromkeys(warnings))


def people_needed(people: int) -> str:
    """Say what this many people on a headset allow, and how many more the rest needs."""
    more = PEOPLE_TO_LOG_IN - people
    text = f"Enrol {more} more {'person' if more == 1 else 'people'} on it before you log in"
    if people < PEOPLE_TO_NAME:
        return f"{text}. `identify --closed-set` needs {PEOPLE_TO_NAME - people} more."
    return f"{text}. `identify --closed-set` works already."
