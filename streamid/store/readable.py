"""Write what is stored about one person as files that they can open: EDF, and one plain page."""

import html
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import edfio
import numpy as np

from streamid.limits import BREAK_S
from streamid.recording import Array, Recording
from streamid.store.attempts import Attempt, Attempts
from streamid.store.people import Signal, Store, User

PAGE = "index.html"
_WIDEST_UV = 1e6  # EDF has eight characters for the ends of a range


def readable_files(store: Store, name: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file."""
    user = store.user(name)
    files = dict[int, list[str]]()
    for count, (number, signal) in enumerate(store.signals(name).items(), 1):
        headsets: dict[object, list[Recording]] = {}
        for each in signal.recordings:
            headsets.setdefault((each.header.labels, each.header.rate_hz), []).append(each)
        for part, recordings in enumerate(headsets.values(), 1):
            file = f"sitting-{count}-{part}.edf" if part > 1 else f"sitting-{count}.edf"
            files.setdefault(number, []).append(file)
            yield file, _edf(recordings, signal)
    yield PAGE, _page(user, files, Attempts(store.database).of(user.name)).encode()


def _edf(recordings: Sequence[Recording], signal: Signal) -> bytes:
    """Return one headset's recordings end to end.

    EDF has no missing value, so those are annotated.
    """
    header = recordings[0].header
    samples = np.concatenate([recording.samples for recording in recordings]).astype(float)
    per_record = round(header.rate_hz)
    record_s = round(per_record / header.rate_hz, 6)
    rate_hz = per_record / record_s
    padding = np.full((-len(samples) % per_record, samples.shape[1]), np.nan)
    samples = np.concatenate([samples, padding])

    is_missing = ~np.isfinite(samples)
    notes = [
        edfio.EdfAnnotation(start / rate_hz, (stop - start) / rate_hz, "BAD_missing")
        for start, stop in _stretches(is_missing.all(axis=1))
    ]
    steps = np.concatenate([np.diff(each.times, prepend=-math.inf) for each in recordings])
    notes += [
        edfio.EdfAnnotation(at / rate_hz, 0, "BAD_break")
        for at in np.flatnonzero(steps > BREAK_S)[1:]
    ]
    filled = np.clip(np.where(is_missing, 0, samples), -_WIDEST_UV, _WIDEST_UV)
    channels = [
        edfio.EdfSignal(
            column, rate_hz, label=_ascii(label) or f"Channel {at}", physical_dimension="uV",
            physical_range=(math.floor(column.min()) - 1, math.ceil(column.max()) + 1),
        )
        for at, (label, column) in enumerate(zip(header.labels, filled.T, strict=True), 1)
    ]  # fmt: skip
    start = datetime.fromtimestamp(int(signal.recorded or signal.time))
    edf = edfio.Edf(
        channels,
        recording=edfio.Recording(startdate=start.date() if 1985 <= start.year <= 2084 else None),
        starttime=start.time(),
        data_record_duration=record_s,
        annotations=notes,
    )
    edf.write(content := io.BytesIO())
    return content.getvalue()


def _stretches(is_so: Array) -> Array:
    """Return the start and stop of each run of True, shaped (runs, 2)."""
    return np.flatnonzero(np.diff(is_so, prepend=False, append=False)).reshape(-1, 2)


def _ascii(label: str) -> str:
    return "".join(letter if " " <= letter <= "~" else "_" for letter in label)[:16]


def _page(user: User, files: dict[int, list[str]], attempts: Sequence[Attempt]) -> str:
    sittings = [
        (", ".join(files.get(each.id, [])), each.recorded or each.date, f"{each.usable:.0f}",
         "a login" if each.adapted else "an enrolment")
        for each in user.sittings
    ]  # fmt: skip
    logins = [(each.date, each.outcome, each.by or "") for each in attempts]
    consents = [
        f"<p>On {html.escape(each.consent.date)}:</p><pre>{html.escape(each.consent.text)}</pre>"
        for each in user.sittings
        if each.consent
    ]
    kept = f"on {user.expires}" if user.expires else "when you ask the operator"
    pin = ", and a hash of your PIN" if user.has_pin else ""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Your data</title>
<style>
body {{ font: 1rem/1.5 sans-serif; max-width: 48rem; margin: 2rem auto; padding: 0 1rem }}
pre {{ font: inherit; white-space: pre-wrap }}
th, td {{ text-align: left; padding-right: 2rem }}
</style>
<h1>What streamid stores about {html.escape(user.name)}</h1>
<p>It is erased {kept}. Times are in UTC. Beside what follows, there are templates and short
signatures that were computed from your EEG{pin}.</p>
<h2>Your consent</h2>
{"".join(consents) or "<p>None was recorded.</p>"}
<h2>Your sittings</h2>
<p>Each file is your EEG in the European Data Format, which MNE and EDFbrowser open.</p>
{_table(("File", "When", "Usable seconds", "From"), sittings)}
<h2>Attempts to log in</h2>
{_table(("When", "Outcome", "Let in by"), logins) if logins else "<p>There were none.</p>"}
</html>
"""


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{title}</th>" for title in titles)]
    lines += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"
