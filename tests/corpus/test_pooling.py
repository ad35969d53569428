import edfio
import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.corpus import pooling
from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Headset
from streamid.dsp.features.framewise import Psd
from streamid.io.formats.files import read
from streamid.labels import normalise
from streamid.model.file import load_model
from streamid.parallel import Runner
from streamid.recording import Header
from streamid.scorers.methods import parse
from streamid.training import jobs
from streamid.training.jobs import Plan
from tests.helpers import signal, sitting

QUICK = "gmm-ubm:mixtures=2"


@pytest.mark.parametrize(("reference", "electrodes"), [("three", [9, 15, 22]), ("single", [15])])
def test_a_129_channel_net_of_known_sources_becomes_a_muse(reference, electrodes):
    rng = np.random.default_rng(0)
    potentials = rng.normal(size=(500, 3)) @ rng.normal(0, 20, (3, 129))
    net = signal(potentials - potentials[:, -1:], 250, [*(f"E{n}" for n in range(1, 129)), "Cz"])
    expected = potentials[:, [55, 25, 1, 106]] - potentials[:, np.array(electrodes) - 1].mean(
        axis=1, keepdims=True
    )
    np.testing.assert_allclose(pooling.as_muse(net, reference).samples, expected, atol=1e-4)


def test_an_egi_file_is_pooled_through_to_the_model(corpora, tmp_path):
    labels = [*(f"E{number}" for number in range(1, 129)), "Cz"]
    for person in range(2):
        net = np.random.default_rng(person).normal(0, 1, (30 * 256, 129))
        net[:, [55, 25, 1, 106]] += sitting(person).samples
        signals = [
            edfio.EdfSignal(x, 256, label=label, physical_dimension="uV")
            for label, x in zip(labels, net.T, strict=True)
        ]
        (folder := tmp_path / f"nets/{person}").mkdir(parents=True)
        edfio.Edf(signals).write(folder / "rest.edf")
    plan = Plan(pool=(tmp_path / "nets",))
    jobs.train([corpora[0]], parse("band-spectral"), plan, Runner(1), tmp_path / "model")
    assert load_model(tmp_path / "model").about["pooled_people"] == 2
    (described,) = streamid.describe(tmp_path / "model").pooled
    assert described.startswith("nets, 2 people: TP9 from E56") and "E9 + E15 + E22" in described
    pooled = pooling.as_muse(read(tmp_path / "nets/1/rest.edf"), "three").samples
    assert np.std(pooled - sitting(1).samples) < 1.5


def test_other_caps_map_by_position(data, formats):
    cap = read(data / "eegmmidb-rest/S001/S001R01.edf").header
    wiring = pooling.wiring(cap)
    assert [cap.labels[at].strip(".") for at in wiring.columns[1:3] + wiring.reference] == [
        "Af7",
        "Af8",
        "Fp1",
        "Fpz",
        "Fp2",
    ]
    for header in (cap, read(formats / "egi256.mff").header):
        places, labels = pooling.positions(header.labels), header.labels
        x, y, _ = np.array(
            [places[normalise(labels[at])] for at in pooling.wiring(header).columns]
        ).T
        assert np.sign(x).tolist() == [-1, -1, 1, 1] and min(y[1:3]) > 0.5 > max(y[0], y[3])
    with pytest.raises(InputError, match="cannot be pooled"):
        pooling.wiring(Header("x", 250, ("C3", "C4", "Cz", "O1", "O2")))


def test_pooled_features_match_the_headsets(corpora, data, tmp_path):
    plan, runner = Plan(pool=(data / "eegmmidb-rest",), two_level=True), Runner(1)
    people = plan.background([read_corpus(corpora[0])], Headset(), [Psd()], runner)
    people = plan.trainer(Headset(), runner).prepare(people, [Psd()])
    pooled, own = (
        np.concatenate([p.rows(Psd()) for p in people if p.pooled == flag])
        for flag in (True, False)
    )
    for moment in (np.nanmean, np.nanstd):
        np.testing.assert_allclose(moment(pooled, axis=0), moment(own, axis=0), atol=1e-2)
    jobs.train([corpora[0]], parse(QUICK), plan, runner, tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert (model.about["people"], model.about["pooled_people"]) == (8, 8)
