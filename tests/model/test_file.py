from dataclasses import replace

from streamid.model.file import SHIPPED_DIGEST, load_model, save_model, shipped_model


def test_the_shipped_model_is_small_and_holds_no_names():

    assert shipped_model().stat().st_size < 5e6
    assert set(load_model().about) == {
        "people",
        "pooled_people",
        "calibrated_across_sittings",
        "calibrated_across_laboratories",
        "recordings",
        "corpora",
    }


def test_the_shipped_model_passes_the_checks_that_it_is_spared(tmp_path):
    assert load_model().id == SHIPPED_DIGEST
    save_model(replace(load_model(), about={}), tmp_path / "copy")
    assert load_model(tmp_path / "copy").id != SHIPPED_DIGEST
