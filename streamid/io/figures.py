"""Save pictures as files or as data URLs, without a window or pyplot's global state."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from streamid.errors import InputError
from streamid.io import archive

_FORMATS = ("png", "svg", "pdf")


@contextmanager
def drawing(width: float = 6.4, height: float = 4.4) -> Iterator[Figure]:
    """Yield a figure in which users' text stays text, rather than mathematics."""
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout="constrained")


def check_target(path: Path) -> None:
    """Refuse a picture that cannot be written before the work, not after it."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"A picture's name ends in .{', .'.join(_FORMATS)}; {path} does not.")
    archive.check_target(path)


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    with archive.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def data_url(figure: Figure) -> str:
    """Return a figure as a URL that holds the picture itself."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
