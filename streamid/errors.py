"""These errors are failures that a user can fix. Each message gives the cause and what to do."""

import math
import threading


class StreamidError(Exception):
    """Every expected failure derives from this class.

    The command line exits with its `exit_code`.
    """

    exit_code = 2


class InputError(StreamidError):
    """The usage is wrong, or a file, name, model or store cannot be used."""


class NoSignalError(StreamidError):
    """There is no usable signal: the stream is missing or lost, or the contact is too poor."""

    exit_code = 3


class LockedOutError(StreamidError):
    """Too many logins or PINs in a row have failed. `seconds` is what is left of the wait."""

    exit_code = 4
    seconds = 0.0


class CancelledError(StreamidError):
    """The job's `cancel` event was set."""

    exit_code = 130


class NotEnrolledError(InputError):
    """Nobody has this name, or nobody has it any longer."""


class StoreBusyError(InputError):
    """Another process has held the store for too long."""


class NotEegError(InputError):
    """A file holds something other than EEG. In a folder, such a file is passed over."""


class FaultySignalError(NoSignalError):
    """What arrives is not what its source claims, and reconnecting would not mend it."""


class LostSamplesError(FaultySignalError):
    """Samples were lost for too long to wait for. What came before that is sound."""


def locked_out(cause: str, seconds: float) -> LockedOutError:
    """Return the error for a wait that lasts this much longer."""
    error = LockedOutError(f"{cause}; try again in {math.ceil(seconds)} s.")
    error.seconds = seconds
    return error


def raise_if_cancelled(cancel: threading.Event | None) -> None:
    """Raise CancelledError if the event is set."""
    if cancel and cancel.is_set():
        raise CancelledError("Cancelled.")


def require_positive(value: float | None, option: str) -> None:
    """Refuse an option that is given, but is not a finite number above 0."""
    if value is not None and not 0 < value < float("inf"):
        raise InputError(f"{option} must be a number above 0.")
