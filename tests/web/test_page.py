"""The page in headless Chromium, over real LSL. STREAMID_SCREENSHOTS is a folder for pictures."""

import os
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import STRANGER, A, sitting

MOSTLY_WAITS = True
NAME = "Wearer <b>A</b>"
expect.set_options(timeout=40_000)


@pytest.fixture
def page():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(found, None))
        page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        page.errors = []
        page.on("console", lambda m: m.type in ("error", "warning") and page.errors.append(m.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
        browser.close()


def see(page, selector, text, picture=None):
    expect(page.locator(selector)).to_contain_text(text)
    expect(page.locator(selector)).to_be_visible()
    if picture and (folder := os.environ.get("STREAMID_SCREENSHOTS")):
        page.wait_for_timeout(550)
        page.screenshot(path=f"{folder}/{picture}.png")


def press(page, *names):
    """By keyboard alone."""
    for name in names:
        page.get_by_role("button", name=name, exact=True).press("Enter")


def enrol(page, name, protocol="Quick"):
    press(page, "Enrol")
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label(f"{protocol}. ").check()
    see(page, "#enrol", "Protocol", "enrol")
    press(page, "Continue")
    see(page, "#consent-form", "To erase it", "consent")
    press(page, "I agree, start")


def test_enrol_log_in_be_rejected_lose_the_stream_and_erase(page, serve, outlet):
    wearer = outlet(sitting(A, 900), speed=15)
    page.goto(serve()[0]["url"])
    see(page, "#streams", "Muse", "connect")
    press(page, "Muse: 4 channels, 256 Hz")
    see(page, "#advice", "All 4 electrodes", "connected")

    enrol(page, NAME)
    see(page, "#reading", "of 60 s usable", "enrolling")
    page.reload()
    see(page, "#headline", f"{NAME} is enrolled", "enrolled")
    press(page, "Done", "Log in")
    page.get_by_label("Who are you?").select_option(NAME)
    see(page, "#login", "impostor", "login")
    press(page, "Start login")
    see(page, "#detail", f"Welcome, {NAME}")
    second = page.context.new_page()
    second.goto(page.url)
    press(second, "Log in")
    see(second, "#headline", "Accepted")
    second.close()

    stranger = outlet(sitting(STRANGER, 900), speed=15)
    wearer.kill()
    page.wait_for_function("() => document.querySelector('#connection.reconnecting')")
    see(page, "#connection", "● Muse")
    press(page, "Done", "Start login")
    see(page, "#headline", "Rejected")

    press(page, "Done", "Start login")
    see(page, "#stop", "Stop")  # until then, the evidence is that of the login before
    see(page, "#reading", "Evidence")
    stranger.kill()
    see(page, "#detail", "was lost", "lost")
    see(page, "#headline", "Fix your headband")
    press(page, "Done", "Connect")
    see(page, "#link-error", "did not come back", "lost-for-good")

    press(page, "People")
    see(page, "#attempts", f"Accepted as {NAME}", "people")
    press(page, f"Rename {NAME}")
    page.get_by_label("New name").fill("Wearer Z")
    press(page, "Rename", "Erase Wearer Z")
    see(page, "#question", "cannot be undone", "erase")
    press(page, "Erase")
    see(page, "#users", "Nobody is enrolled")
    expect(page.locator("#attempts")).not_to_contain_text("Wearer")
    assert page.errors == []


def test_the_page_lists_headbands_and_shows_the_battery(page, bluez, serve):
    first, second = bluez.add(sitting(A)), bluez.add(sitting(STRANGER))
    page.goto(serve()[0]["url"])
    press(page, "Look for headbands")
    see(page, "#headbands", first.name, "headbands")
    press(page, second.name)
    see(page, "#connection", f"● {second.name}, battery 83 %", "battery")
    press(page, "Disconnect")
    see(page, "#connection", "No headset")
    assert (first.links, second.links, second.linked) == (0, 1, False)


def test_the_demo_locks_when_the_headband_comes_off_or_changes_heads(page, serve):
    server, process = serve("demo", "--web", "--speed", "12")
    page.goto(server["url"])
    see(page, "#demo", "Simulated")
    see(page, "#connection", "● Simulated Muse")
    enrol(page, A, "Visual oddball")
    see(page, "#headline", "Count the diamonds", "oddball")
    see(page, "#headline", "is enrolled")
    press(page, "Done", "Log in", "Start login")
    see(page, "#headline", "Accepted", "accepted")

    press(page, "Stranger", "Done")
    page.wait_for_timeout(500)
    press(page, "Start login")
    see(page, "#reading", "Evidence", "gathering")
    see(page, "#headline", "Rejected", "rejected")
    press(page, "Nobody", "Done", "Start login")
    see(page, "#headline", "Fix your headband", "fix")
    see(page, "#stop", "Done")

    press(page, "Done", "Watch continuously")
    for successor in ("Nobody", "Stranger"):
        press(page, A)
        see(page, "#headline", A, "watching")
        press(page, successor)
        see(page, "#headline", "Locked", "locked")
    assert page.errors == []

    process.send_signal(signal.SIGINT)
    see(page, "#offline", "server has stopped", "offline")
    process.wait()
