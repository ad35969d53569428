"""Test the page in headless Chromium, over real LSL."""

import csv
import re
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import streamid
from streamid.io.sources import Recorded
from streamid.live.login.challenge import BLINK
from tests.helpers import STRANGER, A, B, C, saved, sitting
from tests.web.browser import SPEED, accessible, enrol, hand_to, press, see

MOSTLY_WAITS = True
NAME = "Wearer <b>A</b>"


def test_enrol_log_in_be_rejected_lose_the_stream_and_erase(page, serve, outlet):
    wearer = outlet(sitting(A, 2400), speed=SPEED)
    page.goto(serve()[0]["url"])
    see(page, "#streams", "Muse", "connect")
    press(page, "Muse: 4 channels, 256 Hz")
    see(page, "#advice", "All 4 sensors touch", "connected")

    enrol(page, NAME)
    see(page, "#reading", "of 60 s usable", "enrolling")
    closed, page = page, page.context.new_page()
    closed.close()  # the enrolment goes on without its tab
    page.errors = closed.errors
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.goto(closed.url)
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

    stranger = outlet(sitting(STRANGER, 2400), speed=SPEED)
    wearer.kill()
    page.wait_for_function("() => document.querySelector('#connection.reconnecting')")
    see(page, "#connection", "● Muse")
    press(page, "Done", "Start login")
    see(page, "#headline", "Not accepted")

    stranger.kill()
    see(page, "#connection", "Waiting for Muse")
    press(page, "Done", "Connect", "Disconnect")
    see(page, "#connection", "No headset")

    press(page, "People")
    see(page, "#attempts", f"Accepted as {NAME}", "people")
    see(page, "#users", "with consent")
    accessible(page)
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
    server, process = serve("demo", "--web", "--speed", str(SPEED))
    page.goto(server["url"])
    see(page, "#demo", "Simulated")
    see(page, "#connection", "● Simulated Muse")
    press(page, "Start login")
    see(page, "#detail", f"Welcome, {A}", "accepted")
    press(page, "Done")
    enrol(page, A, "Visual oddball", is_enrolled=True)
    see(page, "#headline", "Count the diamonds", "oddball")
    press(page, "Stop")
    see(page, "#message", f"Nothing of this sitting of {A} was kept", "stopped")
    hand_to(page, "Nobody")
    see(page, "#advice", "✕")
    press(page, "Log in", "Start login")
    see(page, "#headline", "Fix your headband", "fix")
    see(page, "#stop", "Done", "no-signal")

    press(page, "Done", "Watch continuously")
    see(page, "#headline", "Locked")  # the stage takes the keyboard's focus as it appears
    for successor in ("Nobody", "Stranger"):
        hand_to(page, A)
        see(page, "#headline", A, "watching")
        hand_to(page, successor)
        see(page, "#headline", "Locked", "locked")
    press(page, "Stop")
    page.get_by_label("Who are you?").select_option(B)
    hand_to(page, A)
    press(page, "Watch continuously")
    see(page, "#ranking", A)
    page.wait_for_function("() => document.querySelectorAll('#history circle').length > 3")
    see(page, "#headline", "Locked", "locked-for-another")
    assert page.errors == []

    process.send_signal(signal.SIGINT)
    see(page, "#offline", "server has stopped", "offline")
    process.wait()


class Room:
    """This is one simulated headband on a real outlet, whose wearer blinks when the page asks."""

    def __init__(self, page):
        self.muse, self.stack = None, ExitStack()
        page.expose_function("prompted", lambda: self.muse.react(BLINK))
        page.add_init_script("""addEventListener("DOMContentLoaded", () => {
            const prompt = document.getElementById("prompt");
            new MutationObserver(() => prompt.textContent && prompted())
                .observe(prompt, { childList: true });
        })""")

    def switch_on(self, wearer, speed):
        self.muse = streamid.Simulator(wearer, speed, name="Muse")
        self.stack.enter_context(self.muse)


@pytest.fixture
def room(page):
    room = Room(page)
    with room.stack:
        yield room


