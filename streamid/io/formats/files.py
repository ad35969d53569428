"""Read any supported file, telling its format by its content."""

import gzip
import logging
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple, cast

from streamid import limits
from streamid.errors import InputError, StreamidError
from streamid.io.board import describe_board
from streamid.io.formats import bids, xdf_chunks, xdf_reader
from streamid.io.formats.board_files import layout_of
from streamid.io.formats.csv_reader import read_csv
from streamid.io.formats.edf_reader import is_edf, read_edf
from streamid.io.formats.layouts import Layout
from streamid.io.formats.mne_reader import read_with_mne, suffix_for
from streamid.recording import Recording

log = logging.getLogger(__name__)

_SUFFIXES = {f".{end}" for end in "xdf xdfz edf bdf csv vhdr ahdr fif set raw zip gz".split()}  # noqa: SIM905
_UNSUPPORTED = {
    rb"<nedf>": "Neuroelectrics NEDF",
    rb"Version 3\.0\0": "Neuroscan CNT",
    rb"(RIFF.{4}|RF64.{8})CNT ": "ANT CNT",
}
_UNSUPPORTED_SUFFIXES = {".nedf", ".cnt", ".gdf"}


class _Options(NamedTuple):
    rate_hz: float | None
    stream: str | None
    as_sent: bool
    board: Layout | None


def read(
    path: Path,
    rate_hz: float | None = None,
    stream: str | None = None,
    *,
    as_sent: bool = False,
    board: str | None = None,
) -> Recording:
    """Return the EEG in a file. `rate_hz` overrides its rate, and `stream` picks one of an XDF's.

    `as_sent` is that of `read_xdf`: the samples may then only be counted, or taken in slices.
    `board` names the BrainFlow board that wrote the file.
    """
    try:
        as_sent = as_sent and "channels" not in bids.sidecars(path)
        layout = None if board is None else layout_of(describe_board(board))
        options = _Options(rate_hz, stream, as_sent, layout)
        recording = _read(path, str(path), options, packed=False)
        return bids.annotated(recording, path)
    except StreamidError:
        raise
    except MemoryError as error:
        raise InputError(f"{path} is too large for this computer's memory. Split it.") from error
    except Exception as error:  # the parsers raise anything at all on a damaged file
        cause = getattr(error, "strerror", None) or str(error).split("\n")[0] or "it is damaged"
        raise InputError(f"Cannot read {path}: {cause.rstrip('.')}.") from error


def recordings_in(path: Path) -> list[Path]:
    """Return the path itself, or the recordings anywhere below a folder, in natural order."""
    found, left_out = listing(path)
    for file, reason in left_out.items():
        log.warning("Left out %s: %s.", file, reason)
    if not found:
        raise InputError(f"There are no recordings in {path}.")
    return found


def listing(path: Path) -> tuple[list[Path], dict[Path, str]]:
    """Return the recordings in a folder, and the files that are left out with the reason."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    if not path.is_dir() or _is_mff(path):
        return [path], {}
    files = sorted(_walk(path), key=lambda file: natural_order(str(file)))
    left_out = {file: reason for file in files if (reason := _reason_to_leave_out(file))}
    return [file for file in files if file not in left_out], left_out


def without_suffixes(path: Path) -> str:
    """Return a file's name less the endings of its format. Other dots belong to the name."""
    while path.suffix.lower() in {*_SUFFIXES, ".mff", ".txt"}:
        path = path.with_suffix("")
    return path.name


def _reason_to_leave_out(file: Path) -> str | None:
    def has_sibling(pattern: str, replacement: str) -> bool:
        name = re.sub(pattern, replacement, file.name)
        return name != file.name and file.with_name(name).exists()

    if file.suffix.lower() in _UNSUPPORTED_SUFFIXES:
        return "streamid cannot read this format, so export it as EDF"
    if has_sibling(r"_old\d+(\.xdf)$", r"\1"):
        return "it is an earlier take, which LabRecorder renamed when it was recorded again"
    is_mne_part = has_sibling(r"-\d+(\.fif(\.gz)?)$", r"\1") and _continues_a_fif(file)
    if is_mne_part or has_sibling(r"_split-\d+(_.*\.fif)$", r"_split-01\1"):
        return "it is a later part of a split FIF file, and is read with the first"
    return None


def _continues_a_fif(file: Path) -> bool:
    """Return whether its header names the file without the number, as that of a later part does."""
    with file.open("rb") as opened:
        first_part = re.sub(r"-\d+(\.fif)", r"\1", file.name)
        stem = first_part.partition(".fif")[0]
        return file.suffix == ".gz" or os.fsencode(stem) in opened.read(2**22)


