import json
import signal
import subprocess

import pytest

from tests.helpers import COMMAND


@pytest.fixture
def serve():
    """Start the real server; gives its `serving` event and its process."""
    processes = []

    def start(*arguments):
        command = [*COMMAND, *(arguments or ["serve"]), "--port", "0", "--no-browser", "--json"]
        processes.append(process := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        events = map(json.loads, process.stdout)
        return next(event for event in events if event["event"] == "serving"), process

    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        assert process.wait(15) == 0
