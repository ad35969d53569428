"""Find the checkout and the public recordings."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_BESIDE = ROOT.parent / "shared" / "data"
_USUAL = _BESIDE if _BESIDE.is_dir() and not (ROOT / "data").is_dir() else ROOT / "data"
DATA = Path(os.environ.get("STREAMID_DATA") or _USUAL).resolve()
