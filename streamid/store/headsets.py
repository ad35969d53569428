"""Remember which headset each sitting came from."""

import json
from contextlib import suppress
from typing import NamedTuple

from streamid.errors import InputError
from streamid.recording import Header
from streamid.store.people import Store


class LabelledSitting(NamedTuple):
    """This names a stored sitting, and the channels that its source had."""

    id: int
    name: str
    adapted: bool
    labels: tuple[str, ...]

    @property
    def header(self) -> Header:
        """Return a header with its labels, for asking whether a montage reads it.

        The rate is a dummy.
        """
        return Header("the enrolment", 1.0, self.labels)


def labelled_sittings(store: Store) -> list[LabelledSitting]:
    """Return every sitting, in order of name.

    The signal is read only for those of an older release.
    """
    with store.database.reading() as db:
        rows = db.execute(
            "SELECT s.id, name, adapted, labels FROM people p JOIN sittings s ON s.person = p.id "
            "LEFT JOIN sitting_labels ON sitting = s.id ORDER BY name, s.id"
        ).fetchall()
    found = {
        number: json.dumps(signal.recordings[0].header.labels)
        for name in {name for _, name, _, labels in rows if labels is None}
        for number, signal in store.signals(name).items()
    }
    if found:
        with suppress(InputError), store.database.writing("people") as db:  # it may be read-only
            db.executemany(
                "INSERT OR IGNORE INTO sitting_labels SELECT id, ?2 FROM sittings WHERE id = ?1",
                found.items(),
            )
    return [
        LabelledSitting(number, name, bool(adapted), tuple(json.loads(labels or found[number])))
        for number, name, adapted, labels in rows
    ]
