"""Manage the enrolled people. `home` is the store's folder, as STREAMID_HOME is."""

import threading
from collections.abc import Sequence
from pathlib import Path

from streamid.api.privacy import remove_users
from streamid.errors import InputError
from streamid.messages import Observer, ignore
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.store import transfer
from streamid.store.attempts import Attempt, Attempts, Change
from streamid.store.encryption import Passphrase
from streamid.store.erasure import Receipt, erase_sittings, open_and_expire
from streamid.store.people import User
from streamid.store.pins import Pins


def users(name: str | None = None, *, home: PathLike | None = None) -> list[User]:
    """Return everybody enrolled, with their sittings, or only `name`, who must be."""
    store = open_and_expire(home)
    return store.users() if name is None else [store.user(name)]


def attempts(last: int = 20, *, home: PathLike | None = None) -> list[Attempt]:
    """Return the audit log of live logins and of PINs, newest first."""
    return Attempts(open_and_expire(home).database).recent(_count(last))


def changes(last: int = 20, *, home: PathLike | None = None) -> list[Change]:
    """Return the log of every change to anybody's sittings or name, newest first."""
    return Attempts(open_and_expire(home).database).changes(_count(last))


def _count(last: int) -> int:
    if not 0 < last < 2**63:
        raise InputError("--last must be 1 or more.")
    return last


def remove_user(
    name: str,
    *,
    sittings: Sequence[int] | None = None,
    delete_copies: bool = False,
    home: PathLike | None = None,
    on_event: Observer = ignore,
) -> Receipt:
    """Erase a person, or only the sittings with these ids.

    Their rows in the summaries of sessions go. `delete_copies` deletes the files that hold nothing
    else, and the receipt and a notice name each file that still holds the data.
    """
    if sittings is None:
        return remove_users([name], delete_copies=delete_copies, home=home)
    return erase_sittings(open_and_expire(home), name, sittings, delete_copies=delete_copies)


def set_pin(name: str, pin: str | None, *, home: PathLike | None = None) -> None:
    """Give a person a PIN of six or more characters for `login`, or with None take it away."""
    store = open_and_expire(home)
    Pins(store.database).set(store.require(name), pin)


def rename_user(name: str, new_name: str, *, home: PathLike | None = None) -> None:
    """Change a person's name, unless the new one is taken."""
    open_and_expire(home).rename(name, new_name)


def export_users(
    path: PathLike,
    names: Sequence[str] = (),
    *,
    passphrase: Passphrase = None,
    home: PathLike | None = None,
) -> list[str]:
    """Write these people, or everybody, to a new file that holds their EEG and their consent.

    It is encrypted with `passphrase` (or a function that asks for one), or STREAMID_PASSPHRASE.
    """
    return transfer.export_people(open_and_expire(home), Path(path), names, passphrase)


def import_users(
    path: PathLike,
    *,
    merge: bool = False,
    passphrase: Passphrase = None,
    home: PathLike | None = None,
) -> dict[str, int]:
    """Add an export's people, and count the new sittings. `merge` joins namesakes."""
    return transfer.import_people(open_and_expire(home), Path(path), passphrase, merge=merge)


def rebuild_templates(
    *,
    jobs: int | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> int:
    """After a change of model, make the templates that are missing, and count them.

    It runs in `jobs` processes, all cores by default. Run again, it goes on where it stopped.
    """
    from streamid.api.job_setup import models_for
    from streamid.live.templates import rebuild_stale

    store = open_and_expire(home)
    models = models_for(store, model, on_event, cancel)
    made = rebuild_stale(store, models.chosen, Runner(jobs, None, on_event, cancel))
    return made + models.refresh()
