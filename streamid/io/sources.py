"""Where signal comes from. A file, a replay and a headset all look the same from here on."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

from streamid.io import files
from streamid.recording import Block, Header, Recording
from streamid.resources import PathLike


class Take(NamedTuple):
    """One unbroken run of signal: a file, or a connection until it drops."""

    header: Header
    blocks: Iterator[Block]


class Source(Protocol):
    @property
    def live(self) -> bool:
        """Whether somebody could be wearing it now."""

    def takes(self) -> Generator[Take]:
        """One take per file or connection. A live source ends only by raising NoSignalError."""


class Files:
    """Recordings on disk; a folder stands for all that are in it.

    `channels` names unlabelled channels in order, and `rate` gives a rate that a file lacks.
    """

    live = False

    def __init__(
        self,
        *paths: PathLike,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
    ) -> None:
        self._paths = [file for path in paths for file in files.recordings_in(Path(path))]
        self._channels, self._rate = channels, rate

    def recordings(self) -> Generator[Recording]:
        for path in self._paths:
            recording = files.read(path, self._rate)
            yield replace(recording, header=recording.header.relabelled(self._channels))

    def takes(self) -> Generator[Take]:
        return Recorded(self.recordings()).takes()


class Recorded:
    """Recordings in memory, in blocks of `block_size` samples."""

    live = False

    def __init__(self, recordings: Iterable[Recording], block_size: int | None = None) -> None:
        self._recordings, self._block_size = recordings, block_size

    def takes(self) -> Generator[Take]:
        for recording in self._recordings:
            yield Take(recording.header, recording.blocks(self._block_size))
