"""Measure the figures of docs/performance.md. Run it on an idle machine.

The last release is taken from git, and runs under the same interpreter. Signals are simulated,
except in `training`, `dense_training` and `shortlist`. Linux only: it reads /proc.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import cache, partial
from itertools import product
from pathlib import Path

import edfio
import numpy as np

from streamid.dsp.chunks import regroup
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl import liblsl
from streamid.io.lsl.outlet import Publisher, replayed
from streamid.model.file import load_model
from streamid.model.gallery import make_gallery, make_template
from streamid.model.scoring import score_chunks, score_shortlist
from streamid.parallel import Runner
from streamid.recording import Companion
from tools.shared import command
from tools.shared.corpora import CAPS, CUEING, SITES, people_of
from tools.shared.folders import ROOT
from tools.speed.benchmark_kernels import ubm, variability
from tools.speed.benchmark_probe import OWNER, cap, sitting

RELEASE = "0cd90af"
COMMAND = ["-m", "streamid"]
_scratch = tempfile.TemporaryDirectory()
FOLDER = Path(_scratch.name)


@cache
def released() -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    (tree := FOLDER / RELEASE).mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    return tree


def start(tree: Path, home: Path, *arguments: object, **options: object) -> subprocess.Popen:
    """Start Python with that tree's streamid, and with a store and a cache in `home`."""
    variables = {"PYTHONPATH": str(tree), "STREAMID_HOME": str(home), "STREAMID_CACHE": ""}
    variables |= {"PYTHONDONTWRITEBYTECODE": "", "STREAMID_CONFIG": os.devnull}
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    words = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(words, cwd=tree, env=os.environ | variables, **options)


def probe(tree: Path, home: Path, name: str, *arguments: object) -> float:
    """Run one measure of benchmark_probe.py on one core."""
    process = start(
        tree, home, ROOT / "tools/speed/benchmark_probe.py", name, *arguments,
        stdout=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, {0}),
    )  # fmt: skip
    return float(process.communicate()[0])


@cache
def store(tree: Path, people: int) -> Path:
    """Make a large store by enrolling fifty people, and copying their rows under other names."""
    home = FOLDER / f"home-{tree.name}-{people}"
    if people == 50:
        probe(tree, home, "enrol")
        return home
    shutil.copytree(store(tree, 50), home)
    with closing(sqlite3.connect(home / "gallery.sqlite")) as db, db:
        for shift in range(50, people, 50):
            for copy in (
                "people (id, name) SELECT id + ?1, name || '-' || ?1 FROM people WHERE id <= 50",
                "sittings SELECT id + ?1, person + ?1, time, usable, adapted, signal "
                "FROM sittings WHERE id <= 50",
                "templates SELECT person + ?1, model, made_from + ?1, arrays "
                "FROM templates WHERE person <= 50",
            ):
                db.execute(f"INSERT INTO {copy}", (shift,))
    return home


def measured(tree: Path, home: Path, *arguments: object) -> tuple[float, float]:
    """Run a command, and return its wall seconds and its peak resident megabytes."""
    started, peak_mb = time.perf_counter(), 0.0
    process = start(tree, home, *COMMAND, *arguments)
    while process.poll() is None:
        peak_mb = max(peak_mb, usage(process.pid)[1])
        time.sleep(0.005)
    assert process.returncode == 0, arguments
    return time.perf_counter() - started, peak_mb


def usage(pid: int) -> tuple[float, float]:
    """Return a process's CPU seconds so far, and its peak resident megabytes."""
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[:1] or [0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak[0]) * 1024 / 1e6


def versus(title: str, unit: str, measure: Callable[[Path], float], rounds: int = 5) -> None:
    """Print the median time under the release and now. They take turns, since the host drifts."""
    found = [[measure(tree) for tree in (released(), ROOT)] for _ in range(rounds)]
    then, now = np.median(found, axis=0)
    print(f"{title}: {then:.3g} {unit} at {RELEASE}, {now:.3g} now; {then / now:.2f}x", flush=True)


