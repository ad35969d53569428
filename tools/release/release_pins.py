"""Describe, as JSON, what a program can see of whichever streamid is on the path.

tools/release/released_files.py runs this under a release, and the tests run it under today's code.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import streamid

PINNED_KEYS = (
    "event", "end", "usable", "scores", "outcome", "identity", "leader", "evidence", "threshold",
    "extrapolated", "seconds",
)  # fmt: skip


_SMALL = "--method gmm-ubm --mixtures 2"
JSON_COMMANDS = (
    "info attempt.xdf", "check --from attempt.xdf", "record out.xdf --from attempt.xdf",
    "enroll ann --from enrolment.xdf", "users pin ann", "login ann --from attempt.xdf --and-pin",
    "watch ann --from watched.xdf", "identify --from attempt.xdf", "users list", "users attempts",
    "users changes", "users rename ann bo", "users rebuild", "users export people.zip",
    "users export handed bo --readable", "users remove bo --yes", "users import people.zip",
    "users receipts", "describe", "describe corpus", f"train corpus --out own.model {_SMALL}",
    f"evaluate corpus --folds 2 --fmr 0.05 {_SMALL}",
)  # fmt: skip
_GET_ROUTES = ("state", "users", "attempts", "store", "consent", "protocols")


def answer(model: Path, job: str, **arguments: Any) -> list[dict[str, Any]]:
    """Return the scores, thresholds and decisions of one `identify` or `login`."""
    events: list[streamid.Event] = []
    if job == "identify":
        events += streamid.identify(model=model, **arguments)
    else:
        events.append(streamid.login(model=model, on_event=events.append, **arguments))
    records = [event.as_json() for event in events if event.event in ("chunk", "result")]
    return [{key: record[key] for key in PINNED_KEYS if key in record} for record in records]


def parameters(function: Any) -> list[list[str]]:
    """Return each parameter's name, kind and default. A computed default is 'optional'."""

    def default(value: object) -> str:
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in listed]


def python_names() -> dict[str, list[list[str]]]:
    """Return the public names, each function, class and method with its parameters."""
    found = {}
    for name in streamid.__all__:
        public = getattr(streamid, name)
        is_class = isinstance(public, type)
        is_error = is_class and issubclass(public, Exception)
        found[name] = [] if is_error else parameters(public)
        for member, value in inspect.getmembers(public) if is_class and not is_error else []:
            if issubclass(public, str) and hasattr(str, member):  # an enum of strings
                continue
            if not member.startswith("_"):
                found[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else []
    return found


def flags() -> list[str]:
    """List every command, and every command with each of its flags."""
    import typer

    from streamid.cli import application

    def walk(words: str, command: Any) -> list[str]:
        options = [flag for each in command.params for flag in each.opts + each.secondary_opts]
        found = [words, *(f"{words} {flag}" for flag in options if flag.startswith("-"))]
        for name, child in getattr(command, "commands", {}).items():
            found += walk(f"{words} {name}", child)
        return found

    return sorted(walk("streamid", typer.main.get_command(application())))


def routes() -> list[str]:
    """List the method and the path of each route of the local HTTP API."""
    sources = Path(streamid.__file__).with_name("web").glob("*routes.py")
    text = "".join(source.read_text("utf-8") for source in sources)
    found = re.findall(r'@\w+\.(get|post|put|patch|delete)\(\s*"([^"]*)"', text)
    return sorted(f"{method.upper()} {path}" for method, path in found)


def json_keys(inputs: Path, program: Sequence[str]) -> dict[str, list[str]]:
    """Return the keys of each event that the commands print, and of the routes' bodies."""
    environment = os.environ | {"STREAMID_HOME": str(inputs / "home")}
    keys: dict[str, set[str]] = {}

    def note(title: str, value: Any) -> None:
        for record in value if isinstance(value, list) else [value]:
            keys.setdefault(title, set()).update(record)
            for key in {"details", "receipt", "sittings"}.intersection(record):
                if isinstance(record[key], dict | list):
                    note(f"{title}.{key}", record[key])

    for words in JSON_COMMANDS:
        command = [*program, *words.split(), "--json"]
        printed = subprocess.check_output(command, cwd=inputs, env=environment, input=b"482913\n")
        for record in map(json.loads, printed.splitlines()):
            note(record["event"], record)

    command = [*program, "serve", "--port", "0", "--no-browser", "--json"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as server:
        try:
            serving = json.loads(server.stdout.readline())
            note("serving", serving)
            for route in _GET_ROUTES:
                note(f"GET /{route}", _fetched(serving, f"/api/{route}"))
            description = _fetched(serving, "/openapi.json")
        finally:
            server.terminate()
    for path, methods in description["paths"].items():
        if body := methods.get("post", {}).get("requestBody"):
            name = body["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
            keys[f"POST {path}"] = set(description["components"]["schemas"][name]["properties"])
    return {title: sorted(found) for title, found in sorted(keys.items())}


def _fetched(serving: dict[str, str], path: str) -> Any:
    headers = {"Authorization": f"Bearer {serving['token']}"}
    request = urllib.request.Request(serving["origin"] + path, headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return json.load(response)


def surface() -> dict[str, Any]:
    return {"python": python_names(), "flags": flags(), "routes": routes()}


if __name__ == "__main__":
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(__doc__)
    elif sys.argv[1] == "surface":
        print(json.dumps(surface()))
    elif sys.argv[1] == "keys":
        print(json.dumps(json_keys(Path(sys.argv[2]), [sys.executable, "-P", "-m", "streamid"])))
    else:
        questions, models = json.loads(sys.argv[2]), map(Path, sys.argv[3:])
        answers = {
            model.name: {title: answer(model, **asked) for title, asked in questions.items()}
            for model in models
        }
        print(json.dumps(answers))
