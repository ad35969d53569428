"""Give liblsl the user's own configuration, without whatever would leave this machine."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from streamid.errors import InputError
from streamid.io import tables

log = logging.getLogger(__name__)

_Settings: TypeAlias = dict[str, dict[str, str]]

_QUIET: _Settings = {"log": {"level": "-3"}}
_LOOPBACK: _Settings = {
    "ports": {"IPv6": "disable"},
    "multicast": {
        "ResolveScope": "machine",
        "MachineAddresses": "{127.0.0.1}",
        "ListenAddress": "127.0.0.1",
        "Interfaces": "{127.0.0.1}",
    },
    "lab": {"KnownPeers": "{127.0.0.1}"},
}
# By itself liblsl asks the local ports every 1.25 s, and first after 0.5 s. Each question holds one
# of 32 ports until its MaxRTT, and an outlet that finds none free cannot be discovered.
_EAGER: _Settings = {
    "tuning": {
        "MulticastMinRTT": "0.05",
        "MulticastMaxRTT": "0.2",
        "UnicastMinRTT": "0.1",
        "UnicastMaxRTT": "0.75",
        "ContinuousResolveInterval": "0.05",
    }
}
# Only values that are sure to parse are passed on: liblsl answers any other with its defaults,
# which ask the whole network.
_NUMBER = r"-?\d{1,9}(\.\d*)?|true|false"
_HARMLESS = {
    r"lab\.SessionID": r"[^\x00-\x1f]+",
    r"ports\.(MulticastPort|BasePort|PortRange)": r"\d{1,5}",
    r"ports\.AllowRandomPorts|tuning\.\w+": _NUMBER,
    r"log\.level": r"-[1-3]|\d",
    r"log\.file": r"[^\x00-\x1f]+",
}
_THIS_MACHINE = r"\{(\s*(localhost|127\.0\.0\.1)\s*,?)*\}"


def _text(*layers: _Settings) -> str:
    """Join layers of settings into one text. Later layers win."""
    merged: _Settings = {}
    for layer in layers:
        for section, values in layer.items():
            merged.setdefault(section, {}).update(values)
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for section, values in merged.items()
    )


LOOPBACK_CONFIG = _text(_LOOPBACK, _QUIET)


def own_file() -> Path | None:
    """Return the file that liblsl would read by itself."""
    folders = (Path.cwd(), Path.home() / "lsl_api", Path("/etc/lsl_api"))
    return next((p for folder in folders if (p := folder / "lsl_api.cfg").is_file()), None)


def content(network: bool) -> str:
    """Return liblsl's settings.

    With `network`, they hold all of the user's file. Otherwise a notice names what was left out.
    """
    path = own_file()
    own = _parse(path) if path else {}
    if network:
        return _text(_QUIET, own)
    kept: _Settings = {}
    left_out = []
    for section, values in own.items():
        for key, value in values.items():
            forms = (f for name, f in _HARMLESS.items() if re.fullmatch(name, f"{section}.{key}"))
            local = value == _LOOPBACK.get(section, {}).get(key) or re.fullmatch(
                _THIS_MACHINE, value
            )
            if any(re.fullmatch(form, value) for form in forms):
                kept.setdefault(section, {})[key] = value
            elif not local:
                left_out.append(key)
    if left_out:
        log.warning(
            "%s: left out %s, to keep LSL on this machine; --network uses the whole file.",
            path, ", ".join(left_out),
        )  # fmt: skip
    return _text(_QUIET, _EAGER, kept, _LOOPBACK)


def eager_content(path: Path) -> str | None:
    """Return the user's configuration with quicker discovery added.

    Return None if it leaves this machine, or has tuning of its own.
    """
    with suppress(OSError, UnicodeError):
        text = path.read_bytes().decode("ascii")
        if re.search(r"^ResolveScope *= *machine\s*$", text, re.M) and "tuning" not in text:
            return f"{text}\n{_text(_EAGER)}"
    return None


def _parse(path: Path) -> _Settings:
    settings: _Settings = {}
    section = ""
    for number, line in enumerate(map(str.strip, tables.read_text(path).split("\n")), 1):
        if header := re.fullmatch(r"\[(\w+)\].*", line):
            section = header[1]
        elif setting := re.fullmatch(r"(\w+)\s*=\s*(.*)", line):
            if setting[2]:
                settings.setdefault(section, {})[setting[1]] = setting[2]
        elif line and not line.startswith((";", "#")):
            raise InputError(f"{path}, line {number}, is not `key = value`; correct or remove it.")
    return settings
