"""Give each script in tools/ its command line."""

import argparse
from collections.abc import Callable, Iterable


def parser(doc: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=doc, formatter_class=argparse.RawTextHelpFormatter)


def run(doc: str, job: Callable[[], object]) -> None:
    """Run a script that takes no arguments."""
    parser(doc).parse_args()
    job()


def chosen(doc: str, names: Iterable[str]) -> list[str]:
    """Return the names that the command line gives, or by default all of them."""
    known, arguments = list(names), parser(doc)
    arguments.add_argument("names", nargs="*", help=f"all by default: {', '.join(known)}")
    given = arguments.parse_args().names
    if unknown := [name for name in given if name not in known]:
        arguments.error(f"{unknown[0]} is none of {', '.join(known)}")
    return given or known


def run_some(doc: str, *jobs: Callable[[], object]) -> None:
    """Run a script of several jobs, which its arguments choose by name."""
    named = {job.__name__: job for job in jobs}
    for name in chosen(doc, named):
        named[name]()
