"""Passphrases, from a hidden prompt."""

from collections.abc import Callable
from getpass import getpass

import streamid
from streamid.cli.text import complain, interactive

_LEAST_LENGTH = 10


def for_export() -> str:
    """Get the passphrase of an export that exists."""
    return _typed("Passphrase: ", "export", "STREAMID_PASSPHRASE")


def for_store() -> str:
    """Get the passphrase of the encrypted store."""
    return _typed("The store's passphrase: ", "store", "STREAMID_STORE_PASSPHRASE")


def for_new_export() -> str:
    """Ask twice for the passphrase of a new export."""
    return _new(for_export)


def for_new_store() -> str:
    """Ask twice for the passphrase to encrypt the store with."""
    return _new(for_store)


def _typed(prompt: str, what: str, variable: str) -> str:
    if not interactive():
        raise streamid.InputError(
            f"An encrypted {what} needs a passphrase; set {variable}, or use a terminal."
        )
    return getpass(prompt)


def _new(ask: Callable[[], str]) -> str:
    while len(first := ask()) < _LEAST_LENGTH:
        if not first:
            raise streamid.InputError("The passphrase is empty; nothing was written.")
        complain(f"That is easy to guess. Use {_LEAST_LENGTH} characters or more.")
    if first != getpass("Once more: "):
        raise streamid.InputError("The passphrases differ; nothing was written.")
    return first
