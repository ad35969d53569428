"""Rebuild models/muse.model from every set that may train it."""

from corpora import ROOT, shipped_recipe

from streamid.model.file import load_model, save_model
from streamid.parallel import Runner

if __name__ == "__main__":
    out = ROOT / "models" / "muse.model"
    with Runner() as runner:
        save_model(shipped_recipe(runner), out)
    out.chmod(0o644)
    print(f"Wrote {out.name}: {out.stat().st_size / 1e6:.1f} MB")
    print(f"Set SHIPPED_DIGEST in streamid/model/file.py to {load_model(out).id}.")
