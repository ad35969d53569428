"""The figures of docs/performance.md. Run it on an idle machine.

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
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache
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

RELEASE = "78a55ef"
COMMAND = ["-m", "streamid"]


@cache
def released(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    (tree := folder / RELEASE).mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    return tree


def start(tree: Path, home: Path, *arguments: object, **options: object) -> subprocess.Popen:
    """Python, with that tree's streamid and a store and a cache in `home`."""
    variables = {"PYTHONPATH": str(tree), "STREAMID_HOME": str(home), "STREAMID_CACHE": ""}
    variables |= {"PYTHONDONTWRITEBYTECODE": ""}
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    words = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(words, cwd=tree, env=os.environ | variables, **options)


def probe(tree: Path, home: Path, name: str, *arguments: object) -> float:
    """On one core."""
    process = start(
        tree, home, ROOT / "tools/speed/benchmark_probe.py", name, *arguments,
        stdout=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, {0}),
    )  # fmt: skip
    return float(process.communicate()[0])


@cache
def store(folder: Path, tree: Path, people: int) -> Path:
    """Fifty people are enrolled, and their rows copied under other names."""
    home = folder / f"home-{tree.name}-{people}"
    if people == 50:
        probe(tree, home, "enrol")
        return home
    shutil.copytree(store(folder, tree, 50), home)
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
    """A command's wall seconds and its peak resident megabytes."""
    started, peak_mb = time.perf_counter(), 0.0
    process = start(tree, home, *COMMAND, *arguments)
    while process.poll() is None:
        peak_mb = max(peak_mb, usage(process.pid)[1])
        time.sleep(0.005)
    assert process.returncode == 0, arguments
    return time.perf_counter() - started, peak_mb


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds so far, and peak resident megabytes."""
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[:1] or [0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak[0]) * 1024 / 1e6


def cases(folder: Path, sizes: Sequence[int]) -> list[tuple[str, Path, Path]]:
    trees = [(tree, people) for people in sizes for tree in (released(folder), ROOT)]
    return [
        (f"{'now' if tree == ROOT else RELEASE}, {n} enrolled", tree, store(folder, tree, n))
        for tree, n in trees
    ]


def streaming(folder: Path) -> None:
    for title, tree, home in cases(folder, [50]):
        print(f"Streaming, {title}: {probe(tree, home, 'streaming'):.0f}x real time")


def latency(folder: Path) -> None:
    for title, tree, home in cases(folder, [10_000]):
        print(f"Last sample to decision, {title}: median {probe(tree, home, 'latency'):.1f} ms")


def used_store(folder: Path) -> None:
    """A live login in a store with 1,000 attempts of a minute and eight learnt sittings."""
    for title, tree, home in cases(folder, [50]):
        shutil.copytree(home, used := home.with_name(f"{home.name}-used"))
        print(f"Last sample to accept, used store, {title}: {probe(tree, used, 'accept'):.0f} ms")


def cap_queue(folder: Path) -> None:
    """`enroll` and `users remove` as whole commands, for two minutes on a cap without a model."""
    for channels in (8, 64):
        home, path = folder / f"queue-{channels}", folder / "visitor.xdf"
        for person in range(1, 41):
            path.unlink(missing_ok=True)
            XdfWriter.save(path, cap(person, channels, 120))
            taken_s, peak_mb = measured(ROOT, home, "enroll", person, "--from", path)
            if person in (5, 40):
                print(f"{channels} channels, person {person}: {taken_s:.1f} s, {peak_mb:.0f} MB")
        taken_s, peak_mb = measured(ROOT, home, "users", "remove", 1)
        print(f"{channels} channels, erasing one of 40: {taken_s:.1f} s, {peak_mb:.0f} MB")


def ready(folder: Path) -> None:
    """From starting the process until the outlet has a reader."""
    recording = sitting(OWNER, 60, 1)
    for title, tree, home in cases(folder, [50, 10_000]):
        waits = []
        for _ in range(7):
            times: list[float] = []
            blocks = (times.append(time.perf_counter()) or b for b in replayed(recording, speed=20))
            with Publisher(recording.header, blocks, 20):
                started = time.perf_counter()
                measured(tree, home, "login", OWNER, "--allow-replay")
            waits.append(times[0] - started)
        print(f"login NAME ready for samples, {title}: {np.median(waits):.2f} s")


def from_file(folder: Path) -> None:
    recording, path = sitting(OWNER, 60, 1), folder / "minute.edf"
    channels = zip(recording.header.labels, recording.samples.T.astype(float), strict=True)
    signals = [edfio.EdfSignal(x, 256, label=n, physical_dimension="uV") for n, x in channels]
    edfio.Edf(signals).write(path)
    for title, tree, home in cases(folder, [50]):
        runs = [measured(tree, home, "login", OWNER, "--from", path)[0] for _ in range(9)]
        print(f"login NAME --from a one-minute EDF, {title}: {np.median(runs):.2f} s")


def training(folder: Path) -> None:
    """With a cold cache."""
    for tree in (released(folder), ROOT):
        home = folder / f"cold-{tree.name}"
        taken_s, _ = measured(tree, home, "train", CUEING, "--out", folder / "model")
        print(f"train on muse-cueing, {'now' if tree == ROOT else RELEASE}: {taken_s:.1f} s")


def identifying(folder: Path) -> None:
    """The whole command, on half an hour of real recordings."""
    files = [word for path in sorted(CUEING.glob("**/*.edf"))[:8] for word in ("--from", path)]
    for title, tree, home in cases(folder, [50]):
        runs = [measured(tree, home, "identify", "--json", *files)[0] for _ in range(3)]
        print(f"identify on eight files, {title}: {np.median(runs):.2f} s")


def long_session(folder: Path) -> None:
    """Three hours with 108,000 markers, in the small chunks that `record` writes."""
    path, minute = folder / "long.xdf", sitting(OWNER, 60)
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
    for arguments in (["info", path], ["record", folder / "copy.xdf", "--from", path]):
        taken_s, peak_mb = measured(ROOT, folder, *arguments)
        print(f"{arguments[0]} of three hours: {taken_s:.1f} s, {peak_mb:.0f} MB")
    started, process = time.perf_counter(), start(ROOT, folder, *COMMAND, "replay", path)
    assert liblsl.library().resolve_byprop("name", "long", timeout=60)
    taken_s, peak_mb = time.perf_counter() - started, usage(process.pid)[1]
    process.terminate()
    print(f"replay of three hours: announced after {taken_s:.1f} s, {peak_mb:.0f} MB")


def moving(folder: Path) -> None:
    home, path = store(folder, ROOT, 8_000), folder / "people.export"
    for title, where in (("export", home), ("import", folder / "other-laptop")):
        taken_s, peak_mb = measured(ROOT, where, "users", title, path)
        print(f"{title} of {path.stat().st_size / 1e6:.0f} MB: {taken_s:.0f} s, {peak_mb:.0f} MB")


def dense_training(folder: Path) -> None:
    """In one process, with a cold cache."""
    for tree, title in ((released(folder), RELEASE), (ROOT, "now")):
        home, out = folder / f"dense-{title}", folder / "model"
        taken_s, peak_mb = measured(tree, home, "train", CAPS, "--out", out, "--jobs", 1)
        size_mb = out.stat().st_size / 1e6
        print(f"train on 64 channels, {title}: {taken_s:.1f} s, {peak_mb:.0f} MB; {size_mb:.1f} MB")


def trained_cap(folder: Path, channels: int) -> tuple[Path, float, float]:
    """A model of six simulated people on such a cap, and its training's seconds and megabytes."""
    corpus = folder / f"cap-{channels}"
    for person, number in np.ndindex(6, 2):
        (corpus / str(person)).mkdir(parents=True, exist_ok=True)
        XdfWriter.save(corpus / f"{person}/{number}.xdf", cap(person, channels, 30, number))
    home, out = folder / f"home-{corpus.name}", corpus.with_suffix(".model")
    return out, *measured(ROOT, home, "train", corpus, "--out", out, "--jobs", 1)


