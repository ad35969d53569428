"""Read the settings file, which gives the command line's options their defaults.

A key is a flag without its first dashes. A flag outranks a command's table, and that outranks the
top level. The values go to the argument parser as its own defaults.
"""

import codecs
import os
import stat
import sys
import tomllib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

import platformdirs

from streamid import InputError

Table: TypeAlias = dict[str, Any]

_MOST_BYTES = 2**20
_SOURCES = {"from", "stream", "muse", "osc", "board", "corpus"}
_OF_A_SOURCE = _SOURCES | {"board-option", "channels", "rate"}
_FACTORS = {"or-pin", "and-pin"}
_NUMBERS_AS_TEXT = {"fmr", "chunk", "frame", "mixtures", "switch"}  # they take words or lists too
_TAKE_A_NAME = {"login", "watch", "status"}


def settings_path() -> Path:
    """Return the file that STREAMID_CONFIG names, or else the user's own, which may not exist."""
    named = os.environ.get("STREAMID_CONFIG")
    return Path(named or Path(platformdirs.user_config_dir("streamid"), "streamid.toml"))


def read_settings() -> Table:
    """Return what the file holds, before its keys are checked."""
    path = settings_path()
    if str(path) == os.devnull or not (os.environ.get("STREAMID_CONFIG") or os.path.exists(path)):  # noqa: PTH110 (never raises)
        return {}
    try:
        _check_permissions(path)
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise ValueError("it is too large")
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from error
    except UnicodeError:
        raise InputError(f"The settings file {path} is not UTF-8. Save it as that.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The settings file {path} is not valid TOML: {error}.") from None


def check_settings(settings: Table, command: Any, where: Sequence[str] = ()) -> None:
    """Raise InputError for a key that this command does not have, or a value of the wrong type."""
    children = getattr(command, "commands", {})
    options = _options_below(command)
    for key, value in settings.items():
        place = f"The settings file {settings_path()} has the key {'.'.join([*where, key])}"
        if key in children and isinstance(value, dict):
            check_settings(value, children[key], [*where, key])
        elif key in options:
            kinds = [_expected(key, option, value) for option in options[key]]
            if all(kinds):  # the value itself is never shown, since it may be a PIN
                raise InputError(f"{place}, which must be {kinds[0]}.")
        elif key in children:
            raise InputError(f"{place}, which must be a table, as in [{key}].")
        elif key == "pin" or "passphrase" in key or "password" in key:
            raise InputError(f"{place}, but it never holds a PIN or a passphrase. Take that out.")
        else:
            nearest = get_close_matches(key.lower().lstrip("-"), [*options, *children], 1, 0)
            raise InputError(f"{place}, which is unknown here. Did you mean {nearest[0]}?")


def default_map(settings: Table, program: Any, arguments: Sequence[str]) -> Table:
    """Return the parser's defaults for the command that these arguments name."""
    command = program
    tables = [settings]
    words = list[str]()
    for word in arguments:
        if word not in getattr(command, "commands", {}):
            break
        command = command.commands[word]
        inner = tables[-1].get(word)
        tables.append(inner if isinstance(inner, dict) else {})
        words.append(word)

    options = _options_of(command)
    chosen = Table()
    for table in tables:
        own = {key: value for key, value in table.items() if key in options}
        if table is not tables[-1]:
            own = {key: value for key, value in own.items() if _is_inherited(key, value, options)}
        chosen = _without_replaced(chosen, {key for key in own if own[key] is not False}) | own
    chosen = _without_replaced(chosen, _given(command, arguments[len(words) :]))
    if os.environ.get("STREAMID_MODEL"):
        chosen.pop("model", None)

    defaults = {options[key].name: _as_default(key, options[key], chosen[key]) for key in chosen}
    for word in reversed(words):
        defaults = {word: defaults}
    return defaults


