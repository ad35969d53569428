"""How a replay tells its readers that a silence is meant.

LSL cannot say why a stream stops. So at a pause, and at its end, a replay announces a second stream
that carries no samples. Its source id names the EEG's outlet and the last timestamp that was sent.
A replay that is killed announces nothing, and so counts as lost.
"""

from typing import Any, Literal, TypeAlias

from streamid.io.lsl import liblsl

Notice: TypeAlias = Literal["pause", "end"]
SOURCE_PREFIX = "streamid:"


def announce(notice: Notice, outlet_uid: str, last_s: float) -> Any:
    """Return an outlet that gives the notice for as long as it is referred to."""
    pylsl = liblsl.library()
    source_id = f"{outlet_uid} {last_s!r}"
    return pylsl.StreamOutlet(pylsl.StreamInfo(notice, liblsl.NOTICE, 1, 1.0, "int8", source_id))


class NoticeReader:
    """Looks for the notices of one stream, while that stream is silent."""

    def __init__(self, stream: liblsl.Announced) -> None:
        self._stream = stream
        self._resolver: Any = None
        self._last_s: float | None = None

    def heard(self, last_s: float) -> None:
        """Note that samples have come, up to this timestamp."""
        self._last_s, self._resolver = last_s, None

    def look(self) -> str | None:
        """Return the notice that follows the last sample heard, if one has been found by now."""
        if self._last_s is None or not self._stream.source_id.startswith(SOURCE_PREFIX):
            return None
        if self._resolver is None:
            self._resolver = liblsl.library().ContinuousResolver("type", liblsl.NOTICE)
        wanted = f"{self._stream.uid} {self._last_s!r}"
        found = (info.name() for info in self._resolver.results() if info.source_id() == wanted)
        return next(found, None)
