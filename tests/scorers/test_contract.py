"""Test what every scorer promises."""

from dataclasses import replace

import numpy as np
import pytest

from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Headset, cut
from streamid.errors import InputError
from streamid.evaluation.experiment import sweep
from streamid.model.file import load_model, save_model
from streamid.model.gallery import chunk_stats, make_gallery, make_template
from streamid.model.scoring import raw_trial
from streamid.parallel import Runner
from streamid.scorers.methods import named_recipes, parse
from streamid.training.calibration import blank
from streamid.training.jobs import Plan
from streamid.training.trainer import features_of
from tests.helpers import NEEDS_JAX, UNDER_WINE, A, B, C, changed, sitting, without_repair

VARIANTS = [
    *named_recipes(),
    "gmm-ubm:adapt=mwv,switch=2",
    "gmm-ubm:features=cepstra",
    "gmm-ubm:band=alpha+gamma,frame=0.5",
    "gmm-ubm:features=psd",
    "gmm-ubm:backend=plda",
    "ivector:backend=plda",
    "ivector:backend=svm",
    "cross-spectral:backend=cosine",
    "mahalanobis:features=coherence",
]
NEURAL = [variant for variant in VARIANTS if variant.startswith("xvector")]
TRAINED = [variant for variant in VARIANTS if not (UNDER_WINE and variant in NEURAL)]
CASES = [pytest.param(each, marks=NEEDS_JAX) if each in NEURAL else each for each in VARIANTS]


@pytest.fixture(scope="module")
def trained(corpora):
    """Train all variants in one model, so that they share features, backgrounds and extractors."""
    recipes = [parse(variant, {"mixtures": 4, "rank": 20})[0] for variant in TRAINED]
    headset, plan, runner = without_repair(Headset()), Plan(), Runner(1)
    features = features_of(recipes, headset)
    people = plan.background([read_corpus(corpora[0])], headset, features, runner)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("streamid.scorers.methods.xvector._STEPS", 200)
        return plan.trainer(headset, runner).uncalibrated(recipes, people)


@pytest.fixture(scope="module", params=CASES)
def model(request, trained, tmp_path_factory):
    """Return a model of one variant alone, as it is read back from its file."""
    calibration = blank(1, trained.calibration.device_check)
    part = trained.parts[TRAINED.index(request.param)]
    alone = replace(trained, parts=(part,), calibration=calibration)
    save_model(alone, path := tmp_path_factory.mktemp("model") / "model")
    return load_model(path)


def chunks(model, recording, seconds=15):
    return cut(recording, model.headset, model.accumulators, seconds)


@pytest.fixture(scope="module")
def gallery(model):
    return make_gallery(
        model, {n: make_template(model, [chunks(model, sitting(n, 60, 0))]) for n in (A, B, C)}
    )


def test_the_right_person_ranks_first(model, gallery):
    best = [raw_trial(model, gallery, chunks(model, sitting(n))).raw.argmax() for n in (A, B, C)]
    assert best == [0, 1, 2]


def test_statistics_add_up(model, gallery):
    first, second, third = chunks(model, sitting(A), 5)[:3]
    whole, added = chunks(model, sitting(A))[0], first + second + third
    np.testing.assert_allclose(
        *(raw_trial(model, gallery, [c]).raw for c in (whole, added)), atol=1e-4
    )


def test_an_electrode_that_is_left_out_has_no_say(model, gallery):
    other = changed(sitting(A), sitting(A).samples * [1, 1, 1, 0])
    (scorer,), (templates,), usable = model.scorers, gallery.parts, np.arange(4) < 3
    found = [
        scorer.score(templates, chunk_stats(chunks(model, r), 0, usable))
        for r in (sitting(A), other)
    ]
    assert np.isfinite(found).all()
    np.testing.assert_allclose(*found, atol=1e-4)


def test_part_of_a_gallery_scores_alike(model, gallery):
    probe = chunks(model, sitting(B))
    part = raw_trial(model, gallery.only(np.array([2, 0])), probe).raw
    np.testing.assert_allclose(part, raw_trial(model, gallery, probe).raw[[2, 0]], atol=1e-5)


@pytest.mark.parametrize(
    "method",
    [
        "nope",
        "gmm:x=1",
        "cross-spectral:band=3-15",
        "gmm:mixtures=many",
        "gmm:band=70-80",
        "gmm:backend=svm",
    ],
)
def test_bad_methods_are_refused(method):
    with pytest.raises(InputError):
        parse(method)


def test_a_setting_that_nothing_reads_names_the_methods_that_do():
    with pytest.raises(InputError, match=r"read by gmm-ubm, .*ivector"):
        sweep(["band-spectral"], {"band": ["3-15", "15-30"]})
    variants = sweep(["band-spectral", "default"], {"band": ["3-15", "15-30"]})
    assert len(variants) == len(set(variants.values())) == 3


def test_settings_that_change_the_algorithm_say_so(caplog):
    parse("default+gmm-ubm:mixtures=8+ivector:backend=plda")
    assert not caplog.text
    parse("gmm-ubm:mixtures=16")
    assert "another method" in caplog.text and "frame by frame" in caplog.text
