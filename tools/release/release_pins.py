"""What a program can see of whichever streamid is on the path, as JSON.

tools/release/released_files.py runs this under a release, and the tests run it under today's code.
"""

import inspect
import json
import re
import sys
from pathlib import Path
from typing import Any

import streamid

PINNED_KEYS = (
    "event", "end", "usable", "scores", "outcome", "identity", "leader", "evidence", "threshold",
    "extrapolated", "seconds",
)  # fmt: skip


def answer(model: Path, job: str, **arguments: Any) -> list[dict[str, Any]]:
    """The scores, thresholds and decisions of one `identify` or `login`."""
    events: list[streamid.Event] = []
    if job == "identify":
        events += streamid.identify(model=model, **arguments)
    else:
        events.append(streamid.login(model=model, on_event=events.append, **arguments))
    records = [event.as_json() for event in events if event.event in ("chunk", "result")]
    return [{key: record[key] for key in PINNED_KEYS if key in record} for record in records]


def parameters(function: Any) -> list[list[str]]:
    """Each parameter's name, kind and default. A default that is no literal is just 'optional'."""

    def default(value: object) -> str:
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in listed]


def python_names() -> dict[str, list[list[str]]]:
    """The parameters of each public function, class and method; none for other attributes."""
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
    """Every command, and every command with each of its flags."""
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
    """The method and the path of each route of the local HTTP API."""
    sources = Path(streamid.__file__).with_name("web").glob("*routes.py")
    text = "".join(source.read_text("utf-8") for source in sources)
    found = re.findall(r'@\w+\.(get|post|put|patch|delete)\(\s*"([^"]*)"', text)
    return sorted(f"{method.upper()} {path}" for method, path in found)


def surface() -> dict[str, Any]:
    return {"python": python_names(), "flags": flags(), "routes": routes()}


if __name__ == "__main__":
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(__doc__)
    elif sys.argv[1] == "surface":
        print(json.dumps(surface(), indent=0))
    else:
        questions, models = json.loads(sys.argv[2]), map(Path, sys.argv[3:])
        answers = {
            model.name: {title: answer(model, **asked) for title, asked in questions.items()}
            for model in models
        }
        print(json.dumps(answers))
