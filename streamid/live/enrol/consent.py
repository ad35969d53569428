"""What a person agrees to before their EEG is stored."""

import re
from pathlib import Path

from streamid.errors import InputError
from streamid.io import tables
from streamid.store.periods import in_words
from streamid.store.transfer import HERE_ONLY

TEMPLATE = Path(__file__).with_name("consent-template.txt")
_LONGEST = 20_000  # characters


def standard_terms(*, encrypted: bool = False, keep_s: float | None = None) -> str:
    """One term per line. It can name no organiser, purpose or contact."""
    terms = [
        "What is stored: your name, this EEG recording, a template made from it, this consent, and "
        "the time and outcome of your logins, each with a short signature of its signal.",
        "If you set a PIN: a hash of it, and the EEG of up to eight of your logins, so that "
        "streamid learns to recognise you.",
        f"Where: on {HERE_ONLY}, {'encrypted' if encrypted else 'not encrypted'}. EEG can reveal "
        "things about your health.",
        "To erase it: ask the operator at any time; it takes one step, and cannot be undone.",
    ]
    if keep_s:
        terms.append(f"For how long: it is erased after {in_words(keep_s)}.")
    return "\n".join(terms)


def research_terms(*, pseudonyms: bool = False) -> str:
    """The term about `--save`."""
    label = "under a number" if pseudonyms else "with your name"
    return (
        f"A research copy: the recording is also kept, {label}, in a folder that erasing does "
        "not reach. Ask the operator to delete it too."
    )


def read_terms(path: Path) -> str:
    """An organiser's own text, word for word."""
    text = tables.read_text(path).strip()
    if not text or "\0" in text or len(text) > _LONGEST:
        raise InputError(f"{path} must be plain text, of 1 to {_LONGEST} characters.")
    if blank := re.search(r"\[\[.*?\]\]", text):
        raise InputError(f"{path} still has a blank to fill in: {blank[0]}.")
    return text
