"""This module defines the commands that find, check, describe, record and replay signal."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import streamid
from streamid import Event, NoSignalError
from streamid.cli import checked_settings, options
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.reporting import reporting
from streamid.cli.settings_file import settings_path
from streamid.cli.text import complain, emit, say, table, tell

app = Typer()


@app.command()
def streams(network: options.Network = False, as_json: options.Json = False) -> None:
    """List the LSL streams."""
    found = streamid.streams(network=network)
    if as_json:
        for stream in found:
            emit(stream.as_json())
    elif found:
        table(list(vars(found[0])), [list(vars(stream).values()) for stream in found])
    else:
        say("No LSL stream was found. Start your headset's app, or pass --muse to a command.")


@app.command()
def headbands(as_json: options.Json = False) -> None:
    """List the Muses in Bluetooth range."""
    found = streamid.headbands()
    if as_json:
        for headband in found:
            emit(headband.as_json())
    elif found:
        rows = [[h.name, h.address, "connected already" if h.connected else ""] for h in found]
        table(["name", "address", ""], rows)
    else:
        say("No Muse was found. Switch it on, and close the Muse app on any phone nearby.")


@app.command()
def doctor(model: options.ModelPath = None, as_json: options.Json = False) -> None:
    """Check that this computer can do a live login. It starts no scan."""
    failed = []
    for finding in chain(streamid.doctor(model=model), _settings_findings()):
        mark = "ok    " if finding.ok else "FAILED"
        tell(as_json, finding.as_json(), f"{mark}  {finding.name:<9}  {finding.detail}")
        failed += [] if finding.ok else [finding.name]
    if failed == ["Bluetooth"]:
        raise NoSignalError(
            "--muse will not work until Bluetooth does; LSL streams and files will."
        )
    if failed:
        raise NoSignalError(f"A live login will not work until this is fixed: {', '.join(failed)}.")


def _settings_findings() -> Iterator["streamid.Finding"]:
    path = settings_path()
    try:
        checked_settings()
    except streamid.InputError as error:
        yield streamid.Finding("settings", False, str(error))
        return
    if path.is_file():
        yield streamid.Finding("settings", True, f"{path} is in force")
    else:
        complain(f"No settings file is in force. It would be {path}.")


@app.command()
@grouped
def check(
    source: SourceOptions,
    seconds: options.Seconds = None,
    events: Annotated[
        Path | None, Option(metavar="MODEL", help="Also name events, with this event model.")
    ] = None,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Show each electrode's contact, and what to adjust."""
    opened = source.open()
    with suppress(KeyboardInterrupt):
        with reporting("Contact", as_json, contact=True) as show:
            streamid.check(opened, seconds=seconds, events=events, model=model, on_event=show)
        if not as_json:
            say("The signal is usable.")


@app.command()
def info(
    path: Annotated[Path, Argument(help="A recording, or a folder of them.")],
    channels: options.Channels = None,
    rate: options.Rate = None,
    stream: options.XdfStream = None,
    board: options.FileBoard = None,
    as_json: options.Json = False,
) -> None:
    """Say what a file holds."""
    labels = options.listed(channels)
    for found in streamid.folder_info(path, channels=labels, rate=rate, stream=stream, board=board):
        if as_json:
            emit(found.as_json())
            continue
        gaps = f" over {found.span:.1f} s, with gaps" if found.span > 1.02 * found.seconds else ""
        say(found.source)
        say(f"  {found.samples:,} samples at {found.rate:g} Hz: {found.seconds:.1f} s{gaps}")
        say(f"  channels: {', '.join(found.channels)}")
        say(f"  layout: {found.layout}{f', stream {found.stream}' if found.stream else ''}")
        for assumption in found.assumed:
            say(f"  assumed: {assumption}")
        for part in found.left_out:
            say(f"  left out: {part}")
        if markers := list(found.markers.items())[:12]:
            say(f"  markers: {', '.join(f'{label[:30]} ({count})' for label, count in markers)}")


@app.command()
@grouped
def record(
    out: Annotated[Path, Argument(metavar="OUT.xdf", help="A new file.")],
    source: SourceOptions,
    seconds: options.Seconds = None,
    eeg_only: Annotated[
        bool, Option("--eeg-only", help="Leave out markers and other sensors.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Save the EEG, its markers and the headset's other sensors as XDF, until Ctrl-C."""
    saved: list[streamid.Saved] = []
    try:
        with (
            suppress(KeyboardInterrupt),
            reporting(f"Recording {out}", as_json, live=not source.paths) as show,
        ):

            def note(event: Event) -> None:
                if isinstance(event, streamid.Saved):
                    saved.append(event)
                else:
                    show(event)

            streamid.record(out, source.open(), seconds=seconds, eeg_only=eeg_only, on_event=note)
    finally:
        for each in saved:
            tell(as_json, each.as_json(), f"Saved {each.seconds:.1f} s in {out}.")


@app.command()
def replay(
    paths: Annotated[
        list[Path], Argument(metavar="FILE...", help="Recordings, played in turn as one headset.")
    ],
    gap: Annotated[
        float, Option(metavar="SECONDS", help="Leave this much silence between two files.")
    ] = 5,
    speed: Annotated[float, Option(help="Play this many times faster than real time.")] = 1,
    name: Annotated[
        str | None, Option(help="The name of the stream. By default it is the name of the file.")
    ] = None,
    loop: Annotated[bool, Option("--loop", help="Start over at the end, until Ctrl-C.")] = False,
    start: Annotated[float, Option(metavar="SECONDS", help="Begin this far into the file.")] = 0,
    seconds: options.Seconds = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    stream: options.XdfStream = None,
    board: options.FileBoard = None,
    network: options.Network = False,
    as_json: options.Json = False,
) -> None:
    """Publish a file as LSL streams, markers included, once a reader connects."""
    player = streamid.Replay(
        paths, gap=gap, speed=speed, name=name, loop=loop, channels=options.listed(channels),
        rate=rate, stream=stream, board=board, network=network, start=start, seconds=seconds,
    )  # fmt: skip
    if as_json:
        emit({"event": "replaying", "name": player.name, "seconds": round(player.seconds, 3)})
    else:
        complain(f"Publishing {player.seconds:.0f} s as {player.name}; waiting for a reader.")
    with suppress(KeyboardInterrupt):
        player.run()
