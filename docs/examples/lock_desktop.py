"""Lock the desktop whenever the headset comes off: `python lock_desktop.py NAME [COMMAND...]`."""

import subprocess
import sys

import streamid

LOCKERS = {
    "linux": ["loginctl", "lock-session"],
    "darwin": ["pmset", "displaysleepnow"],
    "win32": ["rundll32.exe", "user32.dll,LockWorkStation"],
}

name, *command = sys.argv[1:]
for change in streamid.watch(name, streamid.Stream()):  # or streamid.Muse()
    print(change.state, change.reason, flush=True)
    if change.state == "locked":
        subprocess.run(command or LOCKERS[sys.platform], check=False)
