import io
import json
import time
import zipfile

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.model.file import load_model, shipped_model


def npy(array, **options):
    np.save(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


HARMS = {
    "newer": lambda name, content: (
        json.dumps(json.loads(content) | {"version": 99}) if "meta" in name else content
    ),
    "no keys": lambda name, content: (
        '{"kind": "model", "version": 1}' if "meta" in name else content
    ),
    "pickle": lambda name, content: (
        content if "meta" in name else npy(np.array([{}]), allow_pickle=True)
    ),
    "shapes": lambda name, content: (
        npy(np.ones((3, 3))) if name.endswith(("directions0.npy", "times.npy")) else content
    ),
    "huge": lambda name, content: (
        content
        if "meta" in name
        else npy(np.ones(1)).replace(b"(1,), }" + b" " * 12, b"(1000000000000,), }")
    ),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("kind", ["model", "export"])
def test_a_malformed_model_or_export_is_refused_quickly(enrolled, tmp_path, kind, harm):
    streamid.export_users(export := tmp_path / "good")
    with (
        zipfile.ZipFile(shipped_model() if kind == "model" else export) as good,
        zipfile.ZipFile(tmp_path / "bad", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, HARMS[harm](name, good.read(name)))
    started = time.process_time()
    with pytest.raises(InputError):
        (load_model if kind == "model" else streamid.import_users)(tmp_path / "bad")
    assert time.process_time() - started < 2
