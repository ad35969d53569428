"""Manage the enrolled people. `home` is the store's folder, as STREAMID_HOME is."""

from collections.abc import Sequence
from pathlib import Path

from streamid.resources import PathLike
from streamid.store import transfer
from streamid.store.people import Store, User


def users(*, home: PathLike | None = None) -> list[User]:
    """Everybody enrolled, with their sittings."""
    return Store(home).users()


def remove_user(
    name: str, *, sittings: Sequence[int] | None = None, home: PathLike | None = None
) -> None:
    """Erase a person, or only the sittings with these ids."""
    Store(home).remove(name, sittings)


def rename_user(name: str, new_name: str, *, home: PathLike | None = None) -> None:
    """Refuses a name that is taken."""
    Store(home).rename(name, new_name)


def export_users(
    path: PathLike, names: Sequence[str] = (), *, home: PathLike | None = None
) -> list[str]:
    """Write these people, or everybody, to a new file. It holds their EEG: guard it."""
    return transfer.export_people(Store(home), Path(path), names)


def import_users(
    path: PathLike, *, merge: bool = False, home: PathLike | None = None
) -> dict[str, int]:
    """Add an export's people, and count the new sittings. `merge` joins namesakes."""
    return transfer.import_people(Store(home), Path(path), merge=merge)
