"""Run a command only for the right wearer: `python login_gate.py NAME COMMAND...`."""

import subprocess
import sys

import streamid

if len(sys.argv) < 3:
    sys.exit(__doc__)
name, *command = sys.argv[1:]


def show(event: streamid.Event) -> None:
    if isinstance(event, streamid.ChunkScore):
        print(event.problem or event.odds)


try:
    result = streamid.login(name, streamid.Stream(), on_event=show)  # or streamid.Muse()
except streamid.StreamidError as error:
    sys.exit(str(error))
if not result:
    sys.exit(f"{result.reason} {result.advice}")
sys.exit(subprocess.run(command, check=False).returncode)
