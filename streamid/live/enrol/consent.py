"""Build the text that a person agrees to before their EEG is stored."""

import re
import time
from pathlib import Path

from streamid.errors import InputError
from streamid.store.periods import date_in_words, in_words
from streamid.store.transfer import HERE_ONLY

TEMPLATE = Path(__file__).with_name("consent-template.txt")
_LONGEST = 20_000  # characters


def standard_terms(*, encrypted: bool = False) -> str:
    """Return one term per line. It can name no organiser, purpose or contact."""
    terms = [
        "What is stored: your name, this EEG recording, a template made from it, this consent, and "
        "the time and outcome of your logins, each with a short signature of its signal.",
        "If you set a PIN: a hash of it, and the EEG of up to eight of your logins, so that "
        "streamid learns to recognise you.",
        f"Where: on {HERE_ONLY}, {'encrypted' if encrypted else 'not encrypted'}. EEG can reveal "
        "things about your health.",
        "To erase it: ask the operator at any time; it takes one step, and cannot be undone.",
    ]
    return "\n".join(terms)


def period_term(keep_s: float | None, promised: float | None) -> str | None:
    """Return the term with the real date of erasure, or None if there is no date.

    `promised` is the Unix time at which the person is to be erased already.
    """
    if keep_s and (promised is None or time.time() + keep_s < promised):
        date = date_in_words(time.time() + keep_s)
        return f"For how long: it is erased after {in_words(keep_s)}, on {date} or just after."
    if promised:
        return f"For how long: it is erased on {date_in_words(promised)}."
    return None


def research_terms(*, pseudonyms: bool = False) -> str:
    """Return the term about `--save`."""
    label = "under a number" if pseudonyms else "with your name"
    return (
        f"A research copy: the recording is also kept, {label}, outside the store. It is not "
        "encrypted and has no date of erasure. When you ask to be erased, the operator can delete "
        "it too."
    )


def checked_terms(text: str, path: Path) -> str:
    """Return an organiser's own text word for word, unless it is empty or has a blank left."""
    text = text.strip()
    if not text or "\0" in text or len(text) > _LONGEST:
        raise InputError(f"{path} must be plain text, of 1 to {_LONGEST} characters.")
    if blank := re.search(r"\[\[.*?\]\]", text):
        raise InputError(f"{path} still has a blank to fill in: {blank[0]}.")
    return text