def streaming() -> None:
    versus("Streaming a second", "ms", lambda tree: probe(tree, store(tree, 50), "streaming"))


def latency() -> None:
    title = "Last sample to decision, 10,000 enrolled"
    versus(title, "ms", lambda tree: probe(tree, store(tree, 10_000), "latency"))


def ubm_step() -> None:
    versus("A UBM iteration on one core", "s", lambda tree: probe(tree, FOLDER, "ubm"))


def used_store() -> None:
    """Time a live login in a store with 1,000 attempts of a minute and eight learnt sittings."""

    def accept_ms(tree: Path) -> float:
        return probe(tree, shutil.copytree(store(tree, 50), FOLDER / f"used-{tree.name}"), "accept")

    versus("Last sample to accept, used store", "ms", accept_ms, 1)


def cap_queue() -> None:
    """Time `enroll` and `users remove`, for two minutes of signal on a cap without a model."""
    for channels in (8, 64):
        home, path = FOLDER / f"queue-{channels}", FOLDER / "visitor.xdf"
        for person in range(1, 41):
            path.unlink(missing_ok=True)
            XdfWriter.save(path, cap(person, channels, 120))
            taken_s, peak_mb = measured(ROOT, home, "enroll", person, "--from", path)
            if person in (5, 40):
                print(f"{channels} channels, person {person}: {taken_s:.1f} s, {peak_mb:.0f} MB")
        taken_s, peak_mb = measured(ROOT, home, "users", "remove", 1)
        print(f"{channels} channels, erasing one of 40: {taken_s:.1f} s, {peak_mb:.0f} MB")


def ready() -> None:
    """Time a login from the start of its process until the outlet has a reader."""
    recording = sitting(OWNER, 60, 1)

    def wait_s(people: int, tree: Path) -> float:
        home, times = store(tree, people), []
        blocks = (times.append(time.perf_counter()) or b for b in replayed(recording, speed=20))
        with Publisher(recording.header, blocks, 20):
            started = time.perf_counter()
            measured(tree, home, "login", OWNER, "--allow-replay")
        return times[0] - started

    for people in (50, 10_000):
        versus(f"login NAME ready for samples, {people} enrolled", "s", partial(wait_s, people), 7)


def command_s(tree: Path, *arguments: object) -> float:
    return measured(tree, store(tree, 50), *arguments)[0]


def from_file() -> None:
    recording, path = sitting(OWNER, 60, 1), FOLDER / "minute.edf"
    channels = zip(recording.header.labels, recording.samples.T.astype(float), strict=True)
    signals = [edfio.EdfSignal(x, 256, label=n, physical_dimension="uV") for n, x in channels]
    edfio.Edf(signals).write(path)
    versus("login from a minute", "s", lambda tree: command_s(tree, "login", OWNER, "--from", path))


def training() -> None:
    def cold_s(tree: Path) -> float:
        home = Path(tempfile.mkdtemp(dir=FOLDER))  # and so an empty cache
        return measured(tree, home, "train", CUEING, "--out", FOLDER / "model")[0]

    versus("train on muse-cueing", "s", cold_s, 3)


def identifying() -> None:
    """Time the whole `identify` command, on half an hour of real recordings."""
    files = [word for path in sorted(CUEING.glob("**/*.edf"))[:8] for word in ("--from", path)]
    versus("identify on eight files", "s", lambda t: command_s(t, "identify", "--json", *files))


