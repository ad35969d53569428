"""The cache of models that were made from a store's own people, one for each headset."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from streamid.errors import InputError
from streamid.recording import Header
from streamid.store.people import Store


class LabelledSitting(NamedTuple):
    """A stored sitting, and the channels that its source had."""

    id: int
    name: str
    adapted: bool
    labels: tuple[str, ...]

    @property
    def header(self) -> Header:
        """A header with its labels, for asking whether a montage reads it. The rate is a dummy."""
        return Header("the enrolment", 1.0, self.labels)


def labelled_sittings(store: Store) -> list[LabelledSitting]:
    """Every sitting, in order of name. The signal is read only for those of an older release."""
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


def has_models(store: Store) -> bool:
    """Whether any headset has a model in this store."""
    with store.database.reading() as db:
        return db.execute("SELECT 1 FROM models").fetchone() is not None


def read_model(store: Store, headset: str, sittings: Sequence[int]) -> bytes | None:
    """The model that was made from exactly these sittings, if it is there."""
    with store.database.reading() as db:
        row = db.execute(
            "SELECT content FROM models WHERE headset = ? AND made_from = ?",
            (headset, _listed(sittings)),
        ).fetchone()
    return bytes(row[0]) if row else None


def write_model(
    store: Store, headset: str, sittings: Sequence[int], digest: str, content: bytes
) -> None:
    """Replace a headset's model, unless one of its sittings was erased while it was being made."""
    with store.database.writing("people") as db:
        present = {number for (number,) in db.execute("SELECT id FROM sittings")}
        if present.issuperset(sittings):
            db.execute("DELETE FROM models WHERE headset = ?", (headset,))
            row = (headset, digest, _listed(sittings), content)
            db.execute("INSERT INTO models VALUES (?, ?, ?, ?)", row)


def _listed(sittings: Sequence[int]) -> str:
    """With a comma on both sides of every id, which is how the schema's trigger finds one."""
    return f",{','.join(map(str, sorted(sittings)))},"
