"""Read PINs and passphrases. Neither is ever an argument of a command."""

import sys
from collections.abc import Callable
from getpass import getpass

from streamid import InputError
from streamid.cli.text import complain, interactive, is_terminal, safe, translated

_LEAST_LENGTH = 10


def export_passphrase() -> str:
    """Get the passphrase of an export that exists."""
    return _typed("Passphrase: ", "export", "STREAMID_PASSPHRASE")


def store_passphrase() -> str:
    """Get the passphrase of the encrypted store."""
    return _typed("The store's passphrase: ", "store", "STREAMID_STORE_PASSPHRASE")


def new_export_passphrase() -> str:
    """Ask twice for the passphrase of a new export."""
    return _new(export_passphrase)


def new_store_passphrase() -> str:
    """Ask twice for the passphrase to encrypt the store with."""
    return _new(store_passphrase)


def _typed(prompt: str, what: str, variable: str) -> str:
    if not interactive():
        raise InputError(
            f"An encrypted {what} needs a passphrase; set {variable}, or use a terminal."
        )
    return getpass(prompt)


def _new(ask: Callable[[], str]) -> str:
    while len(first := ask()) < _LEAST_LENGTH:
        if not first:
            raise InputError("The passphrase is empty; nothing was written.")
        complain(f"That is easy to guess. Use {_LEAST_LENGTH} characters or more.")
    if first != getpass("Once more: "):
        raise InputError("The passphrases differ; nothing was written.")
    return first


def read_pin(prompt: str = "PIN: ") -> str | None:
    """Read a PIN, or return None if nothing was typed."""
    if sys.stdin is None:
        return None
    try:
        prompt = safe(translated(prompt.rstrip())) + " "
        line = getpass(prompt) if is_terminal(sys.stdin) else sys.stdin.readline()
    except EOFError:
        return None
    except UnicodeError:
        raise InputError("The PIN is not valid text. Check the terminal's encoding.") from None
    return line.strip() or None


def new_pin() -> str:
    """Read a new PIN. A terminal asks twice, since nobody can see what they typed."""
    pin = read_pin("New PIN, of six or more characters: ") or ""
    if pin and is_terminal(sys.stdin) and read_pin("Once more: ") != pin:
        raise InputError("The two PINs differ. Nothing was changed.")
    return pin
