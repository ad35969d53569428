import re
import tomllib
from pathlib import Path

import pytest

import streamid
from streamid.live.enrol.visitor_words import read_words
from tests.helpers import GERMAN

ROOT = Path(__file__).parents[3]
ENGLISH = {
    f"{section}.{key}": text
    for section, table in tomllib.loads(streamid.words_template()).items()
    if isinstance(table, dict)
    for key, text in table.items()
}
# The code puts these together from parts.
ASSEMBLED = re.compile(
    r"terms\.(research|days?|hours?|minutes|date)|questions\.(wants|wrong)|cues\.fitting|contact\.(poor|too)"
    r"|result\.(enrolled-in|sitting|(not-)?accepted-after|another-day|refit|stopped)"
)


def words_of(tmp_path, text):
    (tmp_path / "words.toml").write_text(text, "utf-8")
    return read_words(tmp_path / "words.toml")


def test_every_english_text_is_still_in_the_product():
    files = [
        *(f for kind in ("py", "js", "html") for f in ROOT.glob(f"streamid/**/*.{kind}")),
        *ROOT.glob("calibration/protocols/*.toml"),
    ]
    source = re.sub(r'"\n +f?"', "", "".join(file.read_text("utf-8") for file in files))
    for key, text in ENGLISH.items():
        if not ASSEMBLED.match(key):
            assert all(part in source for part in re.split(r"\{\w+\}", text)), key


def test_every_key_reaches_its_own_text(tmp_path):
    words = words_of(tmp_path, "\n".join(f'{key} = "<{key}>"' for key in ENGLISH))
    values = {"number": "7", "total": "9", "day": "2026-01-31", "time": "17:05"}
    for key, text in ENGLISH.items():
        filled = re.sub(r"\{(\w+)\}", lambda match: values.get(match[1], "x"), text)
        assert words.translate(filled) == f"<{key}>"
    for name in streamid.protocols():
        for step in streamid.load_protocol(name).steps:
            assert re.fullmatch(r"(<[\w.-]+> ?)+", words.translate(step.instruction))


@pytest.mark.parametrize("name", ["Stop", "A. B. Cole", "{name}", r"\1"])
def test_a_name_stays_as_it_is_and_the_rest_falls_back_to_english(tmp_path, name):
    words = words_of(tmp_path, GERMAN)
    assert words.translate(f"Does {name} agree?") == f"Ist {name} einverstanden?"
    assert words.translate("The PIN is set.") == "The PIN is set."
    assert [words.answer(each) for each in ("JA", "nein", "y", "hm")] == [True, False, True, None]


def test_the_consent_is_stored_in_the_visitors_language(tmp_path):
    (tmp_path / "words.toml").write_text(GERMAN, "utf-8")
    desk = streamid.Desk(consent=tmp_path / "words.toml", keep_for="8h", save=tmp_path / "study")
    own, period, copy = desk.terms(research_copy=True).splitlines()
    assert own == "Wir speichern Ihr EEG." and copy == "Eine Kopie dient der Forschung."
    assert re.fullmatch(r"Gelöscht nach 8 Stunden, am [\d-]+ um [\d:]+\.", period)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (streamid.words_template(), "blank to fill in"),
        ("[questions]\nagre = 'x'", "nearest is questions.agree"),
        ("[questions]\nagree = 'Ist {Name} dabei?'", "no placeholder {Name}"),
        ("[questions]\nagree = 1", "text in quotes"),
        ("yes = ['j']\nno = ['J']", "both yes and no"),
        ("version = 2", "newer streamid"),
        ("consent = ", "not a valid file"),
    ],
    ids=range(7),
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(streamid.InputError, match=re.escape(cause)):
        words_of(tmp_path, text)
