"""Test the page in headless Chromium, when something goes wrong."""

import re
import signal
import zipfile

import pytest
from playwright.sync_api import expect

import streamid
from tests.helpers import STRANGER, A, B, eventually, signal as recorded, sitting, source
from tests.phone import Phone, free_port, message
from tests.web.browser import SPEED, accessible, enrol, press, see

MOSTLY_WAITS = True
PIN = "482913"
MUSE = "Muse: 4 channels, 256 Hz"
CAP = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]


def connect(page, server, stream=MUSE):
    page.goto(server["url"])
    press(page, stream)
    see(page, "#connection", "●")


def type_pin(page, pin):
    page.get_by_label("PIN", exact=True).fill(pin)
    page.keyboard.press("Enter")


def test_a_login_is_the_same_after_a_reload_and_no_pin_stays_in_the_box(enrolled, page, serve):
    streamid.set_pin(A, PIN)
    box = page.get_by_label("PIN", exact=True)
    with streamid.Simulator(A, SPEED, name="Muse") as muse:
        connect(page, serve("serve", "--presenter")[0])
        press(page, "Log in")
        page.get_by_label("Who are you?").select_option(A)
        page.get_by_label("Chance that").select_option("1 in 1,000")
        page.get_by_label("Need the PIN as well").check()
        page.get_by_role("button", name="Start login").dblclick()
        see(page, "#detail", "Now type your PIN")
        expect(page.locator("#message")).to_be_hidden()
        page.reload()
        type_pin(page, "123")
        see(page, "#detail", "6 characters or more")
        type_pin(page, "000000")
        see(page, "#detail", "The PIN is wrong. Try again", "pin-again")
        box.fill(PIN)
        press(page, "Skip")
        see(page, "#headline", "Not accepted")
        press(page, "Try again", "How it works")
        see(page, "#pin-form", "PIN", "how-pin")
        expect(box).to_have_value("")
        box.fill(PIN)
        press(page, "Stop")
        expect(page.get_by_label("Need the PIN as well")).to_be_checked()
        expect(page.get_by_label("Chance that")).to_have_value("strict")
        eventually(lambda: {a.outcome for a in streamid.attempts()} == {"wrong_pin", "reject"})

        muse.hand_to(STRANGER)
        page.get_by_label("Who are you?").select_option(B)
        page.get_by_label("Need the PIN as well").uncheck()
        streamid.set_pin(B, PIN)  # as from a terminal, behind the page's back
        press(page, "Start login")
        see(page, "#headline", "not recognised this time")
        expect(box).to_have_value("")
        press(page, "Skip")
        see(page, "#detail", B, "how-refused")
        expect(page.locator("#stage")).not_to_contain_text(re.compile("`|Possibly"))
    assert page.errors == []


def test_the_wait_for_a_pin_counts_down_while_the_eeg_is_tried(enrolled, page, serve):
    streamid.set_pin(A, PIN)
    with streamid.Simulator(A, 2, name="Muse"):
        connect(page, serve("serve", "--presenter")[0])
        press(page, "Log in")
        page.get_by_label("Who are you?").select_option(A)
        for _ in range(5):
            streamid.login(A, source(recorded(0 * sitting(A).samples)), or_pin="111111")
        press(page, "Start login")
        see(page, "#note", "no PIN is accepted for", "pin-wait")
        expect(page.locator("#note")).not_to_have_text(page.locator("#note").inner_text())
        see(page, "#detail", "Your brainwaves let you in")


def test_an_enrolment_goes_on_with_another_stream_or_keeps_what_it_has(page, serve, outlet):
    outlet(sitting(A, 12), speed=2, then="exit")
    connect(page, serve()[0])
    enrol(page, A)
    see(page, "#detail", "The stream Muse dropped")
    expect(page.locator("#keep")).to_be_hidden()
    press(page, "Connect", "Disconnect")
    see(page, "#question", f"stops the enrolment of {A}", "stop-question")
    press(page, "Cancel", "Enrol")

    outlet(sitting(A, 35, 2), name="Phone", speed=SPEED, then="exit")
    see(page, "#other-streams", "Go on with Phone", "other-stream")
    press(page, "Go on with Phone")
    see(page, "#note", f"Is this still {A}?")
    see(page, "#keep", "so far", "keep")
    accessible(page)
    page.locator("#keep").click()
    see(page, "#headline", f"{A} is enrolled")
    assert streamid.users(A)[0].sittings[0].usable > 30 and page.errors == []


