"""A folder at a time, so that a recording can be picked without typing its path."""

from pathlib import Path
from typing import Any

from streamid import InputError

_SUFFIXES = {
    ".bdf", ".csv", ".edf", ".fif", ".gz", ".mff", ".raw", ".set", ".txt", ".vhdr", ".xdf", ".xdfz",
    ".zip",
}  # fmt: skip
_MOST_ENTRIES = 500


def listing(folder: Path) -> dict[str, Any]:
    """Return the recordings and the folders within a folder, for the page to offer."""
    try:
        folder = folder.resolve()
        entries = sorted(e for e in folder.iterdir() if not e.name.startswith((".", "__")))
        recordings = [entry for entry in entries if entry.suffix.lower() in _SUFFIXES]
        folders = [entry for entry in entries if entry.is_dir() and entry.suffix != ".mff"]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot list {folder}: {getattr(error, 'strerror', error)}.") from error

    def named(paths: list[Path]) -> list[dict[str, str]]:
        return [{"name": path.name, "path": str(path)} for path in paths[:_MOST_ENTRIES]]

    return {
        "path": str(folder),
        "parent": str(folder.parent) if folder.parent != folder else None,
        "folders": named(folders),
        "recordings": named(recordings),
    }
