"""Log in with your brainwaves.

    import streamid

    streamid.enroll("me", streamid.Muse())
    if streamid.login("me", streamid.Muse()):
        ...

The names below are the whole public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamid.errors import InputError, LockedOutError, NoSignalError, StreamidError

if TYPE_CHECKING:
    from streamid.api import (
        ChunkScore,
        Enrolment,
        Evaluation,
        Event,
        Files,
        Finding,
        Headband,
        Info,
        Muse,
        Result,
        Sitting,
        Stream,
        User,
        doctor,
        enroll,
        evaluate,
        export_users,
        headbands,
        identify,
        import_users,
        info,
        login,
        remove_user,
        rename_user,
        train,
        users,
    )

__version__ = "0.1.0"
__all__ = [
    "ChunkScore",
    "Enrolment",
    "Evaluation",
    "Event",
    "Files",
    "Finding",
    "Headband",
    "Info",
    "InputError",
    "LockedOutError",
    "Muse",
    "NoSignalError",
    "Result",
    "Sitting",
    "Stream",
    "StreamidError",
    "User",
    "doctor",
    "enroll",
    "evaluate",
    "export_users",
    "headbands",
    "identify",
    "import_users",
    "info",
    "login",
    "remove_user",
    "rename_user",
    "train",
    "users",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that `streamid --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'streamid' has no attribute {name!r}")
    return getattr(import_module("streamid.api"), name)
