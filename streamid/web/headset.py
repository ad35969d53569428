"""Hold the server's connection to a stream, with whatever must run for that stream to exist."""

from collections.abc import Callable
from contextlib import ExitStack

from streamid import Connection, ConnectionState, Device, Event, Replay, Samples, Simulator
from streamid.web.broadcast import Message
from streamid.web.monitor import Monitor
from streamid.web.settings import Settings


class ConnectedHeadset:
    """This holds the server's connection.

    `send` gets the contact, traces and spectra, and `changed` is called when the connection's state
    changes.
    """

    def __init__(
        self,
        stream: Device,
        producer: Replay | Simulator | None,
        settings: Settings,
        send: Callable[[Message], None],
        changed: Callable[[], None],
    ) -> None:
        self.device = stream
        self.simulator = producer if isinstance(producer, Simulator) else None
        self.drops = 0
        self._send = send
        self._changed = changed
        self._monitor: Monitor | None = None
        with ExitStack() as stack:
            if producer:
                stack.enter_context(producer)
            self.connection = stack.enter_context(
                Connection(stream, model=settings.model, on_event=self._tell, on_samples=self._draw)
            )
            self._stack = stack.pop_all()

    def switch(self, stream: Device) -> None:
        """Go on with another stream, and with any running job."""
        self.device = stream
        self.connection.switch(stream)

    def close(self) -> None:
        """Let go of the headset."""
        self._changed = lambda: None  # a stream that we let go of was not lost
        self._stack.close()

    def _tell(self, event: Event) -> None:
        if isinstance(event, ConnectionState):
            self._monitor = None
            self.drops += event.state == "reconnecting"
            self._changed()
        else:
            self._send(event.as_json())

    def _draw(self, samples: Samples) -> None:
        self._monitor = self._monitor or Monitor(samples, self._send)
        self._monitor.push(samples)
