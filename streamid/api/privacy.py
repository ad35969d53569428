"""Encrypt the store, erase people, and hand a person their own data."""

from collections.abc import Sequence
from pathlib import Path

from streamid.errors import InputError
from streamid.io import archive
from streamid.resources import PathLike
from streamid.store import cipher, copies, encryption, erasure, folder
from streamid.store.encryption import Passphrase
from streamid.store.erasure import Receipt, opened_store
from streamid.store.people import Store


def store_is_encrypted(*, home: PathLike | None = None) -> bool:
    """Which takes no passphrase to tell."""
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
    store = opened_store(home)
    folder.take_in(store)
    store.database.convert(cipher.new_key(text))


def decrypt_store(passphrase: Passphrase = None, *, home: PathLike | None = None) -> None:
    """Make an encrypted store a plain one again."""
    if not store_is_encrypted(home=home):
        raise InputError("The store is not encrypted.")
    unlock_store(passphrase, home=home)
    opened_store(home).database.convert(None)


def remove_users(
    names: Sequence[str], *, delete_copies: bool = False, home: PathLike | None = None
) -> Receipt:
    """Erase these people; if one is unknown, nobody.

    Their names also leave the desks' summaries and `participants.tsv`. `delete_copies` deletes what
    `copies_outside` lists. The receipt names each file that still holds their data.
    """
    if isinstance(names, str) or not names:
        raise InputError("Give a list of the people to erase.")
    return erasure.erase(opened_store(home), names, delete_copies=delete_copies)


def remove_everybody(*, delete_copies: bool = False, home: PathLike | None = None) -> Receipt:
    """Erase everybody, the logs, the sketches of attempts, and the desks' summaries."""
    return erasure.erase_all(opened_store(home), delete_copies=delete_copies)


def copies_outside(
    names: Sequence[str] | None = None, *, home: PathLike | None = None
) -> list[Path]:
    """The recordings and exports that streamid wrote of these people alone, or of anybody."""
    store = opened_store(home)
    known = set(erasure.named(store, names))
    with store.database.reading() as db:
        return copies.deletable(db, known)


def receipts(*, home: PathLike | None = None) -> list[Receipt]:
    """The store's own copy of every receipt, which names nobody. Oldest first."""
    return erasure.receipts(opened_store(home))


def readable_data(name: str, *, home: PathLike | None = None) -> dict[str, bytes]:
    """By file name: each of a person's sittings as EDF, and a page of all else that is stored."""
    from streamid.store.readable import readable_files

    return dict(readable_files(opened_store(home), name))


def export_readable(path: PathLike, name: str, *, home: PathLike | None = None) -> list[Path]:
    """Write `readable_data` into a new or empty folder. Returns the files."""
    target, files, store = Path(path), readable_data(name, home=home), Store(home)
    archive.make_folder(target, 0o700)
    if any(target.iterdir()):
        raise InputError(f"{target} is not empty; name a new folder.")
    for file, content in files.items():
        archive.write(target / file, content)
        copies.note_copy(store, "export", target / file, [store.require(name)])
    return [target / file for file in files]
