"""Use the page as a person would. STREAMID_SCREENSHOTS names a folder for pictures."""

import os

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

SIZES = {"phone": {"width": 390, "height": 844}, "room": {"width": 1280, "height": 720}}
# Streams play this many times as fast as real time. On a busy machine, the server would fall ever
# further behind a faster one, and would notice a change of wearer too late for the test.
SPEED = 5
expect.set_options(timeout=40_000)


def see(page, selector, text, picture=None):
    expect(page.locator(selector)).to_contain_text(text)
    expect(page.locator(selector)).to_be_visible()
    if picture and (folder := os.environ.get("STREAMID_SCREENSHOTS")):
        for name, size in SIZES.items():
            page.set_viewport_size(size)
            page.screenshot(path=f"{folder}/{picture}-{name}.png", full_page=name == "phone")


def accessible(page):
    """Check that the page is accessible, in both themes."""
    for _ in range(2):
        found = Axe().run(page).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []
        page.evaluate("document.documentElement.classList.toggle('light')")


def press(page, *names):
    """Press a button by keyboard alone."""
    for name in names:
        page.get_by_role("button", name=name, exact=True).press("Enter")


def hand_to(page, wearer):
    press(page, wearer)
    expect(page.get_by_role("button", name=wearer, exact=True)).to_have_attribute(
        "aria-pressed", "true"
    )


def enrol(page, name, protocol="Quick", is_enrolled=False):
    press(page, "Enrol")
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label(f"{protocol}. ").check()
    see(page, "#enrol", "Protocol", "enrol")
    press(page, "Continue")
    if is_enrolled:
        press(page, "Yes, that is me")
    see(page, "#consent-form", "To erase it", "consent")
    press(page, "I agree, start")
