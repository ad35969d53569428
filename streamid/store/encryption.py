"""Encrypt exports with a passphrase in the age format (age-encryption.org/v1), as `age` does."""

import io
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeAlias

from streamid.errors import InputError
from streamid.limits import MIN_PASSPHRASE_LENGTH

log = logging.getLogger(__name__)

Passphrase: TypeAlias = str | Callable[[], str] | None
"""The text; or a function that asks for it; or None for the environment's, if it has one."""

_MAGIC = b"age-encryption.org/v1"


def resolve(passphrase: Passphrase, variable: str = "STREAMID_PASSPHRASE") -> str | None:
    """Return the passphrase to use, or None for no encryption."""
    if not isinstance(passphrase, str):
        passphrase = os.environ.get(variable) or (passphrase() if passphrase else None)
    if passphrase == "":
        raise InputError("The passphrase is empty.")
    return passphrase


def warn_if_short(passphrase: str) -> None:
    """Warn of a new passphrase that is easy to guess. A script may still use it."""
    if len(passphrase) < MIN_PASSPHRASE_LENGTH:
        log.warning(
            "This passphrase is easy to guess. Use %d characters or more.", MIN_PASSPHRASE_LENGTH
        )


def encrypt(content: bytes, passphrase: str) -> bytes:
    """Return the content as an age file."""
    pyrage = _pyrage()

    return bytes(pyrage.passphrase.encrypt(content, passphrase))


def decrypted(file: IO[bytes], path: Path, passphrase: Passphrase) -> IO[bytes]:
    """Decrypt a file.

    One that is not encrypted comes back as it is. One that is, is held in memory.
    """
    is_encrypted = file.read(len(_MAGIC)) == _MAGIC
    file.seek(0)
    if not is_encrypted:
        return file
    pyrage = _pyrage()

    if (text := resolve(passphrase)) is None:
        raise InputError(f"{path} is encrypted; set STREAMID_PASSPHRASE, or use a terminal.")
    try:
        return io.BytesIO(pyrage.passphrase.decrypt(file.read(), text))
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
