import numpy as np
import pytest

import streamid
from streamid import NoSignalError
from streamid.io.sources import Segment
from streamid.model.rates import share_of_minute
from streamid.model.settings import DecisionSettings
from tests.helpers import (  # fmt: skip
    STRANGER,
    A,
    B,
    changed,
    one_after_another,
    scores,
    signal,
    sitting,
    source,
    without,
)


def test_the_first_user_needs_nobody_else():
    streamid.enroll(A, source(sitting(A, 60, 0)))
    assert streamid.login(None, source(sitting(A))).seconds == 15
    assert streamid.login(A, source(sitting(A)))
    refused = streamid.login(A, source(sitting(STRANGER, 90)))
    assert (refused.outcome, refused.identity) == ("reject", None) and refused.seconds <= 60


def test_a_stranger_is_not_given_the_nearest_name(enrolled):
    assert {chunk.identity for chunk in scores(sitting(STRANGER, 120))} == {None}


def test_an_enrolled_person_cannot_claim_another_name(enrolled):
    assert not streamid.login(A, source(sitting(B, 60)))


def test_repeating_a_chunk_does_not_multiply_its_evidence(enrolled):
    found = scores(one_after_another(*[sitting(A, 15)] * 4))
    assert found[-1].evidence < 1.3 * found[0].evidence


@pytest.mark.parametrize("successor", [B, STRANGER])
def test_a_change_of_heads_drops_the_name_within_two_chunks(enrolled, successor):
    names = [c.identity for c in scores(one_after_another(sitting(A, 60), sitting(successor, 45)))]
    assert names[:4] == [A] * 4
    assert names[5:] == [B if successor == B else None] * 2


def test_each_file_and_each_break_starts_afresh(enrolled):
    for parts in (
        [sitting(A), sitting(STRANGER)],
        [one_after_another(sitting(A), sitting(STRANGER), gap=9)],
    ):
        after = list(streamid.identify(source(*parts)))[2]
        assert after.evidence == pytest.approx(max(after.scores.values()), abs=1e-3)


@pytest.mark.parametrize("electrode", range(4))
def test_one_bad_electrode_gives_a_less_confident_answer(enrolled, electrode):
    (chunk, _) = scores(changed(sitting(A), sitting(A).samples * (np.arange(4) != electrode)))
    assert chunk.identity == A and chunk.scores[A] < scores(sitting(A))[0].scores[A]


WHITE = np.random.default_rng(0).normal(0, 20, (256 * 60, 4))


PINK = np.fft.irfft(np.fft.rfft(WHITE, axis=0) / np.sqrt(np.arange(1, 7682) / 600)[:, None], axis=0)


SINE = 40 * np.sin(2 * np.pi * 10 * np.arange(256 * 60)[:, None] / 256 + np.arange(4))


NOT_EEG = {
    "white": WHITE, "pink": PINK, "sine": SINE, "noisy sine": SINE + WHITE / 5, "zeros": 0 * WHITE,
    "NaN": np.nan * WHITE, "copied": sitting(A, 60).samples[:, [0] * 4],
}  # fmt: skip


@pytest.mark.parametrize("kind", NOT_EEG)
def test_what_is_not_eeg_is_never_accepted_or_enrolled(enrolled, kind):
    before = enrolled.read_bytes()
    with pytest.raises(NoSignalError):
        streamid.enroll("noise", source(signal(NOT_EEG[kind])))
    assert streamid.login(None, source(signal(NOT_EEG[kind]))).outcome == "no_signal"
    assert not streamid.login(None, source(signal(NOT_EEG[kind])), chunk=5)
    assert enrolled.read_bytes() == before


def test_another_sitting_helps_and_a_lookalike_is_reported(enrolled):
    refitted = [
        changed(each, each.samples * [1.6, 0.6, 1, 1]) for each in (sitting(A), sitting(A, 60, 2))
    ]
    before = scores(refitted[0])[0].scores[A]
    assert streamid.enroll(A, source(refitted[1])).sittings == 2
    assert scores(refitted[0])[0].scores[A] > before
    assert streamid.enroll("twin", source(sitting(B))).resembles[0] == B


def test_timeout_and_seconds_count_signal(enrolled):
    assert streamid.login(A, source(sitting(STRANGER, 60)), timeout=22).seconds == 22
    assert [chunk.end for chunk in scores(sitting(A, 60), seconds=25, chunk=10)] == [10, 20]


def test_thresholds_rise_with_the_gallery_the_rate_and_the_attempt(enrolled):
    def thresholds(name, **options):
        events = []
        result = streamid.login(
            name, source(sitting(STRANGER, 90)), on_event=events.append, **options
        )
        return [event.threshold for event in events if event.event == "chunk"], result.extrapolated

    named, extrapolated = thresholds(A, timeout=90)
    assert not extrapolated and named[4] > named[3] == named[0]
    assert thresholds(None)[0][0] > named[0]
    strict, extrapolated = thresholds(A, fmr="strict")
    assert extrapolated and strict[0] > named[0]
    assert sum(share_of_minute(60 * minute, DecisionSettings()) for minute in range(1, 10_000)) <= 1


def test_a_second_enrolment_of_the_owner_or_an_odd_one_does_not_decide(enrolled):
    streamid.enroll("twin", source(sitting(A, 60, 5)))
    streamid.enroll("odd", source(changed(sitting(7), sitting(7).samples[:, [1, 0, 3, 2]])))
    assert streamid.login(A, source(sitting(A)))
    assert not streamid.login(A, source(sitting(STRANGER, 60)))


@pytest.mark.parametrize(("enrolment", "attempt"), [(1, 1 / 4.55), (1 / 4.55, 1)])
def test_another_apps_microvolt_is_never_a_mismatch(enrolment, attempt):
    def scaled(who, seed, gain):
        return source(changed(sitting(who, 60, seed), sitting(who, 60, seed).samples * gain))

    streamid.enroll(A, scaled(A, 0, enrolment))
    owner = streamid.login(A, scaled(A, 3, attempt))
    assert owner or (owner.outcome == "no_signal" and "level is far" in owner.reason)
    other = streamid.login(A, scaled(STRANGER, 3, attempt))
    assert not other and "level is far" in other.reason


@pytest.mark.parametrize("lost_share", [0, 0.1])
def test_no_decision_waits_for_samples_beyond_its_chunk(enrolled, lost_share):
    lost = (np.random.default_rng(0).random(1999) < lost_share).repeat(12)[: 256 * 47]
    recording, handed_s = without(sitting(A, 47), lost), []

    class Watched:
        live = reconnects = False

        def segments(self):
            blocks = recording.blocks(12)
            yield Segment(recording.header, (handed_s.append(b.times[-1]) or b for b in blocks))

    late_s = [handed_s[-1] - score.end for score in streamid.identify(Watched())]
    assert len(late_s) == 3 and max(late_s) < 0.1
