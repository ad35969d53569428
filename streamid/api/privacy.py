"""Encrypt the store, erase people, and hand a person their own data."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from streamid.errors import InputError
from streamid.io import archive
from streamid.resources import PathLike
from streamid.store import cipher, encryption, erasure, ledger, summaries
from streamid.store.encryption import Passphrase
from streamid.store.erasure import Receipt, open_and_expire
from streamid.store.people import Store
from streamid.store.transfer import entered_as_export
from streamid.store.unfinished import replace_file

log = logging.getLogger(__name__)


def store_is_encrypted(*, home: PathLike | None = None) -> bool:
    """Return whether the store is encrypted. This needs no passphrase."""
    return Store(home).database.is_encrypted


def unlock_store(passphrase: Passphrase, *, home: PathLike | None = None) -> None:
    """Open an encrypted store for the rest of this process. A plain one needs nothing.

    `passphrase` is the text, or a function that asks for it. With STREAMID_STORE_PASSPHRASE set,
    there is no need to call this.
    """
    database = Store(home).database
    if database.is_encrypted and (text := encryption.resolve(passphrase, cipher.VARIABLE)):
        cipher.unlock(database.path, text)


def encrypt_store(passphrase: Passphrase = None, *, home: PathLike | None = None) -> None:
    """Encrypt the store in place, or begin an encrypted one. A lost passphrase loses the store.

    The desks' summaries in its folder move into it. A notice names the files that stay readable.
    """
    if store_is_encrypted(home=home):
        raise InputError("The store is encrypted already. To change its passphrase, decrypt it.")
    if (text := encryption.resolve(passphrase, cipher.VARIABLE)) is None:
        raise InputError(f"That needs a passphrase; set {cipher.VARIABLE}, or use a terminal.")
    encryption.warn_if_short(text)
    store = open_and_expire(home)
    store.database.convert(cipher.new_key(text))
    summaries.take_in_summaries(store)
    erasure.clear_cache(store)


def decrypt_store(passphrase: Passphrase = None, *, home: PathLike | None = None) -> None:
    """Make an encrypted store a plain one again."""
    if not store_is_encrypted(home=home):
        raise InputError("The store is not encrypted.")
    unlock_store(passphrase, home=home)
    open_and_expire(home).database.convert(None)


def remove_users(
    names: Sequence[str], *, delete_copies: bool = False, home: PathLike | None = None
) -> Receipt:
    """Erase these people; if one is unknown, nobody.

    Their names also leave the desks' summaries and `participants.tsv`. `delete_copies` deletes what
    `copies_outside` lists. The receipt names each file that still holds their data.
    """
    if isinstance(names, str) or not names:
        raise InputError("Give a list of the people to erase.")
    store = open_and_expire(home)
    warnings = _stranded(store, erasure.known_names(store, names))
    receipt = erasure.erase(store, names, delete_copies=delete_copies)
    for warning in warnings:
        log.warning("%s", warning)
    return receipt


def removal_warnings(names: Sequence[str], *, home: PathLike | None = None) -> list[str]:
    """Return what erasing these people would mean for the others, to be shown beforehand."""
    store = open_and_expire(home)
    return _stranded(store, erasure.known_names(store, names))


def _stranded(store: Store, names: Sequence[str]) -> list[str]:
    from streamid.live.models import stranded_by_erasing

    with suppress(InputError):  # a model that cannot be read must not stop an erasure
        return stranded_by_erasing(store, names)
    return []


def remove_everybody(*, delete_copies: bool = False, home: PathLike | None = None) -> Receipt:
    """Erase everybody, the logs, the sketches of attempts, and the desks' summaries."""
    return erasure.erase_all(open_and_expire(home), delete_copies=delete_copies)


def copies_outside(
    names: Sequence[str] | None = None, *, home: PathLike | None = None
) -> list[Path]:
    """Return the recordings and exports that streamid wrote of only these people.

    Without names, return those of anybody.
    """
    store = open_and_expire(home)
    known = None if names is None else erasure.known_names(store, names)
    with store.database.reading() as db:
        return erasure.copies_of(db, known)


def stored_names(*, home: PathLike | None = None) -> list[str]:
    """Return every name in the store: of people who are enrolled, and of any desk's visitors."""
    return erasure.known_names(open_and_expire(home), None)


def leftovers(*, home: PathLike | None = None) -> list[Path]:
    """Return the files that streamid wrote, and that still hold an erased person or sitting."""
    with open_and_expire(home).database.reading() as db:
        return ledger.leftovers(db)


def remove_leftovers(*, home: PathLike | None = None) -> Receipt:
    """Delete those of the `leftovers` that hold nothing which is still in the store."""
    return erasure.erase_leftovers(open_and_expire(home))


def receipts(*, home: PathLike | None = None) -> list[Receipt]:
    """Return the store's own copy of every receipt, which names nobody. Oldest first."""
    return erasure.receipts(open_and_expire(home))


def readable_data(name: str, *, home: PathLike | None = None) -> dict[str, bytes]:
    """Return a person's data as files by name: each sitting as EDF, and one page with the rest."""
    from streamid.store.readable import readable_files

    return dict(readable_files(open_and_expire(home), name))


def export_readable(path: PathLike, name: str, *, home: PathLike | None = None) -> list[Path]:
    """Write `readable_data` into a new or empty folder. Returns the files."""
    store = open_and_expire(home)
    target = Path(path)
    sittings = [sitting.id for sitting in store.user(name).sittings]
    files = {target / file: content for file, content in readable_data(name, home=home).items()}
    archive.make_folder(target, 0o700)
    if any(target.iterdir()):
        raise InputError(f"{target} is not empty; name a new folder.")
    with entered_as_export(store, list(files), sittings):
        for file, content in files.items():
            replace_file(store.home, file, content)
    return list(files)