def long_session() -> None:
    """Time a file of three hours and 108,000 markers, in the small chunks that `record` writes."""
    path, minute = FOLDER / "long.xdf", sitting(OWNER, 60)
    with XdfWriter(path) as writer:
        writer.begin(minute.header)
        for lap, (at, block) in product(range(180), list(enumerate(minute.blocks(32)))):
            writer.write(block._replace(times=block.times + 60 * lap), 1e-5 * (at % 7))
            for tenth in range(-(-at * 5 // 4), -(-(at + 1) * 5 // 4)):
                label, times = (
                    np.array([[f"cue {tenth}"]], object),
                    np.array([60 * lap + tenth / 10]),
                )
                writer.write_companion(0, Companion("Task", "Markers", 0, "string", label, times))
    for arguments in (["info", path], ["record", FOLDER / "copy.xdf", "--from", path]):
        taken_s, peak_mb = measured(ROOT, FOLDER, *arguments)
        print(f"{arguments[0]} of three hours: {taken_s:.1f} s, {peak_mb:.0f} MB")
    started, process = time.perf_counter(), start(ROOT, FOLDER, *COMMAND, "replay", path)
    assert liblsl.library().resolve_byprop("name", "long", timeout=60)
    taken_s, peak_mb = time.perf_counter() - started, usage(process.pid)[1]
    process.terminate()
    print(f"replay of three hours: announced after {taken_s:.1f} s, {peak_mb:.0f} MB")


def moving() -> None:
    home, path = store(ROOT, 8_000), FOLDER / "people.export"
    for title, where in (("export", home), ("import", FOLDER / "other-laptop")):
        taken_s, peak_mb = measured(ROOT, where, "users", title, path)
        print(f"{title} of {path.stat().st_size / 1e6:.0f} MB: {taken_s:.0f} s, {peak_mb:.0f} MB")


def dense_training() -> None:
    """Time training on a cap, in one process and with a cold cache."""
    for tree, title in ((released(), RELEASE), (ROOT, "now")):
        home, out = FOLDER / f"dense-{title}", FOLDER / "model"
        taken_s, peak_mb = measured(tree, home, "train", CAPS, "--out", out, "--jobs", 1)
        size_mb = out.stat().st_size / 1e6
        print(f"train on 64 channels, {title}: {taken_s:.1f} s, {peak_mb:.0f} MB; {size_mb:.1f} MB")


def trained_cap(channels: int) -> tuple[Path, float, float]:
    """Train a model on six simulated people with such a cap, and measure its time and memory."""
    corpus = FOLDER / f"cap-{channels}"
    for person, number in np.ndindex(6, 2):
        (corpus / str(person)).mkdir(parents=True, exist_ok=True)
        XdfWriter.save(corpus / f"{person}/{number}.xdf", cap(person, channels, 30, number))
    home, out = FOLDER / f"home-{corpus.name}", corpus.with_suffix(".model")
    return out, *measured(ROOT, home, "train", corpus, "--out", out, "--jobs", 1)


def growth() -> None:
    for channels in (32, 64, 128, 256):
        model, taken_s, peak_mb = trained_cap(channels)
        size_mb = model.stat().st_size / 1e6
        print(f"train on {channels} channels: {taken_s:.1f} s, {peak_mb:.0f} MB; {size_mb:.1f} MB")


def dense_streaming() -> None:
    """Time streaming 128 channels at 1,000 Hz, against 50 people, on one core."""
    home, model = FOLDER / "home-cap", FOLDER / "cap-128.model"
    if not model.exists():
        trained_cap(128)
    probe(ROOT, home, "enrol_caps", model)
    pace, peak_mb = (probe(ROOT, home, name, model) for name in ("dense_pace", "dense_memory"))
    print(f"Streaming 128 channels at 1,000 Hz: {pace:.0f}x real time, {peak_mb:.0f} MB")


def rebuilding() -> None:
    home, path = FOLDER / "stale", FOLDER / "minute.xdf"
    shutil.copytree(store(ROOT, 1000), home)
    with closing(sqlite3.connect(home / "gallery.sqlite")) as db, db:
        db.execute("DELETE FROM templates")
    XdfWriter.save(path, sitting(OWNER, 60, 1))
    login, _ = measured(ROOT, home, "login", OWNER, "--from", path)
    everybody, _ = measured(ROOT, home, "users", "rebuild")
    print(f"1,000 stale templates: a named login {login:.2f} s; users rebuild {everybody:.1f} s")


def shortlist() -> None:
    """Check that the shortlist keeps the leader among 10,000 people.

    Overlapping stretches of three in four real recordings stand for those people, so a probe from
    the rest has many near rivals.
    """
    model = load_model()
    people = people_of(list(SITES), "default", Runner())
    segments = [segment for person in people for segment in person.segments]
    files = [list(map(model.accumulated, segment.chunks(model.features))) for segment in segments]
    stretches = [
        chunks
        for pieces in (6, 12)
        for file in (file for at, file in enumerate(files) if at % 4)
        for first in range(len(file) - 2)
        if (chunks := model.headset.usable(regroup(file[first : first + pieces], 15)))
    ][:10_000]
    gallery = make_gallery(
        model, {str(n): make_template(model, [c]) for n, c in enumerate(stretches)}
    )
    same = [
        score_shortlist(model, gallery, chunk, []).llr.argmax()
        == score_chunks(model, gallery, [chunk]).llr.argmax()
        for file in files[::4]
        for chunk in model.headset.usable(regroup(file, 15))
    ]
    print(f"Shortlist of {len(stretches)}: the same leader on {sum(same)} of {len(same)} chunks")


def live() -> None:
    """Measure a live job with the terminal view drawn, which costs more than JSON does."""
    home, recording, (reader, terminal) = store(ROOT, 50), sitting(OWNER, 60), os.openpty()
    drain = subprocess.Popen(["cat"], stdin=reader, stdout=subprocess.DEVNULL)
    with Publisher(recording.header, replayed(recording), 1):
        process = start(ROOT, home, *COMMAND, "identify", stdout=terminal)
        time.sleep(5)
        before = usage(process.pid)[0]
        time.sleep(45)
        after, peak_mb = usage(process.pid)
        process.terminate()
        drain.terminate()
    print(f"Live identify: {(after - before) / 45:.1%} of a core, {peak_mb:.0f} MB")


def ten_hours() -> None:
    """Measure the memory of `watch`. The stream is slow enough that no backlog builds up."""
    home, recording, peaks = store(ROOT, 50), sitting(OWNER, 600), []
    with Publisher(
        recording.header, replayed(recording, speed=60, lap_s=recording.seconds + 0.1), 60
    ):
        process = start(ROOT, home, *COMMAND, "watch", OWNER, "--allow-replay", "--json")
        for _ in range(10):
            time.sleep(60)
            peaks.append(f"{usage(process.pid)[1]:.1f}")
        process.terminate()
    print(f"watch over LSL, peak MB after each hour: {', '.join(peaks)}")


def scaling() -> None:
    """Time training on larger corpora. It runs in one process, so its peak is the whole job's."""
    for people, sittings, seconds in ((20, 2, 60), (200, 2, 60), (20, 20, 60), (20, 2, 600)):
        corpus = FOLDER / f"corpus-{people}-{sittings}-{seconds}"
        for person, number in np.ndindex(people, sittings):
            (corpus / str(person)).mkdir(parents=True, exist_ok=True)
            XdfWriter.save(corpus / f"{person}/{number}.xdf", sitting(person, seconds, number))
        home, out = FOLDER / f"home-{corpus.name}", FOLDER / "model"
        taken_s, peak_mb = measured(ROOT, home, "train", corpus, "--out", out, "--jobs", 1)
        print(f"train, {people} x {sittings} x {seconds} s: {taken_s:.0f} s, {peak_mb:.0f} MB")


def install() -> None:
    target = FOLDER / "installed"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "-t", target, ROOT], check=True)
    megabytes = sum(file.stat().st_size for file in target.rglob("*") if file.is_file()) / 1e6
    print(
        f"A plain install: {megabytes:.0f} MB in {len(list(target.glob('*.dist-info')))} packages"
    )


if __name__ == "__main__":
    command.run_some(
        __doc__, ubm, variability, ubm_step, streaming, latency, used_store, cap_queue, ready,
        from_file, identifying, long_session, moving, training, dense_training, growth,
        dense_streaming, rebuilding, shortlist, live, ten_hours, scaling, install,
    )  # fmt: skip
