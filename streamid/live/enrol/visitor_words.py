"""Read the organiser's translation of what a visitor reads and answers at the desk.

The product speaks English. visitor-words.toml lists each sentence that a visitor meets, under a
key. An organiser's file gives other texts for those keys, and `translate` swaps them in as they are
shown. A test keeps that list in step with the code.
"""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from streamid.errors import InputError
from streamid.io import tables
from streamid.live.enrol.consent import TEMPLATE, checked_terms

FORMAT_VERSION = 1
_ENGLISH = Path(__file__).with_name("visitor-words.toml")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SENTENCE_END = re.compile(r"(?<=[.?]) ")
_LONGEST = 2000  # characters of one text
_SHAPES = {"number": r"[\d.]+", "total": r"[\d.]+", "day": r"[\d-]{10}", "time": r"[\d:]{5}"}


class Phrase(NamedTuple):
    """A phrase matches one English text by a regular expression, and translates it.

    The expression's groups are the `placeholders` of `text`.
    """

    pattern: str
    placeholders: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class VisitorWords:
    """These are the texts of one desk. `consent` is the organiser's own text, if they gave one."""

    consent: str | None = None
    yes: tuple[str, ...] = ("y", "yes")
    no: tuple[str, ...] = ("n", "no")
    phrases: tuple[Phrase, ...] = ()

    def translate(self, english: str) -> str:
        """Return the text with each known sentence swapped. A name in it is never changed."""
        if not self.phrases:
            return english
        return "\n".join(" ".join(self._parts(line)) for line in english.split("\n"))

    def answer(self, typed: str) -> bool | None:
        """Return whether an answer means yes, or None if it means neither. English serves too."""
        for words in (self, VisitorWords()):
            for meaning, spellings in ((True, words.yes), (False, words.no)):
                if typed.casefold() in map(str.casefold, spellings):
                    return meaning
        return None

    def _parts(self, line: str) -> Iterator[str]:
        """Take the shortest run of sentences that is known, again and again."""
        sentences = _SENTENCE_END.split(line)
        while sentences:
            for count in range(1, len(sentences) + 1):
                if (swapped := self._swapped(" ".join(sentences[:count]))) is not None:
                    break
            else:
                count = 1
                swapped = sentences[0]
            yield swapped
            del sentences[:count]

    def _swapped(self, english: str) -> str | None:
        matches = ((phrase, re.fullmatch(phrase.pattern, english)) for phrase in self.phrases)
        found = next(((phrase, match) for phrase, match in matches if match), None)
        if found is None:
            return None
        phrase, match = found
        values = {
            key: value if key == "name" else self.translate(value)
            for key, value in zip(phrase.placeholders, match.groups(), strict=True)
        }
        return _PLACEHOLDER.sub(lambda placeholder: values[placeholder[1]], phrase.text)


def words_template() -> str:
    """Return a TOML file with every word that a visitor meets, for an organiser to translate."""
    consent = TEMPLATE.read_text("utf-8").strip()
    return _ENGLISH.read_text("utf-8").replace("CONSENT", consent)


def read_words(path: Path) -> VisitorWords:
    """Read an organiser's TOML file. Any other kind of file is the consent text alone."""
    text = tables.read_text(path, most_bytes=2**20)
    if path.suffix.lower() != ".toml":
        return VisitorWords(checked_terms(text, path))
    try:
        return _words_of(tomllib.loads(re.sub(r"\r\n?", "\n", text)), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid file of visitors' words: {error}.") from None


def _words_of(table: dict[str, Any], path: Path) -> VisitorWords:
    english = _flat(tomllib.loads(_ENGLISH.read_text("utf-8")))
    given = _flat(table)
    if given.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ValueError(f"its version is not {FORMAT_VERSION}, so it may need a newer streamid")
    yes = _answers(given.pop("yes", english["yes"]), "yes")
    no = _answers(given.pop("no", english["no"]), "no")
    if both := set(map(str.casefold, yes)) & set(map(str.casefold, no)):
        raise ValueError(f"{min(both)!r} is listed for both yes and no")
    for key, text in given.items():
        if key not in english:
            nearest = get_close_matches(key, english, 1, 0)[0]
            raise ValueError(f"the key {key} is unknown, and the nearest is {nearest}")
        if not isinstance(text, str):
            raise ValueError(f"{key} must be text in quotes")
    consent = checked_terms(given.pop("consent"), path) if "consent" in given else None
    phrases = [_phrase(key, english[key], text.strip()) for key, text in given.items()]
    phrases.sort(key=lambda phrase: -len(phrase.pattern))  # the most exact one is tried first
    return VisitorWords(consent, yes, no, tuple(phrases))


def _flat(table: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": text for inner, text in value.items()}
        else:
            flat[key] = value
    return flat


def _answers(value: object, key: str) -> tuple[str, ...]:
    listed: list[Any] = value if isinstance(value, list) else [value]
    if not listed or not all(isinstance(each, str) and each.strip() for each in listed):
        raise ValueError(f'{key} must be a list of words, as in {key} = ["{key}"]')
    return tuple(each.strip() for each in listed)


def _phrase(key: str, english: str, text: str) -> Phrase:
    literals = _PLACEHOLDER.split(english)[::2]
    placeholders = _PLACEHOLDER.findall(english)
    if not 0 < len(text) <= _LONGEST or "[[" in text:
        raise ValueError(f"{key} must have 1 to {_LONGEST} characters, and no blank to fill in")
    if unknown := set(_PLACEHOLDER.findall(text)).difference(placeholders):
        raise ValueError(f"{key} has no placeholder {{{min(unknown)}}}; in English it is {english}")
    groups = [f"({_SHAPES.get(placeholder, '.+')})" for placeholder in placeholders]
    parts = zip(map(re.escape, literals), [*groups, ""], strict=True)
    return Phrase("".join(literal + group for literal, group in parts), tuple(placeholders), text)
