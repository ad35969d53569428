from tests.helpers import run_json, scores, sitting


def test_a_whole_corpus_is_enrolled_once(corpora):
    for _ in range(2):
        assert [
            event["sittings"] for event in run_json("enroll", "--corpus", corpora[1], "--jobs", 1)
        ] == [2] * 4
    assert next(iter(scores(sitting(202, 15, 9))[0].scores)) == "202"
