"""Whatever happened before, each file that holds an erased person is gone or is in the receipt.

The test never looks at the ledger. It reads the files, for each person's names and samples.
"""

import io
import os
import subprocess
import tempfile
import time
import zipfile
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import streamid
from streamid.store.people import Store
from tests import forked
from tests.helpers import A, changed, saved, sitting

NAMES = st.sampled_from(["Zebedee", "Smith; Quentin", "Ursula\r=1+1"])
PLACE = st.integers(0, 5)


class Person:
    def __init__(self, name):
        self.names, self.marks = [name], {}  # a mark is a sample of one sitting, by its id


def holds(path, words, marks):
    content = path.read_bytes()
    if path.suffix == ".zip":
        with zipfile.ZipFile(io.BytesIO(content)) as bundle:
            content = b"".join(map(bundle.read, bundle.namelist()))
    return any(piece in content for piece in (*words, *marks))


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name).resolve() / "files"
        self.folder.mkdir()
        self._environment = patch.dict(
            os.environ,
            STREAMID_HOME=str(self.folder.with_name("home")),
            STREAMID_STORE_PASSPHRASE="a long secret",
        )
        self._environment.start()
        self.people, self.numbers = {}, count(1)

    def teardown(self):
        try:
            assert not streamid.remove_everybody(delete_copies=True).left
            assert {path.name for path in self.files()} <= {"participants.tsv"}
            assert not any(
                holds(path, [b"Zebedee", b"Quentin", b"=1+1"], []) for path in self.files()
            )
            assert not list(self.folder.rglob("sub-*"))
        finally:
            self._environment.stop()
            self._scratch.cleanup()

    def files(self):
        return [path for path in self.folder.rglob("*") if path.is_file()]

    def somebody(self, place):
        return sorted(self.people)[place % len(self.people)]

    def new_recording(self):
        number, samples = next(self.numbers), sitting(A, 22).samples.copy()
        samples[100] += np.float32(number / 1000)
        path = saved(changed(sitting(A, 22), samples), self.folder.with_name(f"{number}.xdf"))
        return path, samples[100].tobytes()

    def follow_store(self, name, mark):
        for user in streamid.users():
            person = self.people.setdefault(user.name, Person(user.name))
            if user.name == name:
                person.marks.setdefault(user.sittings[-1].id, mark)

    def check(self, erased, left):
        streamid.users()  # any next command
        others = {name for person in self.people.values() for name in person.names}
        names = {name for person in erased for name in person.names} - others
        words = [name.split("\r")[-1].encode() for name in names]
        marks = [mark for person in erased for mark in person.marks.values()]
        for path in self.files():
            has_name = path.suffix != ".zip" and holds(path, words, [])
            assert str(path) in left or not (has_name or holds(path, [], marks)), path
        assert all(Path(path).exists() for path in left)
        beside = [path for path in Store().home.iterdir() if path.suffix != ".lock"]
        assert [path.name for path in beside] == ["gallery.sqlite"]
        assert not holds(beside[0], words, [])

    @initialize(name=NAMES)
    def begin(self, name):
        self.enrol(name, "named", None)

    @rule(
        name=NAMES,
        save=st.sampled_from([None, "named", "numbered"]),
        keep_for=st.sampled_from([None, "8h"]),
    )
    def enrol(self, name, save, keep_for):
        path, mark = self.new_recording()
        copy = {"save": save and self.folder / save, "pseudonyms": save == "numbered"}
        done = streamid.enroll(name, path, keep_for=keep_for, **copy)
        self.follow_store(name, mark)
        for subject in {Path(each).parents[1] for each in done.saved}:
            marks = self.people[name].marks.values()
            theirs = [m for person in self.people.values() for m in person.marks.values()]
            strangers = set(theirs) - set(marks)
            assert not any(holds(each, [], strangers) for each in subject.rglob("*.xdf"))

    @precondition(lambda self: self.people)
    @rule()
    def summarise(self):
        visits = [
            streamid.Visit(name, "good", resembles=tuple(sorted(set(self.people) - {name})))
            for name in self.people
        ]
        streamid.Visit.save(visits, self.folder / "summary.csv")

    @precondition(lambda self: self.people)
    @rule(place=PLACE, new_name=NAMES)
    def rename(self, place, new_name):
        if new_name not in self.people:
            streamid.rename_user(name := self.somebody(place), new_name)
            self.people[new_name] = self.people.pop(name)
            self.people[new_name].names.append(new_name)

    @precondition(lambda self: self.people)
    @rule(place=PLACE, everybody=st.booleans())
    def export(self, place, everybody):
        names = [] if everybody else [self.somebody(place)]
        streamid.export_users(self.folder / f"{next(self.numbers)}.zip", names)

    @rule()
    def convert(self):
        (streamid.decrypt_store if streamid.store_is_encrypted() else streamid.encrypt_store)()

    @precondition(lambda self: self.people)
    @rule(job=st.sampled_from(["export", "convert", "enrol"]), at=st.integers(1, 7), name=NAMES)
    def kill(self, job, at, name):
        path, mark = self.new_recording()
        arguments = {
            "export": ["users", "export", self.folder / f"{path.stem}.zip"],
            "convert": ["users", "decrypt" if streamid.store_is_encrypted() else "encrypt"],
            "enrol": ["enroll", name, "--from", path, "--save", self.folder / "named"],
        }[job]
        script = forked.command(Path(__file__).with_name("killed.py"))
        done = subprocess.run([*script, *map(str, [at, *arguments])], capture_output=True)
        assert done.returncode in (0, 9), done.stderr
        self.follow_store(name, mark)

    @precondition(lambda self: any(len(person.marks) > 1 for person in self.people.values()))
    @rule(delete_copies=st.booleans())
    def remove_a_sitting(self, delete_copies):
        name = next(name for name, person in self.people.items() if len(person.marks) > 1)
        gone, number = Person(name), min(self.people[name].marks)
        gone.marks[number] = self.people[name].marks.pop(number)
        receipt = streamid.remove_user(name, sittings=[number], delete_copies=delete_copies)
        self.check([gone], receipt.left)

    @precondition(lambda self: self.people)
    @rule(place=PLACE, delete_copies=st.booleans())
    def erase(self, place, delete_copies):
        name = self.somebody(place)
        kept = [m for other in set(self.people) - {name} for m in self.people[other].marks.values()]
        needed = [path for path in self.files() if holds(path, [], kept)]
        receipt = streamid.remove_users([name], delete_copies=delete_copies)
        self.check([self.people.pop(name)], receipt.left)
        assert all(path.exists() for path in needed)

    @rule()
    def expire(self):
        with patch("time.time", lambda now=time.time: now() + 9 * 3600):
            gone = set(self.people) - {user.name for user in streamid.users()}
        self.check([self.people.pop(name) for name in gone], [str(p) for p in streamid.leftovers()])


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=int(os.environ.get("STREAMID_ORDERS", 12)), stateful_step_count=14
)