def growth(folder: Path) -> None:
    for channels in (32, 64, 128, 256):
        model, taken_s, peak_mb = trained_cap(folder, channels)
        size_mb = model.stat().st_size / 1e6
        print(f"train on {channels} channels: {taken_s:.1f} s, {peak_mb:.0f} MB; {size_mb:.1f} MB")


def dense_streaming(folder: Path) -> None:
    """128 channels at 1,000 Hz, against 50 people, on one core."""
    home, model = folder / "home-cap", folder / "cap-128.model"
    if not model.exists():
        trained_cap(folder, 128)
    probe(ROOT, home, "enrol_caps", model)
    pace, peak_mb = (probe(ROOT, home, name, model) for name in ("dense_pace", "dense_memory"))
    print(f"Streaming 128 channels at 1,000 Hz: {pace:.0f}x real time, {peak_mb:.0f} MB")


def rebuilding(folder: Path) -> None:
    home, path = folder / "stale", folder / "minute.xdf"
    shutil.copytree(store(folder, ROOT, 1000), home)
    with closing(sqlite3.connect(home / "gallery.sqlite")) as db, db:
        db.execute("DELETE FROM templates")
    XdfWriter.save(path, sitting(OWNER, 60, 1))
    login, _ = measured(ROOT, home, "login", OWNER, "--from", path)
    everybody, _ = measured(ROOT, home, "users", "rebuild")
    print(f"1,000 stale templates: a named login {login:.2f} s; users rebuild {everybody:.1f} s")


