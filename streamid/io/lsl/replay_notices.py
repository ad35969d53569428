"""A replay uses these notices to tell its readers that a silence is intended.

LSL cannot say why a stream stops. So at a pause, and at its end, a replay announces a second stream
that carries no samples. Its source id names the EEG's outlet and the last timestamp that was sent.
A replay that is killed announces nothing, and so counts as lost.
"""

from typing import Any, Literal, TypeAlias

from streamid.io.lsl import liblsl

Notice: TypeAlias = Literal["pause", "end"]
SOURCE_PREFIX = "streamid:"
_MEMORY_S = 600.0  # for which a notice is remembered after its outlet has gone


def announce(notice: Notice, outlet_uid: str, last_s: float) -> Any:
    """Return an outlet that gives the notice for as long as it is referred to."""
    pylsl = liblsl.library()
    source_id = f"{outlet_uid} {last_s!r}"
    return pylsl.StreamOutlet(pylsl.StreamInfo(notice, liblsl.NOTICE, 1, 1.0, "int8", source_id))


class NoticeReader:
    """This gathers a stream's notices in the background, so that a busy reader misses none."""

    def __init__(self, stream: liblsl.Announced) -> None:
        self._uid = stream.uid
        self._last_s: float | None = None
        self._resolver: Any = None
        if stream.source_id.startswith(SOURCE_PREFIX):
            pylsl = liblsl.library()
            self._resolver = pylsl.ContinuousResolver("type", liblsl.NOTICE, forget_after=_MEMORY_S)

    def heard(self, last_s: float) -> None:
        """Note that samples have come, up to this timestamp."""
        self._last_s = last_s

    def look(self) -> str | None:
        """Return the notice that follows the last sample heard, if one has been found by now."""
        wanted = f"{self._uid} {self._last_s!r}"
        notices = self._resolver.results() if self._resolver else []
        return next((info.name() for info in notices if info.source_id() == wanted), None)