def test_a_queue_of_three_and_then_the_stage(page, room, serve, tmp_path):
    room.switch_on(A, speed=SPEED)
    page.goto(serve("serve", "--presenter")[0]["url"])
    see(page, "#presenter", "lock-out is off")
    accessible(page)
    press(page, "Muse: 4 channels, 256 Hz")
    see(page, "#connection", "● Muse")

    press(page, "Desk")
    for wearer in (A, B, C):
        room.muse.hand_to(None)
        see(page, "#advice", "✕")
        page.get_by_label("Next person").fill(wearer)
        page.get_by_label("Guide").select_option("Quick")
        press(page, "Begin")
        see(page, "#consent-title", wearer)
        press(page, "I agree, start")
        see(page, "#fitting", "Put the headband on", "contact-check")
        room.muse.hand_to(wearer)
        see(page, "#headline", f"{wearer} is enrolled")
        press(page, "Test login")
        see(page, "#detail", f"Welcome, {wearer}", "test-login")
        press(page, "Next person")
    see(page, "#visits", C, "desk")
    accessible(page)
    with page.expect_download() as download:
        press(page, "Save as CSV")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert [(row["name"], row["test_login"]) for row in rows] == [(w, "accept") for w in (A, B, C)]
    assert all("To erase it" in user.sittings[0].consent.text for user in streamid.users())

    room.muse.speed = 1
    press(page, "Log in")
    page.get_by_label("Ask for blinks").check()
    press(page, "Start login")
    see(page, "#reading", "Next decision in")
    expect(page.locator("#detail")).to_contain_text(f"Welcome, {C}", timeout=70_000)
    see(page, "#ranking .named", f"{C}Yes", "challenged")
    expect(page.locator("#ranking b")).to_have_text([re.compile("Wearer")] * 3)
    accessible(page)

    room.muse.hand_to(STRANGER)
    room.muse.speed = SPEED
    press(page, "Done")
    page.get_by_label("Ask for blinks").uncheck()
    press(page, "Start login")
    see(page, "#ranking", "Wearer", "gathering")
    see(page, "#headline", "Not accepted", "rejected")
    expect(page.locator("#ranking")).not_to_contain_text("Yes")
    expect(page.locator("#verdict")).not_to_contain_text("likelier")
    accessible(page)
    press(page, "Why?")
    see(page, "#odds", "likel")
    see(page, "#votes", "TP9", "why")
    expect(page.locator("#spectra polyline")).to_have_count(12)
    accessible(page)

    room.muse.speed = 2
    press(page, "Close", "Try again")
    see(page, "#stop", "Stop")
    see(page, "#ranking", "Wearer")
    room.stack.close()
    see(page, "#headline", "Waiting for the headband", "dropped")
    expect(page.locator("#message")).to_be_hidden()
    page.wait_for_timeout(12_000)  # longer than a command would wait
    room.switch_on(B, speed=SPEED)
    see(page, "#detail", f"Welcome, {B}")
    assert page.errors == []


def test_a_recording_is_picked_without_typing(page, serve, tmp_path):
    saved(sitting(A), tmp_path / "lab/monday/first.xdf")
    page.goto(serve("serve", "--save", tmp_path / "lab")[0]["url"])
    press(page, "Pick a recording", "monday/")
    see(page, "#picker", "first.xdf", "picker")
    press(page, "first.xdf")
    see(page, "#connection", "● Replay of first.xdf")


def test_guess_who_follows_the_headband_and_shows_how_it_works(page, serve):
    page.goto(serve("demo", "--web", "--speed", str(SPEED))[0]["url"])
    see(page, "#fit-word", "Fit")
    press(page, "Guess who", "Start guessing")
    for wearer in (A, B):
        hand_to(page, wearer)
        see(page, "#headline", wearer, "guess")
        see(page, "#ranking .named", wearer)
    see(page, "#note", "not a login")
    accessible(page)

    press(page, "How it works")
    page.reload()
    for bars in (
        "#band-spectral",
        "#band-spectral-plda",
        "#gmm-ubm",
        "#ivector",
        "#pair-distance",
        "#fused",
    ):
        see(page, bars, B, "how")
    shares = re.findall(r"(\d+) %", " ".join(page.locator("#scorers h4").all_inner_texts()))
    assert len(shares) == 5 and sum(map(int, shares)) == pytest.approx(100, abs=2)
    accessible(page)
    assert page.errors == []


def test_a_refusal_leads_to_the_pin_and_says_whether_it_was_kept(page, serve, outlet):
    streamid.enroll(A, Recorded([sitting(A)]))
    outlet(sitting(STRANGER, 2400), speed=SPEED)
    page.goto(serve()[0]["url"])
    press(page, "Muse: 4 channels, 256 Hz", "People", f"Set a PIN for {A}")
    page.get_by_label("New PIN").fill("482913")
    page.get_by_label("Once more").fill("482931")
    press(page, "Set PIN")
    see(page, "#mistake", "differ", "new-pin")
    page.get_by_label("Once more").fill("482913")
    press(page, "Set PIN")
    see(page, "#users", "Remove PIN")

    press(page, "Log in")
    page.get_by_label("Who are you?").select_option(A)
    press(page, "Start login")
    see(page, "#detail", "type your PIN", "pin")
    page.keyboard.type("482913\n")
    see(page, "#detail", "Your PIN let you in", "pin-accepted")
    see(page, "#detail", "This attempt was")
    press(page, "Done", "People")
    see(page, "#attempts", "by PIN")
    assert page.errors == []


def test_many_tabs_do_not_hang_the_page(page, serve, outlet):
    outlet(sitting(A, 400), speed=1)  # On a busy machine, eight tabs take minutes to open.
    url = serve()[0]["url"]
    tabs = [page, *(page.context.new_page() for _ in range(7))]
    for tab in tabs:
        tab.goto(url)
    press(tabs[-1], "Muse: 4 channels, 256 Hz")
    for tab in tabs:
        see(tab, "#connection", "● Muse")
