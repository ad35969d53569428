"""Ask the questions that come before an erasure, and print the receipt after it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from typer import Exit

import streamid
from streamid.cli.text import complain, confirm, counted, emit, interactive, say


def erase_sittings(
    name: str, ids: list[int], *, yes: bool, delete_copies: bool, as_json: bool
) -> None:
    """Erase some sittings of one person."""
    what = f"{counted(len(set(ids)), 'sitting')} of {name}"
    _make_sure(what, yes=yes)
    with _said_if_stopped(what):
        receipt = streamid.remove_user(name, sittings=ids, delete_copies=delete_copies)
    if as_json:
        emit({"event": "removed", "name": name, "sittings": ids, "receipt": receipt.as_json()})
    else:
        _show_receipt(what, receipt)


def erase_leftovers(*, yes: bool, as_json: bool) -> None:
    """Delete the files that are left of people and sittings which were erased earlier."""
    for path in streamid.leftovers():
        complain(f"  {path}")
    what = "the files that hold only erased data"
    _make_sure(what, yes=yes)
    receipt = streamid.remove_leftovers()
    if as_json:
        emit(receipt.as_json())
    else:
        _show_receipt(what, receipt)


def erase_people(
    names: Sequence[str] | None, *, yes: bool, delete_copies: bool, as_json: bool
) -> None:
    """Erase these people, or with None everybody."""
    what = ", ".join(names or ["everybody"])
    outside = streamid.copies_outside(names)
    if names and interactive() and not yes:
        for warning in streamid.removal_warnings(names):
            complain(warning)
    _make_sure(what, yes=yes)
    if outside and not delete_copies and interactive() and not yes:
        complain("These files outside the store also hold their data:")
        for path in outside:
            complain(f"  {path}")
        delete_copies = confirm("Delete those too?")
    with _said_if_stopped(what):
        if names is None:
            receipt = streamid.remove_everybody(delete_copies=delete_copies)
        else:
            receipt = streamid.remove_users(names, delete_copies=delete_copies)
    if as_json:
        erased: Sequence[str | None] = names or receipt.names
        for name in erased or [None]:
            emit({"event": "removed", "name": name, "sittings": None, "receipt": receipt.as_json()})
        return
    _show_receipt(what, receipt)
    unreached = ", nor the signature of a login in which they were not recognised" if names else ""
    say(f"Erasing cannot reach backups or lists that were saved from the page{unreached}.")


def _show_receipt(what: str, receipt: "streamid.Receipt") -> None:
    say(f"Erased {what}.")
    say(receipt_line(receipt))
    for deleted in receipt.deleted:
        say(f"  Deleted {deleted}")


def receipt_line(receipt: "streamid.Receipt") -> str:
    """Return a receipt as one line that names nobody."""
    return (
        f"Receipt {receipt.number}, {receipt.date} ({receipt.reason}): "
        f"{counted(receipt.people, 'person')} and {counted(receipt.sittings, 'sitting')} erased; "
        f"{counted(receipt.files_deleted, 'other file')} deleted, {receipt.files_left} left."
    )


def _make_sure(what: str, *, yes: bool) -> None:
    if interactive() and not yes and not confirm(f"Erase {what}? This cannot be undone."):
        complain("Nothing was erased.")
        raise Exit(1)


@contextmanager
def _said_if_stopped(what: str) -> Iterator[None]:
    before = streamid.changes(1)
    try:
        yield
    except KeyboardInterrupt:
        was_done = streamid.changes(1) != before
        complain(f"Stopped, after erasing {what}." if was_done else "Stopped. Nothing was erased.")
        raise