def test_the_desk_loses_nothing_and_asks_first(enrolled, page, serve):
    def begin(name):
        page.get_by_label("Next person").fill(name)
        page.get_by_label("Guide").select_option("Quick")
        press(page, "Begin")

    streamid.set_pin(A, PIN)
    server, process = serve()
    page.goto(server["url"])
    press(page, "Desk")
    begin("early")
    see(page, "#message", "connect a headset first")
    with streamid.Simulator(A, 2, name="Muse") as muse:
        press(page, "Connect", "Look again", MUSE)
        see(page, "#connection", "●")
        press(page, "Desk")
        begin("   ")
        see(page, "#message", "A name has")
        for name, way_out in (("stopped", "Stop"), ("withdrew", "Withdraw")):
            begin(name)
            press(page, "I agree, start")
            see(page, "#reading", "usable")
            press(page, way_out)
            see(page, "#visits", "The enrolment was stopped")

        muse.speed = SPEED
        begin(A)
        see(page, "#question", "Are you the same person?", "same-person")
        press(page, "No")
        see(page, "#message", "another name")
        for pin in ("000000", PIN):
            begin(A)
            page.get_by_label("Your PIN").fill(pin)
            press(page, "Yes, that is me")
            see(page, *(("#consent-title", A) if pin == PIN else ("#message", "needs the PIN")))
        press(page, "I agree, start")
        see(page, "#headline", f"{A} is enrolled")
        press(page, "Set a PIN")
        expect(page.get_by_label("Present PIN")).to_be_visible()
        press(page, "Cancel")

    process.send_signal(signal.SIGINT)
    process.wait()
    page.goto(serve()[0]["url"])
    press(page, "People", f"Remove sitting 1 of {A}")
    see(page, "#question", "Remove the sitting")
    page.locator("#confirm").click()
    expect(page.get_by_role("button", name="Remove sitting")).to_have_count(0)
    press(page, f"Remove the PIN of {A}")
    see(page, "#question", "Remove the PIN")
    press(page, "Cancel", "Desk")
    expect(page.locator("#visits td:first-child")).to_have_text(["stopped", A])
    see(page, "#visits", A, "desk-rows")
    press(page, "Start a new list")
    see(page, "#question", "Start a new list?")
    page.locator("#confirm").click()
    expect(page.locator("#summary")).to_be_hidden()
    assert streamid.users(A)[0].has_pin


def test_erasing_names_every_file_that_is_left(page, serve, tmp_path):
    streamid.enroll(A, source(*(sitting(A, 10, seed) for seed in range(3))), save=tmp_path / "kept")
    page.goto(serve()[0]["url"])
    press(page, "People", f"Erase {A}", "Erase", "Keep them")
    for run in ("run-1", "run-2", "run-3"):
        see(page, "#message", run)
    page.reload()
    see(page, "#leftovers", "still in 3 files")
    see(page, "#receipts", "On request")
    page.locator("#leftover-count").click()
    see(page, "#leftover-files", "run-3", "leftovers")
    accessible(page)
    press(page, "Erase everybody", "Erase", "Delete them")
    expect(page.locator("#leftovers")).to_be_hidden()
    expect(page.locator("#erase-all")).to_be_hidden()
    with page.expect_download() as download:
        press(page, "Save the receipts")
    rows = download.value.path().read_text().splitlines()
    assert [row.split(",", 2)[2] for row in rows[1:]] == ["asked,1,1,0,3", "everybody,0,0,3,0"]
    assert not list(tmp_path.rglob("*.xdf"))


def test_the_enrol_screen_needs_the_pin_and_a_desk_in_trouble_says_so(enrolled, page, serve):
    streamid.set_pin(A, PIN)
    with streamid.Simulator(A, 2, name="Muse"):
        connect(page, serve()[0])
        press(page, "Enrol")
        page.get_by_label("Name", exact=True).fill(A)
        press(page, "Continue")
        page.get_by_label("Your PIN").fill("000000")
        press(page, "Yes, that is me")
        see(page, "#message", "needs the PIN")
        headers = {"Authorization": f"Bearer {page.evaluate('localStorage.token')}"}
        body = {"name": A, "consent": True}
        assert page.request.post(page.url + "api/enroll", headers=headers, data=body).status == 400
        streamid.encrypt_store("a long secret")
        see(page, "#trouble", "takes no more visitors")
        page.reload()
        see(page, "#trouble", "is encrypted", "trouble")


