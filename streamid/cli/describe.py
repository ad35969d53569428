"""The command `describe` says what a corpus holds, or what a model is good for."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

import streamid
from streamid.cli import options
from streamid.cli.options import listed
from streamid.cli.progress import progress_bar
from streamid.cli.text import counted, emit, say

app = Typer()


@app.command()
def describe(
    path: Annotated[
        Path | None,
        Argument(
            help="A corpus, a model file or a shipped model. The default is the current model."
        ),
    ] = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Say what a corpus holds, or what a model is good for."""
    with progress_bar() as show:
        found = streamid.describe(
            path, channels=listed(channels), rate=rate, jobs=jobs, on_event=show
        )
    if as_json:
        emit(found.as_json())
        return
    if isinstance(found, streamid.ModelSummary):
        lines = [
            f"digest: {found.digest}",
            f"channels: {', '.join(found.channels)}",
            f"scorers: {'; '.join(found.scorers)}",
            *(f"  {method}" for method in found.methods),
            f"trained on {found.people} people in {found.recordings} recordings, from: "
            + ", ".join(found.corpora),
            *(f"pooled in: {each}" for each in found.pooled),
            *found.good_for,
        ]
    else:
        lines = [
            f"{counted(found.people, 'person')}, {counted(found.sittings, 'sitting')}, "
            f"{counted(found.recordings, 'recording')}, {found.minutes:g} minutes",
            f"days: {found.days} in all, and several for "
            f"{counted(found.people_on_several_days, 'person')}; "
            f"{counted(found.undated, 'recording')} undated",
            *(f"at {rate_hz} Hz: {count}" for rate_hz, count in found.rates.items()),
            *(f"with {montage}: {count}" for montage, count in found.montages.items()),
            *(f"unreadable: {cause}" for cause in found.unreadable.values()),
            *_left_out(found.left_out),
        ]
    say(found.path)
    for line in lines:
        say(f"  {line}")


def _left_out(by_path: dict[str, list[str]]) -> list[str]:
    """Return a line for each reason, however many files it applies to."""
    paths: dict[str, list[str]] = {}
    for path, parts in by_path.items():
        for part in parts:
            paths.setdefault(part, []).append(path)
    return [
        f"left out of {where[0] if len(where) == 1 else f'{len(where)} files'}: {part}"
        for part, where in paths.items()
    ]
