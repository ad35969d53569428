"""Write docs/api.md from the public API's signatures and docstrings. A test keeps it current."""

import ast
import inspect
import re
import textwrap
from itertools import groupby
from pathlib import Path

import streamid
from tools.shared import command

PAGE = Path(__file__).resolve().parents[2] / "docs/api.md"
HEAD = """# API reference

Everything here is `streamid.NAME`, and keeps working in later releases. Submodules are internal.
`python tools/docs/api_reference.py` writes this page; [Python](python.md) is the introduction.
"""
JSON_EVENTS = """## JSON events

Each line of `--json` has an `event`. Its other keys are the fields of the class that has that
`event`, on this page. Rates are fractions.

| event | comes from |
|---|---|
| `chunk` | `login`, `identify` |
| `result` | `login`, as its last line |
| `presence`, `watch_phase`, `pin_withdrawn` | `watch` |
| `marker` | `identify --markers` |
| `status` | `status` |
| `cue` | `login --challenge` and a guided `enroll`, at the moment of the prompt |
| `enrolled`, `visit` | `enroll`, `session` |
| `contact` | `check`, and every live job |
| `info`, `stream`, `headband` | `info`, `streams`, `headbands` |
| `finding` | `doctor`, which exits with 3 if a check fails |
| `report` | `users report` |
| `corpus`, `model`, `trained`, `evaluation` | `describe`, `train`, `evaluate` |

Two events have no class. `users list` prints a `user` for each person, with the keys `name`,
`sittings`, `usable`, `latest`, `days`, `has_pin`, `expires` and `details`. `users remove` prints
`removed` for each `name`, with the `receipt`.
"""
FIRST = (
    "enroll", "login", "identify", "Muse", "Stream", "Files", "Result", "ChunkScore", "users",
    "StreamidError",
)  # fmt: skip
KINDS = ("More functions", "More sources, and other classes", "More events", "More errors")


def kind(thing: object) -> int:
    if not isinstance(thing, type):
        return 0
    return 3 if issubclass(thing, Exception) else 2 if issubclass(thing, streamid.Event) else 1


def signature(name: str, node: ast.FunctionDef) -> str:
    node.args.args = [each for each in node.args.args if each.arg not in ("self", "cls")]
    returns = f" -> {ast.unparse(node.returns)}" if node.returns and node.name != "__init__" else ""
    is_property = any(ast.unparse(each) == "property" for each in node.decorator_list)
    text = name + ("" if is_property else f"({ast.unparse(node.args)})") + returns
    whole = re.sub(r"(?<!,) ", "\0", re.sub(r"(?<=\S)=", " = ", text))  # break between arguments
    return textwrap.fill(whole, 100, subsequent_indent="    ").replace("\0", " ")


def entry(name: str) -> str:
    source = inspect.getsource(thing := getattr(streamid, name))
    node, lines = ast.parse(source).body[0], []
    if isinstance(node, ast.FunctionDef):
        lines.append(signature(name, node))
    for member in node.body if isinstance(node, ast.ClassDef) else ():
        text = source.splitlines()[member.lineno - 1].strip()
        if isinstance(member, ast.FunctionDef) and member.name == "__init__":
            lines.append(signature(name, member))
        elif isinstance(member, ast.FunctionDef) and (said := ast.get_docstring(member)):
            if member.name[0] != "_" and member.name not in ("segments", "takes", "of"):
                lines += [signature(f".{member.name}", member), f"    # {said.splitlines()[0]}"]
        elif isinstance(member, ast.Assign | ast.AnnAssign) and not text.startswith(
            ("_", "takes", "live", "reconnects")
        ):
            lines.append(text)
    code = "```python\n" + "\n".join(lines) + "\n```\n\n" if lines else ""
    return f"### {name}\n\n{code}{inspect.getdoc(thing)}\n"


def reference() -> str:
    ordered = sorted(
        (kind(getattr(streamid, name)), name) for name in {*streamid.__all__} - {*FIRST}
    )
    parts = [HEAD, "## The ten that most programs need\n", *map(entry, FIRST)]
    for number, names in groupby(ordered, key=lambda each: each[0]):
        parts += [f"## {KINDS[number]}\n", *(entry(name) for _, name in names)]
    return "\n".join([*parts, JSON_EVENTS])


if __name__ == "__main__":
    command.run(__doc__, lambda: PAGE.write_text(reference(), "utf-8"))
