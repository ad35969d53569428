"""Read a PIN, from a hidden prompt or one line of standard input. It is never an argument."""

import sys
from getpass import getpass

from streamid import InputError
from streamid.cli.text import is_terminal, safe, translated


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
