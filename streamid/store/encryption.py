"""Exports under a passphrase, in the age format (age-encryption.org/v1), which `age -d` reads."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from streamid.errors import InputError

Passphrase: TypeAlias = str | Callable[[], str] | None
"""The text; or a function that asks for it; or None for STREAMID_PASSPHRASE, if that is set."""

_MAGIC = b"age-encryption.org/v1"


def resolve(passphrase: Passphrase) -> str | None:
    """The passphrase to use; None for no encryption."""
    if not isinstance(passphrase, str):
        passphrase = os.environ.get("STREAMID_PASSPHRASE") or (passphrase() if passphrase else None)
    if passphrase == "":
        raise InputError("The passphrase is empty.")
    return passphrase


def encrypt(content: bytes, passphrase: str) -> bytes:
    """The content as an age file."""
    pyrage = _pyrage()

    return bytes(pyrage.passphrase.encrypt(content, passphrase))


def decrypt(content: bytes, path: Path, passphrase: Passphrase) -> bytes:
    """Content that is not encrypted comes back as it is."""
    if not content.startswith(_MAGIC):
        return content
    pyrage = _pyrage()

    if (text := resolve(passphrase)) is None:
        raise InputError(f"{path} is encrypted; set STREAMID_PASSPHRASE, or use a terminal.")
    try:
        return bytes(pyrage.passphrase.decrypt(content, text))
    except pyrage.DecryptError as error:
        raise InputError(
            f"The passphrase does not open {path}, or the file is damaged. Nothing was imported."
        ) from error


def _pyrage() -> Any:
    try:
        import pyrage
    except ImportError as error:  # a plain install leaves it out on Windows on Arm
        raise InputError(
            "Encrypted exports need pyrage, which is not installed. Use the `age` program on a "
            "plain export instead."
        ) from error
    return pyrage
