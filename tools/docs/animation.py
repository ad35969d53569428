"""Film the stage for the README, with simulated wearers. It needs Chromium."""

import io
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from tools.shared import command

IMAGES = Path(__file__).resolve().parents[2] / "docs/images"
FRAME_MS = 300


def film(page: Page, until: str) -> list[Image.Image]:
    """Take frames until the headline says this, and a few frames more."""
    frames, held = [], 0
    while held < 7:
        page.wait_for_timeout(FRAME_MS / 2)
        frames.append(Image.open(io.BytesIO(page.screenshot())).convert("RGB").resize((880, 495)))
        held += until in page.locator("#headline").inner_text()
        assert len(frames) < 200, f"the headline never said {until}"
    return frames


def main() -> None:
    command = [sys.executable, "-m", "streamid", "demo", "--web", "--no-browser", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server, sync_playwright() as browsers:
        try:
            url = next(e["url"] for e in map(json.loads, server.stdout) if e["event"] == "serving")
            chromium = shutil.which("chromium-headless-shell") or shutil.which("chromium")
            browser = browsers.chromium.launch(executable_path=chromium)
            page = browser.new_page(viewport={"width": 1280, "height": 720}, color_scheme="dark")
            page.goto(url)
            page.wait_for_timeout(3000)
            page.get_by_role("button", name="Start login").click()
            frames = film(page, "Accepted")
            page.get_by_role("button", name="How it works").click()
            page.wait_for_timeout(800)
            page.screenshot(path=IMAGES / "page.png")
            for button in ("How it works", "Done", "Guess who", "Wearer B", "Start guessing"):
                page.get_by_role("button", name=button, exact=True).click()
            frames += film(page, "Wearer B")
            page.get_by_role("button", name="Wearer C").click()
            frames += film(page, "Wearer C")
        finally:
            server.send_signal(signal.SIGINT)
    first, *rest = (frame.quantize(48, Image.Quantize.FASTOCTREE) for frame in frames)
    first.save(IMAGES / "stage.gif", save_all=True, append_images=rest, duration=FRAME_MS, loop=0)


if __name__ == "__main__":
    command.run(__doc__, main)
