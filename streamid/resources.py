"""Find the folders of the shipped data and of the user's own data."""

import os
from pathlib import Path
from typing import TypeAlias

import platformdirs

PathLike: TypeAlias = str | os.PathLike[str]

_PACKAGE = Path(__file__).parent


def shipped(folder: str) -> Path:
    """Return the folder `models` or `calibration`.

    It is inside an installed package, and beside the package in a checkout.
    """
    installed = _PACKAGE / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def home() -> Path:
    """Return the folder of the store."""
    return Path(os.environ.get("STREAMID_HOME") or platformdirs.user_data_dir("streamid"))


def cache(name: str) -> Path:
    """Return an owner-only folder for things that can be computed again."""
    moved = os.environ.get("STREAMID_HOME")
    root = Path(moved, "cache") if moved else Path(platformdirs.user_cache_dir("streamid"))
    folder = Path(os.environ.get("STREAMID_CACHE") or root) / name
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
