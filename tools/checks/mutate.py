"""Check that the tests notice a changed decision. This runs on Linux or macOS.

Each mutant is one small change to one function of calibration, cohort, decision or guards. It is
made in a forked process, so no file is touched, and it is caught if a test of TESTS fails. mutmut
is not used because it passes over the methods of dataclasses. About five minutes on two cores.
"""

import ast
import copy
import importlib
import inspect
import multiprocessing
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent
from typing import NamedTuple

from tools.shared import command

ROOT = Path(__file__).resolve().parents[2]
TESTS = {
    "model/calibration.py": ["tests/model/test_calibration.py"],
    "model/cohort.py": ["tests/model/test_cohort.py"],
    "model/scoring.py": ["tests/model/test_scoring.py"],
    "model/unnamed.py": ["tests/live/test_decision.py", "tests/model/test_calibration.py"],
    "live/window.py": ["tests/live/test_decision.py", "tests/dsp/test_burstiness.py"],
    "live/decision.py": ["tests/live/test_decision.py"],
    "live/evidence.py": ["tests/live/test_decision.py", "tests/live/test_closed_set.py"],
    "live/closed_set.py": ["tests/live/test_closed_set.py"],
    "live/login/guards.py": ["tests/live/login/test_guards.py"],
    "live/login/replays.py": ["tests/live/login/test_guards.py"],
}
SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.And: ast.Or,
    ast.Or: ast.And, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.Lt: ast.GtE, ast.LtE: ast.Gt,
    ast.Gt: ast.LtE, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot,
    ast.IsNot: ast.Is, ast.In: ast.NotIn, ast.NotIn: ast.In,
}  # fmt: skip
OPPOSITES = {"min": "max", "any": "all", "argmin": "argmax", "minimum": "maximum"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}


class Mutant(NamedTuple):
    file: str
    path: tuple[str, ...]  # of the function within its module
    source: str
    change: str


def changes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the ways in which this one node could be mistyped."""

    def but(**fields: object) -> ast.AST:
        changed = copy.deepcopy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in SWAPS:
            yield but(op=SWAPS[type(op)]())
        case ast.Compare(ops=[op]):
            yield but(ops=[SWAPS[type(op)]()])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield but(value=not value)
        case ast.Constant(value=int(value) | float(value)):
            yield but(value=value + 1)
        case ast.Name(id=name) if name in OPPOSITES:
            yield but(id=OPPOSITES[name])
        case ast.Attribute(attr=name) if name in OPPOSITES:
            yield but(attr=OPPOSITES[name])
        case ast.IfExp():
            yield but(body=node.orelse, orelse=node.body)
        case ast.If():
            yield but(test=ast.Constant(False))
            yield but(test=ast.Constant(True))
        case ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Attribute()]):
            yield ast.Pass()
        case ast.Assign(targets=[ast.Tuple(elts=[first, second])]):
            yield but(targets=[ast.Tuple([second, first], ast.Store())])


class Replacing(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self.old, self.new = old, new

    def visit(self, node: ast.AST) -> ast.AST:
        return self.new if node is self.old else self.generic_visit(node)


def functions(tree: ast.Module | ast.ClassDef) -> Iterator[tuple[tuple[str, ...], ast.FunctionDef]]:
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            yield (node.name,), node
        elif isinstance(node, ast.ClassDef):
            yield from (((node.name, *path), found) for path, found in functions(node))


def body_nodes(function: ast.FunctionDef) -> list[ast.AST]:
    """Return the nodes of a body, without the annotations of attributes, which never run."""
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    annotations = [node.annotation for node in nodes if isinstance(node, ast.AnnAssign)]
    idle = {id(node) for annotation in annotations for node in ast.walk(annotation)}
    return [node for node in nodes if id(node) not in idle]


def mutants(file: str) -> Iterator[Mutant]:
    for path, function in functions(ast.parse((ROOT / "streamid" / file).read_text("utf-8"))):
        function.decorator_list = []
        for place, node in enumerate(body_nodes(function)):
            for new in changes(node):
                changed = copy.deepcopy(function)
                Replacing(body_nodes(changed)[place], new).visit(changed)
                before, after = (ast.unparse(each).splitlines()[0] for each in (node, new))
                source = ast.unparse(ast.fix_missing_locations(changed))
                yield Mutant(file, path, source, f"{file}:{node.lineno}: {before} -> {after}")


def apply(mutant: Mutant) -> None:
    """Swap the function's code, so that every module which imported it sees the change."""
    module = importlib.import_module(f"streamid.{mutant.file[:-3].replace('/', '.')}")
    target = module
    for name in mutant.path:
        target = inspect.getattr_static(target, name)
    for wrapped in ("fget", "__func__", "func"):
        target = getattr(target, wrapped, target)
    # A method that called `super()` must still be compiled in a class, and still refer to that.
    method = mutant.source + "\n    __class__" * bool(target.__code__.co_freevars)
    source = f"from __future__ import annotations\nclass Holder:\n{indent(method, ' ')}"
    exec(source, scope := dict(vars(module)))
    target.__code__ = vars(scope["Holder"])[mutant.path[-1]].__code__


def tests_fail(file: str, mutant: Mutant | None = None) -> bool:
    import pytest

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if mutant:
        apply(mutant)
    return pytest.main(["-x", "--tb=no", "--timeout=60", *TESTS[file]]) != 0


def main(files: list[str]) -> None:
    os.chdir(ROOT)
    for module in ("pytest", "hypothesis", "streamid.api.live"):
        importlib.import_module(module)  # once, before the forks
    caught = total = 0
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for file in files:
            if pool.apply(tests_fail, [file]):
                sys.exit(f"The tests of {file} fail without any mutant.")
            tried = list(mutants(file))
            failed = pool.starmap(tests_fail, [(file, mutant) for mutant in tried], chunksize=1)
            for mutant in (mutant for mutant, seen in zip(tried, failed, strict=True) if not seen):
                print(f"  missed {mutant.change}")
            print(f"{file}: {sum(failed)} of {len(tried)} caught", flush=True)
            caught, total = caught + sum(failed), total + len(tried)
    print(f"In all: {caught} of {total} caught, {caught / total:.1%}")


if __name__ == "__main__":
    main(command.chosen(__doc__, TESTS))
