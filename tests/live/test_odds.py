import pytest

from streamid.live.odds import odds_in_words


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        (6.899, "990 times likelier A than a stranger; it takes 1,000."),
        (6.9, "990 times likelier A than a stranger: enough."),
        (-0.9, "2 times likelier a stranger than A; it takes 1,000 the other way."),
        (0.2, "As likely a stranger as A; it takes 1,000."),
    ],
)
def test_what_falls_short_never_reads_as_enough(evidence, words):
    assert odds_in_words("A", evidence, 6.9) == words
