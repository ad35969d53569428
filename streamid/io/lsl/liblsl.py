"""Load liblsl with discovery kept on this machine, and list the streams that it finds.

By default liblsl asks the whole network, and any host there could offer a stream named Muse.
"""

import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from streamid.errors import InputError
from streamid.io.lsl import config

NOTICE = "streamid notice"  # the type of a replay's notices, which are never listed as streams
_OLDEST = "1.17.7"  # the first that takes a configuration from us
_LOOK_S = 0.65  # unless it is tuned, liblsl asks each local port only after half a second

MEASURING_S = 3.5
"""Wait this long for a clock offset. liblsl has it after 0.7 s, or after 2.7 s at a second try."""

_FORMS = {1: "float32", 2: "double64", 3: "string", 4: "int32", 5: "int16", 6: "int8", 7: "int64"}

_lock = threading.Lock()
_network: bool | None = None


def library(network: bool | None = None) -> Any:
    """Return pylsl, configured.

    The first call settles the scope for the process; None takes any.
    """
    global _network
    try:
        import pylsl
    except RuntimeError as error:
        raise InputError(
            "liblsl is missing, and pylsl brings none for this system; install it (for instance "
            "`conda install -c conda-forge liblsl`) and point PYLSL_LIB at it."
        ) from error
    with _lock:
        if _network is None:
            if not (own := os.environ.get("LSLAPICFG")):
                _configure(pylsl, bool(network))
            elif not Path(own).is_file():  # liblsl would quietly fall back to the whole network
                raise InputError(
                    f"LSLAPICFG names {own}, which is not a file; correct or unset it."
                )
            elif eager := config.eager_content(Path(own)):
                with suppress(NotImplementedError):  # an old liblsl reads the file by itself
                    pylsl.set_config_content(eager)
            _network = bool(network)
        elif network not in (None, _network):
            raise InputError("LSL cannot change between this machine and the network in one run.")
    return pylsl


def version(pylsl: Any) -> str:
    """Return the version of the liblsl that pylsl loaded."""
    exact = re.search(r"\bv?(\d+\.\d+\.\d+)", pylsl.library_info())
    return exact[1] if exact else "{}.{}".format(*divmod(pylsl.library_version(), 100))


def _configure(pylsl: Any, network: bool) -> None:
    try:
        pylsl.set_config_content(config.content(network))
    except NotImplementedError:
        raise InputError(
            f"liblsl {version(pylsl)} is too old to keep discovery on this machine; streamid "
            f"needs {_OLDEST} or later. Unset PYLSL_LIB to use pylsl's own, or upgrade it "
            "(`conda update -c conda-forge liblsl`)."
        ) from None


@dataclass(frozen=True)
class Announced:
    """This is a stream as discovery describes it."""

    name: str
    kind: str
    channels: int
    rate_hz: float
    source_id: str
    host: str
    uid: str
    form: str  # of its values; '' for one that LSL does not name
    handle: Any = field(repr=False, compare=False)

    @classmethod
    def of(cls, info: Any) -> Self:
        """Describe a stream from its `pylsl.StreamInfo`."""
        signal = info.name(), info.type(), info.channel_count(), info.nominal_srate()
        origin = info.source_id(), info.hostname(), info.uid()
        return cls(*signal, *origin, form=_FORMS.get(info.channel_format(), ""), handle=info)

    @property
    def numeric(self) -> bool:
        """Return whether it carries numbers."""
        return self.form != "string"

    @property
    def is_eeg(self) -> bool:
        """Return whether it carries numbers, and calls itself EEG."""
        return self.numeric and self.kind.upper() == "EEG"


def clock_offset_s(inlet: Any) -> float | None:
    """Return what takes an inlet's timestamps to this computer's clock.

    None until LSL has measured it.
    """
    with suppress(TimeoutError, RuntimeError):
        return float(inlet.time_correction(0.0))
    return None


def answers(network: bool | None = None) -> Iterator[list[Announced]]:
    """Yield the streams that have answered so far, again and again until all have had time to."""
    pylsl = library(network)
    resolver = pylsl.ContinuousResolver()
    more = True
    deadline = time.monotonic() + (2 * _LOOK_S if network else _LOOK_S)
    while more:
        time.sleep(0.01)
        more = time.monotonic() < deadline
        found = [Announced.of(info) for info in resolver.results() if info.type() != NOTICE]
        yield sorted(found, key=lambda stream: (stream.name, stream.kind, stream.source_id))


def discover(network: bool | None = None) -> list[Announced]:
    """Return every stream that answers in time."""
    return list(answers(network))[-1]
