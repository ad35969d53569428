"""Fetch the public recordings, and convert them to EDF. Run again, it goes on where it stopped.

sources.tsv names the git blobs that each recording is made from. A blob's id is its checksum, so
whatever arrives is the very file that the published figures were measured on.
"""

import csv
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from streamid.io import archive
from tools.shared import command
from tools.shared.conversions import KINDS, Row

HERE = Path(__file__).resolve().parent


class UnavailableError(Exception):
    """A repository, or a blob of it, cannot be fetched."""


def read_table(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def git(*arguments: object) -> bytes:
    """Run git. It must not ask for a password when a repository has gone."""
    done = subprocess.run(
        ["git", *map(str, arguments)], capture_output=True, stdin=subprocess.DEVNULL,
        env=os.environ | {"GIT_TERMINAL_PROMPT": "0"}, check=False,
    )  # fmt: skip
    if done.returncode:
        raise UnavailableError(done.stderr.decode(errors="replace").strip().split("\n")[0])
    return done.stdout


def repository(name: str, origin: str, clone: Path) -> Path:
    """Return a copy in the folder `origin`, or else a clone whose blobs git fetches on demand."""
    if Path(origin).is_dir():
        places = (name, f"{name}.git", f"{name.replace('/', '+')}/repo", name.replace("/", "+"))
        if found := [Path(origin, place) for place in places if Path(origin, place).is_dir()]:
            return found[0]
        raise UnavailableError(f"it is not in {origin}")
    if not clone.exists():
        shutil.rmtree(unfinished := clone.with_name("unfinished"), ignore_errors=True)
        git(
            "clone",
            "--bare",
            "--filter=blob:none",
            "--",
            f"{origin.rstrip('/')}/{name}",
            unfinished,
        )
        unfinished.rename(clone)
    return clone


def show_credits(rows: Sequence[Row]) -> None:
    credits = {row["repo"]: row for row in read_table(HERE / "sets.tsv")}
    print("These recordings belong to their authors. Do not pass on those that state no licence.")
    for name in dict.fromkeys(row["repo"] for row in rows):
        folders = (row["target"].split("/")[0] for row in rows if row["repo"] == name)
        known = credits.get(name, {"licence": "unknown", "credit": "its authors"})
        print(
            f"  {', '.join(dict.fromkeys(folders))}: {known['licence']}; {known['credit']}; {name}"
        )


def build(rows: Sequence[Row], origin: str, out: Path) -> dict[str, str]:
    """Convert the recordings, and return why each repository that failed did so."""
    failures, done = {}, sum((out / row["target"]).exists() for row in rows)
    for name in dict.fromkeys(row["repo"] for row in rows):
        clone = out / ".clones" / name.replace("/", "+")
        for row in (r for r in rows if r["repo"] == name and not (out / r["target"]).exists()):
            try:
                source = repository(name, origin, clone)
            except UnavailableError as error:
                failures[name] = str(error)
                break
            try:
                blobs = [git("-C", source, "cat-file", "blob", b) for b in row["blobs"].split(",")]
            except UnavailableError as error:
                failures[name] = f"{row['target']}: {error}"
                continue
            (target := out / row["target"]).parent.mkdir(parents=True, exist_ok=True)
            archive.write(target, KINDS[row["kind"]](blobs, row))
            done += 1
            print(f"[{done}/{len(rows)}] {row['target']}", flush=True)
        if name not in failures:
            shutil.rmtree(clone, ignore_errors=True)
    print(f"{done} of {len(rows)} recordings are in {out}.")
    return failures


def main() -> None:
    arguments = command.parser(__doc__)
    usual = os.environ.get("STREAMID_DATA") or HERE.parents[1] / "data"
    arguments.add_argument("--out", type=Path, default=usual, help="STREAMID_DATA, or data/")
    arguments.add_argument(
        "--from", dest="origin", default="https://github.com",
        help="a host, or a folder of clones as OWNER/NAME; GitHub by default",
    )  # fmt: skip
    arguments.add_argument("--sources", type=Path, default=HERE / "sources.tsv", help="the recipe")
    given = arguments.parse_args()
    show_credits(rows := read_table(given.sources))
    try:
        failures = build(rows, given.origin, given.out.resolve())
    except KeyboardInterrupt:
        sys.exit("Stopped. Run it again to go on.")
    if failures:
        sys.exit("\n".join(f"Could not get {name} ({why})." for name, why in failures.items()))


if __name__ == "__main__":
    main()
