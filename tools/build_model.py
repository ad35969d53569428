"""Rebuild models/muse.model. `muse-days` stays out, so that its figures are this model's."""

from corpora import CUEING, ROOT, SEQUENCE

import streamid

if __name__ == "__main__":
    out = ROOT / "models" / "muse.model"
    streamid.train(CUEING, SEQUENCE, out=out)
    out.chmod(0o644)
    print(f"Wrote {out.name}: {out.stat().st_size / 1e6:.1f} MB")
