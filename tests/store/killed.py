"""`killed.py COUNT ARGUMENTS...` runs a command, and dies at its COUNT-th change to a file.

With a COUNT of 0, it dies as it is about to rename a file.
"""

import os
import sys

from streamid.cli import main

left = int(sys.argv.pop(1))


def die_in_turn(event, arguments):
    global left
    is_written = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (is_written or event in ("os.rename", "os.remove")) and "pycache" not in str(arguments[0]):
        left -= 1
        if not left or (left < 0 and event == "os.rename"):
            os._exit(9)


sys.addaudithook(die_in_turn)
main()