@pytest.mark.parametrize("earlier", [0, 3])
def test_a_cap_is_drawn_and_a_test_login_is_offered_once_it_can_work(page, serve, outlet, earlier):
    def on_a_cap(who, seconds):
        halves = [sitting(who + shift, seconds).samples.T for shift in (0, 50)]
        return recorded(list(zip(*halves[0], *halves[1], strict=True)), labels=CAP)

    for who in range(earlier):
        streamid.enroll(str(who), source(on_a_cap(100 + who, 45)))
    outlet(on_a_cap(103, 400), name="Cap", speed=SPEED)
    page.set_viewport_size({"width": 1280, "height": 720})
    connect(page, serve()[0], "Cap: 8 channels, 256 Hz")
    expect(page.locator("#electrodes circle")).to_have_count(8)
    press(page, "Desk")
    page.get_by_label("Next person").fill("visitor")
    page.get_by_label("Guide").select_option("Quick")
    see(page, "#desk", "Guide", "cap-desk")
    press(page, "Begin", "I agree, start")
    see(page, "#detail", "can all log in now" if earlier else "Enrol 3 more", f"cap-{earlier}")
    expect(page.locator("#onward")).to_have_text("Test login" if earlier else "Next person")
    expect(page.locator("#stage")).not_to_contain_text("`")


def test_a_phone_and_a_board_connect_from_the_page(page, serve):
    port, battery = free_port(), {at: [message("/muse/batt", 8300)] for at in range(0, 9000, 240)}
    page.goto(serve()[0]["url"])
    with Phone(sitting(A), port, extras=battery):
        page.get_by_label("OSC port").fill(str(port))
        press(page, "Listen")
        see(page, "#connection", f"● OSC port {port}, battery 83 %")
    for name, shown in (("synthetik", "#message"), ("synthetic", "#connection")):
        page.get_by_label("BrainFlow board").fill(name)
        press(page, "Open the board")
        see(page, shown, "ynthetic", "board")


def test_a_desk_that_looks_after_its_visitors_data(page, serve, tmp_path, home):
    (consent := tmp_path / "consent.txt").write_text("Who: <b>the lab</b>\n\nSee https://lab.test")
    options = ["--consent", consent, "--keep-for", "8h", "--save", tmp_path / "corpus"]
    with streamid.Simulator(A, SPEED, name="Muse"):
        connect(page, serve("serve", *options, "--pseudonyms")[0])
        press(page, "Desk")
        see(page, "#plain-store", "not encrypted", "desk-plain")
        press(page, "Encrypt the store")
        for label in ("Passphrase", "Once more"):
            page.get_by_label(label, exact=True).fill("a long secret")
        press(page, "Encrypt")
        expect(page.locator("#plain-store")).to_be_hidden()
        page.get_by_label("Next person").fill("Zebedee")
        page.get_by_label("Guide").select_option("quick")
        press(page, "Begin")
        see(page, "#terms", "<b>the lab</b>", "own-consent")
        see(page, "#terms", "erased after 8 hours, on 20")
        accessible(page)
        page.get_by_label("I agree to this too").check()
        press(page, "I agree, start")
        expect(page.locator("#visits")).to_contain_text("good")
    page.request.post(
        page.url + "api/cancel",
        headers={"Authorization": f"Bearer {page.evaluate('localStorage.token')}"},
    )
    press(page, "People")
    see(page, "#users", "To be erased on", "people")
    with page.expect_download() as download:
        press(page, "Save the data of Zebedee")
    assert zipfile.ZipFile(download.value.path()).namelist() == ["sitting-1.edf", "index.html"]
    press(page, "Erase everybody", "Erase")
    see(page, "#question", "sub-001")
    press(page, "Delete them")
    see(page, "#message", "Receipt 1: 1 person and 1 sitting erased; 1 other file", "receipt")
    assert not list(tmp_path.rglob("*.xdf")) and streamid.store_is_encrypted()
