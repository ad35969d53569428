import time

import streamid
from tests.helpers import GERMAN, A, sitting
from tests.phone import Phone, free_port, message
from tests.web.browser import SPEED, accessible, press, see


def test_the_desk_in_german_with_its_totals(serve, page, tmp_path):
    (tmp_path / "words.toml").write_text(GERMAN, "utf-8")
    with streamid.Simulator(A, speed=SPEED) as muse:
        serving, _ = serve("serve", "--consent", str(tmp_path / "words.toml"), "--keep-for", "8h")
        page.goto(serving["url"])
        page.get_by_role("button", name=muse.name).click()
        see(page, "#connection", "●")
        press(page, "Desk")
        page.get_by_label("Guide").select_option("quick")
        for name, answer in (("Bo", "Zurück"), ("Stop", "Einverstanden")):
            page.get_by_label("Next person").fill(name)
            press(page, "Begin")
            see(page, "#consent-form", f"Vor der Aufnahme, {name}")
            see(page, "#terms", "Gelöscht nach 8 Stunden", "german-consent")
            press(page, answer)
        see(page, "#headline", "Sitzen Sie still.")
        see(page, "#headline", "Stop ist eingetragen")
        press(page, "Probe")
        see(page, "#headline", "Erkannt", "german-result")
        see(page, "#offer-pin", "PIN wählen")
        press(page, "Next person", "Erase the visitor Stop", "Erase")
        see(page, "#totals td:nth-child(5)", "1", "totals")
    assert page.locator("#totals td").all_inner_texts()[1:] == ["2", "1", "1", "1", "1 of 1"]
    accessible(page)
    assert not page.errors


def test_listening_for_a_phone_says_where_to_send_and_names_no_flag(serve, page):
    page.goto(serve()[0]["url"])
    page.get_by_label("A phone's OSC port").fill(str(port := free_port()))
    press(page, "Listen")
    see(page, "#listening", f"send OSC to port {port} at 127.0.0.1", "listening")
    time.sleep(11)  # the command line would have given up by now
    eeg = {at: [message("/openbci/eeg", *[1.5] * 8)] for at in range(0, 7680, 12)}
    with Phone(sitting(A), port, lost=1, extras=eeg):
        see(page, "#link-error", "type it under Rate")
    press(page, "Listen")
    page.locator("#stop-listening").click()
    see(page, "#connection", "No headset")
    texts = page.evaluate(
        "async (texts) => texts.map((await import('./dom.js')).plain)",
        [
            "No EEG stream was found; start the app, or pass --muse to use it.",
            "Try it. Or pass --x.",
        ],
    )
    assert texts == ["No EEG stream was found; start the app.", "Try it."]
