"""Erase a person from the store, and from the summaries that name them."""

from streamid.store.copies import copies_of, erase_from
from streamid.store.people import Store, checked_name, person_id


def require_known(store: Store, name: str) -> str:
    """The name as it is stored, of somebody who is enrolled or who only came to a desk."""
    name = checked_name(name)
    with store.database.reading() as db:
        if not db.execute("SELECT 1 FROM visits WHERE name = ?", (name,)).fetchone():
            person_id(db, name)
    return name


def erase(store: Store, name: str) -> None:
    """The summaries are edited first, so that no interruption leaves a name that nothing tracks."""
    name = require_known(store, name)
    with store.database.writing() as db:
        erase_from(copies_of(db, name))
        db.execute("DELETE FROM visits WHERE name = ?", (name,))
        db.execute("DELETE FROM people WHERE name = ?", (name,))
    store.database.compact()
