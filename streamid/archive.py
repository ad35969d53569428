"""The one container for models, exports and indexes: a zip of JSON and NumPy arrays.

Nothing in it is ever unpickled, and `meta.json` names the kind of file and its format version.
"""

import io
import json
import math
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from streamid.errors import InputError
from streamid.recording import Array, Arrays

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
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def pack(file: IO[bytes], meta: Any, arrays: Mapping[str, Array]) -> None:
    """Write the container. Equal contents give equal bytes."""
    with zipfile.ZipFile(file, "w") as bundle:
        text = json.dumps(meta, indent=1)
        bundle.writestr(zipfile.ZipInfo("meta.json"), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            # Half precision hardly packs, and unpacking it would slow every login.
            method = zipfile.ZIP_STORED if array.dtype == np.float16 else zipfile.ZIP_DEFLATED
            bundle.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue(), method)


def packed(kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """The bytes of a container that names its kind and its format version."""
    pack(content := io.BytesIO(), {"kind": kind, "version": version, **meta}, arrays)
    return content.getvalue()


def write(path: Path, content: bytes) -> None:
    """Replace a file with this content, wholly or not at all."""
    with replacing(path) as file:
        file.write(content)


def unpack(file: IO[bytes], max_bytes: int) -> tuple[dict[str, Any], Arrays]:
    """A container's JSON and its arrays. Raises one of MALFORMED if it is damaged."""
    with zipfile.ZipFile(file) as bundle:
        if sum(entry.file_size for entry in bundle.infolist()) > max_bytes:
            raise ValueError(f"it unpacks to more than the limit of {max_bytes >> 20} MiB")
        meta = json.loads(bundle.read("meta.json"))
        names = [name for name in bundle.namelist() if name.endswith(".npy")]
        return meta, {name.removesuffix(".npy"): _array(bundle.read(name)) for name in names}


@contextmanager
def opened(
    path: Path,
    kind: str,
    version: int,
    max_bytes: int,
    decode: Callable[[bytes], bytes] = bytes,
) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Read a container. A missing key or a bad value met inside the block counts as damage too."""
    try:
        if path.stat().st_size > max_bytes:
            raise ValueError(f"it is over the limit of {max_bytes >> 20} MiB")
        meta, arrays = unpack(io.BytesIO(decode(path.read_bytes())), max_bytes)
        if meta["kind"] != kind:
            raise InputError(f"{path} is a streamid {meta['kind']}, not a streamid {kind}.")
        if meta["version"] > version:
            raise InputError(f"{path} was written by a newer streamid; upgrade to open it.")
        yield meta, arrays
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from error
    except MALFORMED as error:
        raise InputError(f"{path} is damaged, or is not a streamid {kind} ({error}).") from error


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
    """One group of a `nested` mapping."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
