"""Hold one connection to a headset open, for one job after another."""

import queue
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

from streamid.errors import NoSignalError, StreamidError, raise_if_cancelled
from streamid.io.checks.integrity import repaired
from streamid.io.device import Device
from streamid.io.memory import Samples
from streamid.io.sources import LiveSource, Segment
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Event, Observer, ignore
from streamid.model.file import load_model
from streamid.recording import Block, Header
from streamid.resources import PathLike

_Item: TypeAlias = Header | Block | StreamidError | None  # None ends a segment


@dataclass(frozen=True)
class ConnectionState(Event):
    """This event says that a connection has changed its state.

    The state goes from connecting to live, and then between live and reconnecting. `lost` is final.
    """

    event = "connection"
    state: Literal["connecting", "live", "reconnecting", "lost"]
    source: str = ""
    error: str = ""
    ended: bool = False  # whether it is reconnecting because a replay has played to its end


class Connection(LiveSource):
    """A connection holds a `Device` open until `close`, or the end of a `with` block.

    It is a source itself, which gives each job the signal from that moment on. Once it has been
    live, it waits for a lost stream without end. From a thread of its own, `on_event` gets each
    `ConnectionState` and `Contact`, and `on_samples` the model's electrodes.
    """

    def __init__(
        self,
        stream: Device,
        *,
        model: PathLike | None = None,
        on_event: Observer = ignore,
        on_samples: Callable[[Samples], None] | None = None,
    ) -> None:
        self.status = ConnectionState("connecting")
        self.network = stream.network
        self._stream = stream
        self._headset = load_model(model).headset
        self._on_event = on_event
        self._on_samples = on_samples
        self._latest: Header | StreamidError | None = None
        self._readers: list[queue.SimpleQueue[_Item]] = []
        self._lock = threading.Lock()
        stream.patient = stream.outlasts_replays = True
        self._thread = self._start_reading()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop reading, and let go of the headset."""
        self._stream.stop()
        self._thread.join()

    def switch(self, stream: Device) -> None:
        """Read another stream in place of this one. To a running job, that is a reconnection."""
        stream.patient = stream.outlasts_replays = True
        self._stream, replaced = stream, self._stream
        replaced.stop()
        self._thread.join()
        self._enter(ConnectionState("reconnecting", self.status.source), None)
        self._thread = self._start_reading()

    def give_up(self) -> None:
        """Tell the running jobs that a dropped stream is lost. An enrolment keeps what it has."""
        with self._lock:
            for reader in self._readers if self.status.state == "reconnecting" else []:
                reader.put(NoSignalError(f"The stream {self.status.source} did not come back."))

    def wait(self, cancel: threading.Event | None = None) -> None:
        """Wait until the stream is live. Raises the cause if it is lost."""
        with closing(self.segments(cancel)) as segments:
            next(segments)

    def segments(self, cancel: threading.Event | None = None) -> Generator[Segment]:
        """Yield the signal from now on: one segment for each time that the stream is connected."""
        items: queue.SimpleQueue[_Item] = queue.SimpleQueue()

        def following() -> Header | Block | None:
            while True:
                raise_if_cancelled(cancel)
                with suppress(queue.Empty):
                    if isinstance(item := items.get(timeout=0.1), StreamidError):
                        raise item
                    return item

        def blocks() -> Iterator[Block]:
            while isinstance(block := following(), Block):
                yield block

        with self._lock:
            items.put(self._latest)
            self._readers.append(items)
        try:
            while True:
                if isinstance(header := following(), Header):
                    yield Segment(header, blocks())
                    if header.has_ended and not self.patient:
                        return
        finally:
            with self._lock:
                self._readers.remove(items)

    def _start_reading(self) -> threading.Thread:
        thread = threading.Thread(target=self._read, args=(self._stream,), daemon=True)
        thread.start()
        return thread

    def _read(self, stream: Device) -> None:
        try:
            with closing(stream.segments()) as segments:
                for header, blocks in segments:
                    self._relay(header, blocks)
                    state = ConnectionState("reconnecting", header.name, ended=header.has_ended)
                    self._enter(state, None)
        except Exception as error:  # whatever it was, no job may be left waiting
            if stream is not self._stream:
                return
            cause = error if isinstance(error, StreamidError) else NoSignalError(repr(error))
            self._enter(ConnectionState("lost", self.status.source, str(cause)), cause)

    def _relay(self, header: Header, blocks: Iterator[Block]) -> None:
        headset = suitable_headset(header, self._headset)
        pipeline = Pipeline(headset, observer=self._on_event)
        run = pipeline.run(header, repaired(header, self._handed_on(blocks)))
        self._enter(ConnectionState("live", header.name), header)
        for step in run.steps():
            if self._on_samples:
                picked = run.chunker.wiring(step.block.samples)
                self._on_samples(Samples(picked, header.rate_hz, headset.montage.labels))

    def _handed_on(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Pass each block on to the running job.

        Each job gets the blocks as they came, and makes its own checks.
        """
        for block in blocks:
            with self._lock:
                for reader in self._readers:
                    reader.put(block)
            yield block

    def _enter(self, status: ConnectionState, item: Header | StreamidError | None) -> None:
        with self._lock:
            self.status, self._latest, readers = status, item, list(self._readers)
        self._on_event(status)  # before the jobs learn of it
        for reader in readers:
            reader.put(item)
