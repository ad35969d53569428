import json
import shutil
import signal
import subprocess
import sys

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import COMMAND, UNDER_WINE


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
        if sys.platform == "win32":  # which cannot send Ctrl-C to one process
            process.kill()
            process.wait()
        else:
            process.send_signal(signal.SIGINT)
            assert process.wait(15) == 0


@pytest.fixture(scope="module")
def browser():
    if UNDER_WINE:
        pytest.skip("gap in wine: it has no browser")
    names = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    found = filter(None, map(shutil.which, names))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(found, None), args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    """Open a page without transitions, which a machine without a graphics card is slow to draw."""
    size = {"width": 1366, "height": 768}
    with browser.new_context(
        viewport=size, color_scheme="dark", reduced_motion="reduce"
    ) as context:
        page = context.new_page()
        page.errors = []
        page.on("console", lambda m: m.type in ("error", "warning") and page.errors.append(m.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
