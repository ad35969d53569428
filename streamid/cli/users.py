"""This module defines the `users` commands, which manage the enrolled people."""

import os
import sys
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import streamid
from streamid.cli import options, secrets
from streamid.cli.erasing import erase_leftovers, erase_people, erase_sittings, receipt_line
from streamid.cli.progress import progress_bar
from streamid.cli.secrets import new_pin
from streamid.cli.text import (
    ANOTHER_DAY,
    complain,
    counted,
    emit,
    safe,
    say,
    table,
    tell,
)

app = Typer(help="List, rename, export and erase the enrolled people.", no_args_is_help=True)


@app.command("list")
def list_users(
    sittings: Annotated[
        bool, Option("--sittings", help="Print a row for each sitting, with its id.")
    ] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """List who is enrolled."""
    people = streamid.users()
    titles = ["name", "sittings", "usable seconds", "latest"]
    rows: list[list[object]] = [
        [p.name, len(p.sittings), round(sum(s.usable for s in p.sittings)), p.sittings[-1].date]
        for p in people
    ]
    if as_json:
        for person, (name, count, usable, latest) in zip(people, rows, strict=True):
            details = [asdict(sitting) for sitting in person.sittings]
            totals = {"sittings": count, "usable": usable, "latest": latest, "days": person.days}
            totals |= {"has_pin": person.has_pin, "expires": person.expires}
            emit({"event": "user", "name": name, **totals, "details": details})
        return
    if sittings:
        titles = ["name", "sitting", "usable seconds", "date", "from"]
        rows = [
            [p.name, s.id, round(s.usable), s.date, "login" if s.adapted else "enrolment"]
            for p in people
            for s in p.sittings
        ]
    if as_csv:
        cells = [[safe(cell) for cell in row] for row in rows]
        sys.stdout.write(streamid.spreadsheet_csv([titles, *cells]))
    elif rows:
        if not sittings:
            titles += ["days", "PIN"]
            pairs = zip(rows, people, strict=True)
            rows = [[*row, person.days, "yes" if person.has_pin else "no"] for row, person in pairs]
            if any(person.expires for person in people):
                titles.append("erased on")
                rows = [[*row, p.expires or ""] for row, p in zip(rows, people, strict=True)]
        table(titles, rows)
        if once := [person.name for person in people if person.days == 1]:
            more = f" and {len(once) - 8} more" if len(once) > 8 else ""
            complain(f"From one day only: {', '.join(once[:8])}{more}. {ANOTHER_DAY}")
    else:
        say("Nobody is enrolled. Start with `streamid enroll NAME`.")


@app.command()
def report(
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show how many visitors came to the desk on each day. The totals outlast erasing."""
    days = streamid.report()
    titles = [field.name for field in fields(streamid.DayTotals)]
    if as_json:
        for day in days:
            emit(day.as_json())
    elif as_csv:
        sys.stdout.write(streamid.spreadsheet_csv([titles, *map(astuple, days)]))
    elif days:
        table(titles, map(astuple, days))
    else:
        say("Nobody has come to a desk yet. Start one with `streamid session`.")


@app.command()
def pin(
    name: str,
    remove: Annotated[bool, Option("--remove", help="Take the PIN away.")] = False,
    as_json: options.Json = False,
) -> None:
    """Set a PIN to fall back on, from a hidden prompt or one line of standard input."""
    streamid.users(name)  # an unknown name should fail before anybody types
    if not remove:
        complain(
            "When this PIN lets you in, the EEG of that login is kept, so that streamid "
            "recognises you better."
        )
    streamid.set_pin(name, None if remove else new_pin())
    done = "has no PIN now." if remove else "has a PIN now. Log in with --or-pin to use it."
    tell(as_json, {"event": "pin", "name": name, "has_pin": not remove}, f"{name} {done}")


@app.command()
def remove(
    names: Annotated[list[str] | None, Argument(metavar="NAME...")] = None,
    everybody: Annotated[
        bool, Option("--all", help="Erase everybody, the logs, and the desks' summaries.")
    ] = False,
    sitting: Annotated[
        list[int] | None,
        Option(metavar="ID", help="Erase only this sitting. You can give several."),
    ] = None,
    adapted: Annotated[
        bool, Option("--adapted", help="Erase only the sittings that were kept from logins.")
    ] = False,
    delete_copies: Annotated[
        bool, Option("--delete-copies", help="Also delete their saved recordings and exports.")
    ] = False,
    leftovers: Annotated[
        bool,
        Option(
            "--leftovers",
            help="Delete only the files that are left of people who were erased earlier.",
        ),
    ] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask for confirmation.")] = False,
    as_json: options.Json = False,
) -> None:
    """Erase people, or some sittings of one."""
    if leftovers:
        if names or everybody or sitting or adapted:
            raise streamid.InputError("--leftovers erases nobody, so give it alone.")
        erase_leftovers(yes=yes, as_json=as_json)
        return
    if everybody == bool(names):
        raise streamid.InputError("Name the people to erase, or else give --all.")
    if not (sitting or adapted):
        erase_people(names or None, yes=yes, delete_copies=delete_copies, as_json=as_json)
        return
    if not names or len(names) > 1:
        raise streamid.InputError("--sitting and --adapted take one name.")
    learnt = [each.id for each in streamid.users(names[0])[0].sittings if adapted and each.adapted]
    ids = [*(sitting or []), *learnt]
    erase_sittings(names[0], ids, yes=yes, delete_copies=delete_copies, as_json=as_json)


@app.command()
def receipts(as_json: options.Json = False) -> None:
    """List every erasure so far, without names."""
    for receipt in streamid.receipts():
        tell(as_json, receipt.as_json(), receipt_line(receipt))
    for path in streamid.leftovers():
        complain(f"Erased data is still in {path}.")


@app.command()
def encrypt(as_json: options.Json = False) -> None:
    """Encrypt the store, with a passphrase."""
    streamid.encrypt_store(secrets.new_store_passphrase)
    text = "The store is encrypted. Without its passphrase, nobody can get it back."
    tell(as_json, {"event": "store", "encrypted": True}, text)


@app.command()
def decrypt(as_json: options.Json = False) -> None:
    """Make the store a plain one again."""
    streamid.decrypt_store()
    tell(as_json, {"event": "store", "encrypted": False}, "The store is no longer encrypted.")


@app.command()
def rename(name: str, new_name: str, as_json: options.Json = False) -> None:
    """Change a name."""
    streamid.rename_user(name, new_name)
    record = {"event": "renamed", "from": name, "name": new_name}
    tell(as_json, record, f"{name} is now {new_name}.")


@app.command()
def export(
    path: Annotated[Path, Argument(metavar="OUT", help="A new file.")],
    names: Annotated[
        list[str] | None, Argument(help="The people to export. The default is everybody.")
    ] = None,
    encrypt: Annotated[
        bool,
        Option(
            "--encrypt",
            help="Ask for a passphrase, and encrypt the export. It is always encrypted if "
            "STREAMID_PASSPHRASE is set.",
        ),
    ] = False,
    readable: Annotated[
        bool,
        Option(
            "--readable",
            help="Write one person's data in a form that they can read: a folder of EDF files "
            "and a web page.",
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write people, with their EEG, to a file."""
    if readable:
        if not names or len(names) > 1 or encrypt:
            raise streamid.InputError("--readable takes a folder and one name, and no --encrypt.")
        _export_readable(path, names, as_json)
        return
    passphrase = secrets.new_export_passphrase if encrypt else None
    exported = streamid.export_users(path, names or (), passphrase=passphrase)
    encrypted = encrypt or bool(os.environ.get("STREAMID_PASSPHRASE"))
    care = "It is encrypted." if encrypted else "It holds their EEG, so keep it private."
    record = {"event": "exported", "path": str(path), "names": exported, "encrypted": encrypted}
    tell(as_json, record, f"Wrote {counted(len(exported), 'user')} to {path}. {care}")


def _export_readable(path: Path, names: list[str], as_json: bool) -> None:
    files = [str(file) for file in streamid.export_readable(path, names[0])]
    record = {"event": "exported", "path": str(path), "names": names, "encrypted": False}
    tell(as_json, record | {"files": files}, f"Wrote {len(files)} files. Start with {files[-1]}.")


@app.command("import")
def import_users(
    path: Annotated[Path, Argument(help="A file that `users export` wrote.")],
    merge: Annotated[
        bool,
        Option("--merge", help="If a name is enrolled already, take it to be the same person."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Add the people of an export."""
    for name, count in streamid.import_users(
        path, merge=merge, passphrase=secrets.export_passphrase
    ).items():
        text = f"{name}: {counted(count, 'new sitting')}."
        tell(as_json, {"event": "imported", "name": name, "sittings": count}, text)


@app.command()
def rebuild(
    model: options.ModelPath = None, jobs: options.Jobs = None, as_json: options.Json = False
) -> None:
    """Make everybody's template for a new model now, rather than at the next login."""
    with progress_bar() as show:
        count = streamid.rebuild_templates(jobs=jobs, model=model, on_event=show)
    tell(as_json, {"event": "rebuilt", "templates": count}, f"Made {counted(count, 'template')}.")


@app.command()
def attempts(
    last: Annotated[int, Option(metavar="N", help="How many to show.")] = 20,
    as_json: options.Json = False,
) -> None:
    """Show the audit log of live logins and of PINs, newest first."""
    recent = streamid.attempts(last)
    if as_json:
        for attempt in recent:
            emit({"event": "attempt", **asdict(attempt)})
    else:
        rows = [
            [a.date, a.outcome, f"{a.seconds:.0f}", a.claimed or "", a.identity or "", a.by or "",
             "yes" if a.adapted else ""]
            for a in recent
        ]  # fmt: skip
        table(["date", "outcome", "seconds", "claimed", "accepted as", "by", "kept"], rows)


@app.command()
def changes(
    last: Annotated[int, Option(metavar="N", help="How many to show.")] = 20,
    as_json: options.Json = False,
) -> None:
    """Show every change to anybody's sittings or name, newest first."""
    recent = streamid.changes(last)
    if as_json:
        for change in recent:
            emit({"event": "change", **asdict(change)})
    else:
        rows = [[c.date, c.name or "", c.what, c.sitting or ""] for c in recent]
        table(["date", "name", "what", "sitting"], rows)
