"""Kill enrolments, `users encrypt` and `users decrypt` at random moments, and check the store.

Then race conversions against enrolments, none of which may be lost.
"""

import argparse
import multiprocessing
import os
import sqlite3
import tempfile
import time
from contextlib import closing
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import streamid
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded
from streamid.store import cipher
from streamid.store.people import Signal, Store
from streamid.store.unfinished import converted_copy

SIGNAL = Wearer.invent(0).sitting(25, np.random.default_rng(0))


def enrol_for_ever(home: Path, round_: int, finished: Connection) -> None:
    for number in count():
        streamid.enroll(name := f"{round_}-{number}", Recorded([SIGNAL]), home=home)
        finished.send(name)


def convert_for_ever(home: Path) -> None:
    while True:
        is_encrypted = streamid.store_is_encrypted(home=home)
        (streamid.decrypt_store if is_encrypted else streamid.encrypt_store)(home=home)


def kill(
    child: multiprocessing.Process, rng: np.random.Generator, sign: Path | None, within_s: float
) -> None:
    """Kill a command at a random moment.

    Writing is a small part of its time, so the kill may wait for the `sign` that it has begun.
    """
    child.start()
    time.sleep(rng.uniform(0, 0.6))
    while sign and child.is_alive() and not sign.exists():
        time.sleep(1e-4)
    time.sleep(rng.uniform(0, within_s))
    assert child.is_alive(), "the job failed"
    child.kill()
    child.join()


def kill_conversions(kills: int) -> None:
    rng, half_copied, encrypted = np.random.default_rng(0), 0, 0
    os.environ[cipher.VARIABLE] = "a passphrase"
    with tempfile.TemporaryDirectory() as folder:
        store, names = Store(folder), [str(number) for number in range(10)]
        store.add({name: [Signal((SIGNAL,), 25)] for name in names})
        copy = converted_copy(store.database.path)
        for round_ in range(kills):
            child = multiprocessing.Process(target=convert_for_ever, args=(Path(folder),))
            kill(child, rng, copy if round_ % 2 else None, 0.01)
            half_copied += copy.exists()
            encrypted += store.database.is_encrypted
            for name in names:
                (signal,) = store.signals(name).values()
                assert np.array_equal(signal.recordings[0].samples, SIGNAL.samples)
            streamid.users(home=folder)
            with Store(folder).database.writing():  # which checks its integrity
                assert not copy.exists(), "half a copy was left"
    print(f"{kills} kills, {half_copied} in mid-copy, {encrypted} left it encrypted: always whole.")


def enrol_some(home: Path, prefix: str, count: int) -> None:
    for number in range(count):
        streamid.enroll(f"{prefix}-{number}", Recorded([SIGNAL]), home=home)


def race_conversions(enrolments: int) -> None:
    os.environ[cipher.VARIABLE] = "a passphrase"
    with tempfile.TemporaryDirectory() as folder:
        home, conversions = Path(folder), 0
        jobs = [(home, prefix, enrolments) for prefix in "ab"]
        children = [multiprocessing.Process(target=enrol_some, args=job) for job in jobs]
        for child in children:
            child.start()
        while any(child.is_alive() for child in children):
            is_encrypted = streamid.store_is_encrypted(home=home)
            (streamid.decrypt_store if is_encrypted else streamid.encrypt_store)(home=home)
            conversions += 1
            time.sleep(0.05)
        assert [child.exitcode for child in children] == [0, 0], "an enrolment failed"
        assert len(streamid.users(home=home)) == 2 * enrolments, "an enrolment was lost"
    print(f"{2 * enrolments} enrolments beside {conversions} conversions: none was lost.")


def kill_enrolments(kills: int) -> None:
    rng, in_transaction = np.random.default_rng(0), 0
    with tempfile.TemporaryDirectory() as folder:
        home, finished = Path(folder), set[str]()
        store, journal = Store(home), home / "gallery.sqlite-journal"
        for round_ in range(kills):
            reader, writer = multiprocessing.Pipe(duplex=False)
            child = multiprocessing.Process(target=enrol_for_ever, args=(home, round_, writer))
            kill(child, rng, journal if round_ % 2 else None, 0.002)
            in_transaction += journal.exists()
            while reader.poll():
                finished.add(reader.recv())

            stored = {user.name for user in store.users()}
            assert finished <= stored, f"lost {finished - stored}"
            for name in stored:
                (signal,) = store.signals(name).values()
                assert np.array_equal(signal.recordings[0].samples, SIGNAL.samples), (
                    f"{name} is half"
                )
            if stored:
                with closing(sqlite3.connect(store.database.path)) as db:
                    assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
                    assert db.execute("SELECT count(*) FROM people").fetchone() == (len(stored),)
            for name in sorted(stored)[5:]:  # keeps the rounds short
                streamid.remove_user(name, home=home)
                finished.discard(name)
    print(
        f"{kills} kills, {in_transaction} of them inside a transaction: nothing lost or half done."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=200, help="of each kind")
    kills = parser.parse_args().kills
    kill_enrolments(kills)
    kill_conversions(kills)
    race_conversions(kills)
