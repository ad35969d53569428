"""Models, exports and indexes share this container, which is a zip of JSON and NumPy arrays.

Nothing in it is ever unpickled, and `meta.json` names the kind of file and its format version.
"""

import io
import json
import logging
import math
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from streamid.errors import InputError
from streamid.io.replacing import put_in_place
from streamid.recording import Array, Arrays

log = logging.getLogger(__name__)

_FORMATS = {
    ".bdf", ".csv", ".docx", ".edf", ".fif", ".gz", ".html", ".jpg", ".json", ".mat", ".md", ".npy",
    ".pdf", ".png", ".set", ".svg", ".tsv", ".txt", ".vhdr", ".xdf", ".xlsx",
}  # fmt: skip

_EFFORT = 3  # zlib's usual 6 takes four times as long on EEG, to save under a tenth

MALFORMED = (
    zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError,
    RuntimeError, TypeError, ValueError,
)  # fmt: skip


def check_target(path: Path) -> None:
    """Refuse an output that cannot be written before the work, not after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write an owner-only file that takes the place of `path` only once it is whole."""
    try:
        handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(handle, "wb") as file:
                yield file
            put_in_place(Path(name), path)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def make_folder(folder: Path, mode: int = 0o777) -> None:
    """Make sure that there is such a folder."""
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error


def note_suffix(path: Path, content: str, usual: str) -> None:
    """Say so if a file's name promises another format than it will hold."""
    if path.suffix.lower() in _FORMATS - {usual}:
        log.warning("%s will hold %s, not the %s that its name says.", path, content, path.suffix)


def pack(file: IO[bytes], meta: Any, arrays: Mapping[str, Array]) -> None:
    """Write the container. Equal contents give equal bytes."""
    with zipfile.ZipFile(file, "w") as bundle:
        put_meta(bundle, meta)
        put_arrays(bundle, arrays)


def put_meta(bundle: zipfile.ZipFile, meta: Any) -> None:
    """Write a container's JSON, before or after its arrays."""
    bundle.writestr(zipfile.ZipInfo("meta.json"), json.dumps(meta, indent=1), zipfile.ZIP_DEFLATED)


def put_arrays(bundle: zipfile.ZipFile, arrays: Mapping[str, Array]) -> None:
    """Write some of a container's arrays."""
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        # Half precision hardly packs, and unpacking it would slow every login.
        method = zipfile.ZIP_STORED if array.dtype == np.float16 else zipfile.ZIP_DEFLATED
        bundle.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue(), method, _EFFORT)


def packed(kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """Return the bytes of a container that names its kind and its format version."""
    pack(content := io.BytesIO(), {"kind": kind, "version": version, **meta}, arrays)
    return content.getvalue()


def write(path: Path, content: bytes) -> None:
    """Replace a file with this content, wholly or not at all."""
    with replacing(path) as file:
        file.write(content)


def unpack(file: IO[bytes], max_bytes: int) -> tuple[dict[str, Any], Arrays]:
    """Return a container's JSON and its arrays. Raises one of MALFORMED if it is damaged."""
    with zipfile.ZipFile(file) as bundle:
        return take_meta(bundle, max_bytes), take_arrays(bundle, bundle.namelist(), max_bytes)


def take_meta(bundle: zipfile.ZipFile, max_bytes: int) -> Any:
    """Read a container's JSON."""
    _check_size(bundle, ["meta.json"], max_bytes)
    return json.loads(bundle.read("meta.json"))


def take_arrays(bundle: zipfile.ZipFile, entries: Sequence[str], max_bytes: int) -> Arrays:
    """Read the arrays among these entries of a container."""
    _check_size(bundle, entries, max_bytes)
    names = [name for name in entries if name.endswith(".npy")]
    return {name.removesuffix(".npy"): _array(bundle.read(name)) for name in names}


@contextmanager
def opened(
    path: Path, kind: str, version: int, max_bytes: int
) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Read a container. A missing key or a bad value met inside the block counts as damage too."""
    with blaming(path, kind):
        if path.stat().st_size > max_bytes:
            raise ValueError(f"it is over the limit of {max_bytes >> 20} MiB")
        meta, arrays = unpack(io.BytesIO(path.read_bytes()), max_bytes)
        check_kind(path, meta, kind, version)
        yield meta, arrays


@contextmanager
def blaming(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading a container into a sentence about that file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from error
    except MALFORMED as error:
        raise InputError(f"{path} is damaged, or is not a streamid {kind} ({error}).") from error


def check_kind(path: Path, meta: Mapping[str, Any], kind: str, version: int) -> None:
    """Refuse another kind of container, and a later version."""
    if meta["kind"] != kind:
        raise InputError(f"{path} is a streamid {meta['kind']}, not a streamid {kind}.")
    if meta["version"] > version:
        raise InputError(f"{path} was written by a newer streamid; upgrade to open it.")


def _check_size(bundle: zipfile.ZipFile, entries: Sequence[str], max_bytes: int) -> None:
    if sum(bundle.getinfo(name).file_size for name in entries) > max_bytes:
        raise ValueError(f"it unpacks to more than the limit of {max_bytes >> 20} MiB")


def _array(content: bytes) -> Array:
    """Parse an .npy without trusting its header: the shape must match the bytes present."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf":
        raise ValueError("an array is not numeric")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("an array is not of its stated size")
    flat = np.frombuffer(content, dtype, offset=stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def nested(parts: Mapping[str, Mapping[str, Array]]) -> Arrays:
    """Flatten groups of arrays into `group/name` keys."""
    return {f"{group}/{name}": a for group, arrays in parts.items() for name, a in arrays.items()}


def group(arrays: Mapping[str, Array], name: str) -> Arrays:
    """Return one group of a `nested` mapping."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