def natural_order(text: str) -> list[tuple[int, str]]:
    """Return a sort key that puts ses-2 before ses-10."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [(int(part), "") if at % 2 else (-1, part) for at, part in enumerate(parts)]


def _walk(folder: Path) -> Iterator[Path]:
    for entry in folder.iterdir():
        if entry.name.startswith(".") or bids.is_not_raw_eeg(entry):
            continue
        if entry.is_dir() and not _is_mff(entry):
            if not folder.resolve().is_relative_to(entry.resolve()):  # a link back up
                yield from _walk(entry)
        elif (
            entry.is_dir()
            or entry.suffix.lower() in _SUFFIXES | _UNSUPPORTED_SUFFIXES
            or _is_openbci(entry)
        ):
            yield entry


def _is_openbci(path: Path) -> bool:
    """Return whether a .txt file is from OpenBCI's GUI. Any other is somebody's notes."""
    if path.suffix.lower() != ".txt" or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return b"OpenBCI Raw" in file.read(64)


def _is_mff(path: Path) -> bool:
    is_whole = (path / "info.xml").is_file() and (path / "signal1.bin").is_file()
    return is_whole or (path.suffix.lower() == ".mff" and (path / "info.xml").is_file())


def _read(path: Path, name: str, options: _Options, *, packed: bool) -> Recording:
    rate_hz, stream, as_sent, board = options
    if path.is_dir():
        if not _is_mff(path):
            raise InputError(f"{name} is a folder, not a recording.")
        if not (path / "signal1.bin").is_file():
            raise InputError(
                f"{name} is an MFF that lacks signal1.bin, its samples. Copy it again."
            )
        return read_with_mne(path, ".mff", name, rate_hz)
    if not (size := path.stat().st_size):
        raise InputError(f"{name} is empty.")
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{name} is over the limit of {limits.MAX_FILE_BYTES >> 30} GiB; split it."
        )
    with path.open("rb") as file:
        head = file.read(256)

    if board and (head.startswith(xdf_chunks.MAGIC) or is_edf(head) or suffix_for(head)):
        raise InputError(f"{name} is not a table that BrainFlow saved, so leave out --board.")
    if head.startswith(xdf_chunks.MAGIC):
        return xdf_reader.read_xdf(path, name, rate_hz, stream, as_sent=as_sent)
    zipped = head.startswith((b"\x1f\x8b", b"PK\x03\x04")) and not packed
    if stream and not zipped:
        raise InputError(f"{name} is not an XDF file, so it has no --stream; choose one source.")
    for pattern, kind in _UNSUPPORTED.items():
        if re.match(pattern, head, re.S):
            raise InputError(
                f"{name} is in the {kind} format, which streamid cannot read. Export it as EDF."
            )
    if is_edf(head):
        return read_edf(path.read_bytes(), name, rate_hz)
    if suffix := suffix_for(head):
        return read_with_mne(path, suffix, name, rate_hz)
    if zipped:
        with tempfile.TemporaryDirectory() as folder:
            inner = Path(folder, "unpacked")
            _unpack(path, inner, name)
            recording = _read(inner, name, options, packed=True)
            return replace(recording, samples=recording.samples[:])  # read now, while it exists
    if not head.strip(b"\0") or sum(byte < 9 and byte != 0 for byte in head) > 2:
        raise InputError(
            f"{name} is not a recording that streamid can read (XDF, EDF, BDF, CSV, BrainVision "
            ".vhdr, FIF, EEGLAB or EGI)."
        )
    return read_csv(path.read_bytes(), name, rate_hz, board)


def _unpack(path: Path, target: Path, name: str) -> None:
    # No recording packs 200 to 1, so most bombs are refused in their first moments.
    most_bytes = min(limits.MAX_UNPACKED_BYTES, max(2**26, 200 * path.stat().st_size))
    too_large = InputError(f"{name} unpacks to more than the limit of {most_bytes >> 20} MiB.")

    def copy(source: BufferedIOBase) -> None:
        with source, target.open("wb") as out:
            try:
                while part := source.read1(2**16):
                    out.write(part)
                    if out.tell() > most_bytes:
                        raise too_large
            except EOFError:
                log.warning("%s is cut off; reading what can be unpacked.", name)

    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return copy(gzip.open(path))
    with zipfile.ZipFile(path) as bundle:
        members = [
            member
            for member in bundle.infolist()
            if not member.is_dir() and not Path(member.filename).name.startswith(".")
        ]
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files, not one recording; unpack it first, or, if "
                "it is a workbook, save it as CSV."
            )
        if members[0].file_size > most_bytes:
            raise too_large
        return copy(cast(BufferedIOBase, bundle.open(members[0])))
