"""Passphrases, from a hidden prompt."""

from getpass import getpass

import streamid
from streamid.cli.text import interactive


def for_export() -> str:
    """That of an export which exists."""
    return _typed("Passphrase: ", "export", "STREAMID_PASSPHRASE")


def for_store() -> str:
    """That of the encrypted store."""
    return _typed("The store's passphrase: ", "store", "STREAMID_STORE_PASSPHRASE")


def for_new_export() -> str:
    """Typed twice."""
    return _confirmed(for_export())


def for_new_store() -> str:
    """Typed twice."""
    return _confirmed(for_store())


def _typed(prompt: str, what: str, variable: str) -> str:
    if not interactive():
        raise streamid.InputError(
            f"An encrypted {what} needs a passphrase; set {variable}, or use a terminal."
        )
    return getpass(prompt)


def _confirmed(first: str) -> str:
    if first != getpass("Once more: "):
        raise streamid.InputError("The passphrases differ; nothing was written.")
    return first
