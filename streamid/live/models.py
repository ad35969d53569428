"""Which model reads a source: the chosen one, or one made from the people of the store."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

from streamid import archive
from streamid.dsp.chunks import Headset
from streamid.dsp.montage import Montage, listed, may_be_muse, native_montage, reads, wire
from streamid.dsp.quality import ANY_HEADSET
from streamid.errors import InputError
from streamid.live import templates
from streamid.live.login.replays import sketches_of
from streamid.model.bundle import Model
from streamid.model.file import SHIPPED, model_bytes, model_from_bytes
from streamid.parallel import Runner
from streamid.recording import Header
from streamid.store import models as cache
from streamid.store.models import LabelledSitting
from streamid.store.people import Store

log = logging.getLogger(__name__)

PEOPLE_TO_NAME, PEOPLE_TO_LOG_IN = 2, 4
_VERSION = 1  # raise it to have every store's models made again

Train: TypeAlias = Callable[[Store, Headset, Mapping[str, Sequence[int]], Runner], Model]
"""Makes a model from these sittings, given by name and id."""


def own_headset(header: Header) -> Headset:
    """A source's own electrodes, with quality limits that suit any headset."""
    montage = native_montage(header)
    if montage.muse:
        return Headset(montage)
    return Headset(Montage(montage.labels, whole_headset=montage.labels), ANY_HEADSET)


def is_other_headset(shipped: Model, header: Header) -> bool:
    """Whether a source is no Muse, nor a cap that can stand in for one."""
    if reads(shipped.headset.montage, header) or may_be_muse(header):
        return False
    return not native_montage(header).muse


class Models:
    """The models of one job. A user's own model is used for every source, and never replaced."""

    def __init__(self, chosen: Model, store: Store, train: Train, runner: Runner) -> None:
        self.chosen, self._store, self._train, self._runner = chosen, store, train, runner
        self.takes_any_headset = chosen.id in SHIPPED.values()

    def headset(self, header: Header) -> Headset:
        """What a source is enrolled as."""
        if not self.is_other(header):
            wire(header, self.chosen.headset.montage)
            return self.chosen.headset
        return own_headset(header)

    def is_other(self, header: Header) -> bool:
        """Whether a source is a headset that no shipped model reads."""
        return self.takes_any_headset and is_other_headset(self.chosen, header)

    def least_people(self, header: Header) -> int:
        """How many people a login from this source needs enrolled."""
        return PEOPLE_TO_LOG_IN if self.is_other(header) else 1

    def for_decisions(self, header: Header, least_people: int = PEOPLE_TO_LOG_IN) -> Model:
        """The model for a source. Raises InputError, with how many more people it takes."""
        if not self.is_other(header):
            return self.chosen
        people = self.enrolled_on(header)
        model = self.current(header) if people >= least_people else None
        if model is None:
            labels = native_montage(header).labels
            raise InputError(
                f"No shipped model reads this headset (channels {listed(labels)}), so streamid "
                f"learns it from the people enrolled on it. {people_needed(people)}"
            )
        if least_people >= PEOPLE_TO_LOG_IN and not model.calibration.pairs:
            raise InputError(
                "Too few of the enrolments on this headset are long enough to set a login's "
                f"threshold. Enrol {PEOPLE_TO_LOG_IN} people for at least 40 s each."
            )
        return model

    def current(self, header: Header) -> Model | None:
        """The model for a source, made now if it is due. None if too few people are enrolled."""
        if not self.is_other(header):
            return self.chosen
        enrolments = self._enrolments(header)
        people: dict[str, list[int]] = {}
        for sitting in enrolments:
            people.setdefault(sitting.name, []).append(sitting.id)
        if len(people) < PEOPLE_TO_NAME:
            return None
        headset = own_headset(enrolments[0].header)
        key = f"{_VERSION} {' '.join(sorted(headset.montage.labels))}"
        ids = [sitting.id for sitting in enrolments]
        if content := cache.read_model(self._store, key, ids):
            with suppress(*archive.MALFORMED):
                return model_from_bytes(content)
        content = model_bytes(self._train(self._store, headset, people, self._runner))
        model = model_from_bytes(content)
        with suppress(InputError):  # a store that cannot be written to can still be logged in to
            cache.write_model(self._store, key, ids, model.id, content)
        return model

    def prepare(self, header: Header, name: str) -> None:
        """After an enrolment, do the work that the person's next login would have to wait for."""
        if self.is_other(header):
            self.refresh()
        else:
            templates.rebuild(self._store, self.chosen, [name], self._runner.quietly())
            sketches_of(self._store, self.chosen.headset, name)

    def enrolled_on(self, header: Header) -> int:
        """How many people are enrolled on the headset of this source."""
        return len({sitting.name for sitting in self._enrolments(header)})

    def refresh(self) -> int:
        """Make every other headset's model and templates that are due, and count the templates.

        This takes the work off the next login. A failure is only a notice, since that login will
        name it again.
        """
        made = 0
        for sitting in {s.labels: s for s in cache.labelled_sittings(self._store)}.values():
            try:
                if self.is_other(header := sitting.header) and (model := self.current(header)):
                    made += templates.rebuild_stale(self._store, model, self._runner)
            except InputError as error:
                log.warning("No model could be made for one headset. %s", error)
        return made

    def _enrolments(self, header: Header) -> list[LabelledSitting]:
        """Those on this source's headset. Sittings that logins added never shape a model."""
        montage = own_headset(header).montage
        sittings = [each for each in cache.labelled_sittings(self._store) if not each.adapted]
        return [each for each in sittings if reads(montage, each.header)]


def people_needed(people: int) -> str:
    """What can be done with this many people on a headset, and how many more the rest takes."""
    more = PEOPLE_TO_LOG_IN - people
    text = f"Enrol {more} more {'person' if more == 1 else 'people'} on it before you log in"
    if people < PEOPLE_TO_NAME:
        return f"{text}. `identify --closed-set` needs {PEOPLE_TO_NAME - people} more."
    return f"{text}. `identify --closed-set` works already."
