"""Test that what the page says of a watch is true, also after a reload."""

import httpx
from playwright.sync_api import expect

import streamid
from tests.helpers import STRANGER, TOO_SHORT_FOR_BLINKS_S, A, eventually, signal, sitting, source
from tests.web.browser import SPEED, hand_to, press, see
from tests.web.test_mishaps import PIN, connect, type_pin

MOSTLY_WAITS = True


def choose(page, name):
    press(page, "Log in")
    page.get_by_label("Who are you?").select_option(name)


def authorised(server):
    return {"headers": {"Authorization": f"Bearer {server['token']}"}, "trust_env": False}


def watch_phase(server):
    state = httpx.get(f"{server['origin']}/api/state", timeout=60, **authorised(server)).json()
    return state["job"]["watch_phase"]["phase"]


def end_logins_after(page, seconds):
    """Add a timeout to the page's own requests for a login, since its form has no field for one."""

    def add_timeout(route):
        route.continue_(post_data=route.request.post_data_json | {"timeout": seconds})

    page.route("**/api/login", add_timeout)


def test_a_pin_that_was_not_sent_leaves_with_its_wearer(enrolled, page, serve):
    streamid.set_pin(A, PIN)
    box = page.get_by_label("PIN", exact=True)
    with streamid.Simulator(STRANGER, SPEED, name="Muse") as muse:
        connect(page, serve("serve", "--presenter")[0])
        choose(page, A)
        press(page, "Watch continuously")
        see(page, "#detail", "type your PIN", "watch-pin")
        box.fill(PIN)
        muse.hand_to(None)
        see(page, "#detail", "Put the headband on")
        expect(box).to_be_hidden()
        muse.hand_to(STRANGER)
        see(page, "#detail", "type your PIN")
        expect(box).to_have_value("")
        expect(page.locator("#detail")).not_to_contain_text("came off")
        type_pin(page, PIN)
        see(page, "#headline", A)
    assert page.errors == []


def test_after_three_refusals_the_stage_says_what_to_do(page, serve):
    server, _ = serve("demo", "--web", "--speed", "20")
    page.goto(server["url"])
    see(page, "#connection", "● Simulated Muse")
    press(page, "Guess who", "Start guessing")
    see(page, "#note", "not a login")
    choose(page, A)
    see(page, "#other-job", "A guessing game is running", "other-job")
    press(page, "Stop it", "Watch continuously")
    see(page, "#headline", A)
    hand_to(page, "Stranger")
    # That is three minutes of signal, which a busy machine cannot score at the demo's speed.
    expect(page.locator("#detail")).to_contain_text("put it on again", timeout=180_000)
    see(page, "#detail", "take the headband off and put it on again")
    page.reload()
    see(page, "#detail", "take the headband off and put it on again", "gave-up")

    press(page, "Stop")
    again = httpx.post(f"{server['origin']}/api/login/again", timeout=60, **authorised(server))
    assert '"event": "result"' in again.text.splitlines()[-1]
    assert page.errors == []


def test_the_fifth_wrong_pin_names_the_wait_and_missed_blinks_are_named(enrolled, page, serve):
    streamid.set_pin(A, PIN)
    for _ in range(4):
        streamid.login(A, source(signal(0 * sitting(A).samples)), or_pin="111111")
    with streamid.Simulator(A, SPEED, name="Muse"):
        connect(page, serve("serve", "--presenter")[0])
        choose(page, A)
        end_logins_after(page, TOO_SHORT_FOR_BLINKS_S)
        page.get_by_label("Ask for blinks").check()
        press(page, "Start login")
        see(page, "#headline", "Your blinks did not come")
        type_pin(page, "111111")
        see(page, "#note", "no PIN is accepted for")
        page.reload()
        see(page, "#note", "no PIN is accepted for", "fifth-pin")
        expect(page.locator("#detail")).not_to_contain_text("Try again")
        eventually(lambda: streamid.attempts()[0].outcome == "wrong_pin")


def test_a_slow_computer_does_not_go_on_showing_somebody_who_has_gone(page, serve):
    server, _ = serve("demo", "--web", "--speed", "20")
    page.goto(server["url"])
    see(page, "#connection", "● Simulated Muse")
    choose(page, A)
    press(page, "Watch continuously")
    see(page, "#headline", A)
    page.evaluate(
        """() => {
            const query = document.querySelectorAll.bind(document);
            document.querySelectorAll = (selector) => {  // each drawing asks twice
                for (const until = performance.now() + 50; performance.now() < until; );
                return query(selector);
            };
        }"""
    )
    page.wait_for_timeout(3000)
    hand_to(page, "Nobody")
    # At this speed a busy server lags too, so the page's 15 s count from the server's lock.
    eventually(lambda: watch_phase(server) != "unlocked", seconds=180)
    expect(page.locator("#headline")).to_contain_text("Locked", timeout=15_000)
