"""streams, headbands, doctor, check, info, record and replay."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import streamid
from streamid.cli import options
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.text import complain, emit, say, table, tell
from streamid.errors import NoSignalError, NotEegError

app = Typer()


@app.command()
def streams(network: options.Network = False, as_json: options.Json = False) -> None:
    """List the LSL streams."""
    from streamid.io.lsl import discover

    found = [stream.as_json() for stream in discover(network)]
    if as_json:
        for stream in found:
            emit({"event": "stream", **stream})
    elif found:
        table(list(found[0]), [list(stream.values()) for stream in found])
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
    for finding in streamid.doctor(model=model):
        mark = "ok    " if finding.ok else "FAILED"
        tell(as_json, finding.as_json(), f"{mark}  {finding.name:<9}  {finding.detail}")
        failed += [] if finding.ok else [finding.name]
    if failed == ["Bluetooth"]:
        raise NoSignalError(
            "--muse will not work until Bluetooth does; LSL streams and files will."
        )
    if failed:
        raise NoSignalError(
            f"A live login will not work until this is mended: {', '.join(failed)}."
        )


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
    from streamid.cli.reporting import reporting
    from streamid.engine import listening
    from streamid.engine.model_file import load_model

    options.positive(seconds, "--seconds")
    opened, headset = source.open(), load_model(model).headset
    with suppress(KeyboardInterrupt):
        with reporting("Contact", as_json, contact=True) as show:
            if events:
                from streamid.events.labelling import Naming
                from streamid.events.model import EventModel

                opened = Naming(opened, EventModel.load(events), show)
            problem = listening.check(opened, headset, seconds, show)
        if problem:
            raise NoSignalError(f"The signal is not usable: {problem}.")
        if not as_json:
            say("The signal is usable.")


@app.command()
def info(
    path: Annotated[Path, Argument(help="A recording, or a folder of them.")],
    channels: options.Channels = None,
    rate: options.Rate = None,
    stream: options.XdfStream = None,
    as_json: options.Json = False,
) -> None:
    """Say what a file holds."""
    from streamid import api
    from streamid.io.files import recordings_in

    options.positive(rate, "--rate")
    for file in (paths := recordings_in(path)):
        try:
            found = api.info(file, channels=options.listed(channels), rate=rate, stream=stream)
        except NotEegError as error:
            if len(paths) == 1:
                raise
            complain(f"Skipped a file. {error}")
            continue
        if as_json:
            emit(found.as_json())
            continue
        gaps = f" over {found.span:.1f} s, with gaps" if found.span > 1.02 * found.seconds else ""
        say(found.source)
        say(f"  {found.samples:,} samples at {found.rate:g} Hz: {found.seconds:.1f} s{gaps}")
        say(f"  channels: {', '.join(found.channels)}")
        say(f"  layout: {found.layout}")
        for assumption in found.assumed:
            say(f"  assumed: {assumption}")
        if markers := list(found.markers.items())[:12]:
            say(f"  markers: {', '.join(f'{label[:30]} ({count})' for label, count in markers)}")


@app.command()
@grouped
def record(
    out: Annotated[Path, Argument(metavar="OUT.xdf", help="A new file.")],
    source: SourceOptions,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Save a stream as XDF, until Ctrl-C."""
    from streamid.cli.reporting import reporting
    from streamid.engine import capture
    from streamid.io.xdf_writer import XdfWriter

    options.positive(seconds, "--seconds")
    writer = XdfWriter(out)
    try:
        with suppress(KeyboardInterrupt), writer, reporting(f"Recording {out}", as_json) as show:
            capture.record(source.open(), writer, seconds, show)
    finally:
        if writer.samples:
            sizes = {"samples": writer.samples, "seconds": round(writer.seconds, 3)}
            text = f"Saved {writer.seconds:.1f} s in {out}."
            tell(as_json, {"event": "recorded", "path": str(out), **sizes}, text)


@app.command()
def replay(
    path: Annotated[Path, Argument(help="A recording.")],
    speed: Annotated[float, Option(help="Seconds of signal per second.")] = 1,
    name: Annotated[str | None, Option(help="The stream's name; the file's by default.")] = None,
    loop: Annotated[bool, Option("--loop", help="Start over at the end, until Ctrl-C.")] = False,
    channels: options.Channels = None,
    rate: options.Rate = None,
    stream: options.XdfStream = None,
    network: options.Network = False,
    as_json: options.Json = False,
) -> None:
    """Publish a file as an LSL stream, once a reader connects."""
    from streamid.io import files
    from streamid.io.outlet import publish, replayed

    options.positive(speed, "--speed")
    options.positive(rate, "--rate")
    recording = files.read(path, rate, stream)
    header = replace(recording.header.relabelled(options.listed(channels)), name=name or path.stem)
    if as_json:
        emit({"event": "replaying", "name": header.name, "seconds": round(recording.seconds, 3)})
    else:
        complain(f"Publishing {recording.seconds:.0f} s as {header.name}; waiting for a reader.")
    with suppress(KeyboardInterrupt):
        publish(header, replayed(recording, speed=speed, loop=loop), speed=speed, network=network)