def shortlist(folder: Path) -> None:
    """Overlapping stretches of three in four real recordings stand for 10,000 people, so a probe
    from the rest has many near rivals."""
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


def live(folder: Path) -> None:
    """With the terminal view drawn, which costs more than JSON does."""
    home, recording, (reader, terminal) = store(folder, ROOT, 50), sitting(OWNER, 60), os.openpty()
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


def ten_hours(folder: Path) -> None:
    """Slowly enough for `watch` to keep up, or its backlog would be measured."""
    home, recording, peaks = store(folder, ROOT, 50), sitting(OWNER, 600), []
    for hours in (1, 10):
        header = replace(recording.header, name=f"{hours} hours")
        with Publisher(header, replayed(recording, speed=60, loop=True), 60):
            options = "--json", "--seconds", 3600 * hours
            peaks.append(measured(ROOT, home, "watch", OWNER, "--allow-replay", *options)[1])
    print(f"watch over LSL: {peaks[0]:.0f} MB for one hour, {peaks[1]:.0f} MB for ten")


def scaling(folder: Path) -> None:
    """In one process, so that its peak is the whole job's; features are not cached."""
    for people, sittings, seconds in ((20, 2, 60), (200, 2, 60), (20, 20, 60), (20, 2, 600)):
        corpus = folder / f"corpus-{people}-{sittings}-{seconds}"
        for person, number in np.ndindex(people, sittings):
            (corpus / str(person)).mkdir(parents=True, exist_ok=True)
            XdfWriter.save(corpus / f"{person}/{number}.xdf", sitting(person, seconds, number))
        home, out = folder / f"home-{corpus.name}", folder / "model"
        taken_s, peak_mb = measured(ROOT, home, "train", corpus, "--out", out, "--jobs", 1)
        print(f"train, {people} x {sittings} x {seconds} s: {taken_s:.0f} s, {peak_mb:.0f} MB")


def install(folder: Path) -> None:
    target = folder / "installed"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "-t", target, ROOT], check=True)
    megabytes = sum(file.stat().st_size for file in target.rglob("*") if file.is_file()) / 1e6
    print(
        f"A plain install: {megabytes:.0f} MB in {len(list(target.glob('*.dist-info')))} packages"
    )


BENCHMARKS = (
    ubm, variability, streaming, latency, used_store, cap_queue, ready, from_file, identifying,
    long_session, moving, training,
    dense_training, growth, dense_streaming, rebuilding, shortlist, live, ten_hours, scaling,
    install,
)  # fmt: skip

if __name__ == "__main__":
    named = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    with tempfile.TemporaryDirectory() as scratch:
        for name in command.chosen(__doc__, named):
            named[name](Path(scratch))