def _check_permissions(path: Path) -> None:
    """Refuse a settings file that other users can write.

    The file holds commands, so whoever can write it could run them as this user.
    """
    found = path.stat()
    folder = path.resolve().parent.stat()
    if not stat.S_ISREG(found.st_mode):
        raise InputError(f"The settings file {path} is not a plain file.")
    if sys.platform != "win32":
        if found.st_mode & 0o022 or found.st_uid not in (0, os.getuid()):
            raise InputError(
                f"Other users can write the settings file {path}, which holds commands. Make it "
                "your own, and run `chmod go-w` on it."
            )
        if folder.st_mode & 0o002 and not folder.st_mode & stat.S_ISVTX:
            raise InputError(
                f"Other users can replace the settings file {path}, which holds commands. Run "
                "`chmod o-w` on its folder."
            )


def _options_of(command: Any) -> Table:
    flags = {
        flag.removeprefix("--"): parameter
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("--")
    }
    if command.name in _TAKE_A_NAME:
        flags["name"] = next(each for each in command.params if each.name == "name")
    return flags


def _options_below(command: Any) -> dict[str, list[Any]]:
    if not hasattr(command, "commands"):
        return {key: [option] for key, option in _options_of(command).items()}
    found: dict[str, list[Any]] = {}
    for child in command.commands.values():
        for key, options in _options_below(child).items():
            found.setdefault(key, []).extend(options)
    return found


def _is_inherited(key: str, value: object, options: Table) -> bool:
    """Return whether a command takes this key from the file's top level.

    A headset at the top level means nothing to `info` or `train`, nor a person to `replay`.
    """
    if key in _OF_A_SOURCE:
        return "muse" in options and not _expected(key, options[key], value)
    if key == "name":
        return "--name" not in options[key].opts
    return not _expected(key, options[key], value)


def _without_replaced(chosen: Table, keys: set[str]) -> Table:
    """Drop the source and the use of the PIN, where these keys choose another."""
    dropped: set[str] = set()
    if keys & _SOURCES and chosen.keys() & _SOURCES:
        dropped |= _OF_A_SOURCE
    if keys & _FACTORS:
        dropped |= _FACTORS
    return {key: value for key, value in chosen.items() if key not in dropped}


def _given(command: Any, arguments: Sequence[str]) -> set[str]:
    """Return the keys of the flags on the command line. A recording's path counts as --from."""
    context = command.context_class(command, resilient_parsing=True)
    values, _, _ = command.make_parser(context).parse_args(list(arguments))
    keys = {key for key, option in _options_of(command).items() if option.name in values}
    has_path = isinstance(values.get("path"), str) and "muse" in _options_of(command)
    return keys | {"from"} if has_path else keys


def _expected(key: str, option: Any, value: object) -> str:
    """Return what the value should be, or '' if it is that."""
    kind = option.type.name.lower()
    is_texts = isinstance(value, list) and all(isinstance(each, str) for each in value)
    if key == "muse":
        return "" if isinstance(value, bool | str) else "true, or a headband's name in quotes"
    if getattr(option, "is_flag", False):
        return "" if isinstance(value, bool) else "true or false"
    if kind.startswith("int"):
        return "" if type(value) is int else "a whole number"
    if kind.startswith("float"):
        return "" if type(value) in (int, float) else "a number"
    if key in _NUMBERS_AS_TEXT and type(value) in (int, float):
        return ""
    if (option.multiple or key == "channels") and is_texts:
        return ""
    if key == "board-option" and isinstance(value, Mapping):
        return ""
    return "" if isinstance(value, str) else "text in quotes"


def _as_default(key: str, option: Any, value: Any) -> object:
    if key == "muse" and isinstance(value, bool):
        return "" if value else None
    if f"--{key}" in option.secondary_opts:
        return not value
    if isinstance(value, Mapping):
        return [f"{name}={each}" for name, each in value.items()]
    values = value if isinstance(value, list) else [value]
    if option.type.name.lower() == "path":
        values = [_beside_settings(key, each) for each in values]
    if option.multiple:
        return values
    return ",".join(map(str, values)) if key == "channels" or key in _NUMBERS_AS_TEXT else values[0]


def _beside_settings(key: str, text: str) -> str:
    """Resolve a path from the settings file.

    A service starts in no particular folder, so a relative path counts from the file's own.
    """
    path = settings_path().absolute().parent / os.path.expanduser(text)  # noqa: PTH111 (never raises)
    is_shipped_model = key == "model" and not path.exists()
    return text if is_shipped_model else str(path)
