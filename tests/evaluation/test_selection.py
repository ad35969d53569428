import numpy as np
import pytest

import streamid
from streamid.evaluation.selection import greedy_fusion, rank_channels
from streamid.parallel import Runner
from streamid.training.jobs import Plan
from tests.helpers import A, run_json, saved, signal, sitting


def test_channel_ranking_finds_the_telling_channel(tmp_path):
    for who in range(5):
        samples = sitting(A, 60, who).samples.copy()
        samples[:, 2] = sitting(who, 60).samples[:, 2]
        saved(signal(samples), tmp_path / f"corpus/{who}/a.xdf")
    ranking = rank_channels(tmp_path / "corpus", Plan(), 16, Runner(1))
    assert ranking.values("kl").argmax() == ranking.values("sampled-kl").argmax() == 2
    assert ranking.fused[0] == "AF8" and ranking.accuracy.argmax() == 2
    # The closed form is an upper bound, so the two need not give one order.
    assert (ranking.sampled > 0).all() and (ranking.sampled < ranking.closed_form).all()
    found = run_json(
        "channels",
        tmp_path / "corpus",
        "--by",
        "fusion",
        "--map",
        tmp_path / "map.png",
        "--jobs",
        1,
    )
    assert found[0]["channel"] == "AF8" and (tmp_path / "map.png").read_bytes().startswith(
        b"\x89PNG"
    )


def test_greedy_fusion_keeps_what_complements_and_drops_noise():
    truth = np.arange(4)
    scores = np.stack(
        [
            np.diag([2.0, 2, 2, 0]),
            np.random.default_rng(0).normal(0, 9, (4, 4)),
            np.diag([0.0, 0, 0, 2]),
        ],
        axis=2,
    )
    assert greedy_fusion(scores, truth) == [0, 2]


@pytest.mark.parametrize("by", ["kl", "sampled-kl"])
def test_either_divergence_finds_the_channels_that_hold_the_identity(tmp_path, by):
    for who in range(6):
        samples = sitting(A, 90, who).samples.copy()
        time_s = np.arange(len(samples)) / 256
        for channel in (1, 3):  # a rhythm of each person's own
            samples[:, channel] += 15 * np.sin(2 * np.pi * (6 + 4 * who) * time_s + channel)
        saved(signal(samples), tmp_path / f"{who}/a.xdf")
    ranks, personal = streamid.rank_channels(tmp_path, by=by, top=2, mixtures=4, jobs=1)
    assert {rank.channel for rank in ranks[:2]} == {"AF7", "TP10"}
    assert [set(each.channels) for each in personal] == [{"AF7", "TP10"}] * 6
