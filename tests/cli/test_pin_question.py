import os
import subprocess
import threading
import time
from contextlib import suppress

import streamid
from tests.helpers import FROM_NOTHING, STRANGER, A, eventually, posix_only

pytestmark = posix_only("a pseudo-terminal")
MOSTLY_WAITS = True
PIN = "482913"


def test_a_pin_that_was_typed_but_not_sent_is_gone_for_the_next_wearer(enrolled):
    streamid.set_pin(A, PIN)
    ours, theirs = os.openpty()
    screen = bytearray()

    def read():
        with suppress(OSError):
            while more := os.read(ours, 65536):
                screen.extend(more)

    threading.Thread(target=read, daemon=True).start()
    command = [*FROM_NOTHING, "watch", A, "--timeout", "15", "--or-pin"]
    with (
        streamid.Simulator(STRANGER, 8) as muse,
        subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as watch,
    ):
        try:
            eventually(lambda: screen.count(b"PIN: ") == 1)
            os.write(ours, PIN.encode())
            muse.hand_to(None)
            eventually(lambda: b"no longer asked for" in screen)
            muse.hand_to(STRANGER)
            eventually(lambda: screen.count(b"PIN: ") == 2)
            os.write(ours, b"\n")
            eventually(lambda: screen.count(b"PIN: ") == 3)
            assert b"nlocked" not in screen and PIN.encode() not in screen
            time.sleep(0.2)
            os.write(ours, f"{PIN}\n".encode())
            eventually(lambda: b"Unlocked for" in screen)
        finally:
            watch.terminate()
    os.close(theirs)
    os.close(ours)
