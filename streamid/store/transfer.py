"""Move people between machines. An export holds their signal, so it suits any model.

Only one person's signal is in memory at a time, unless the export is encrypted.
"""

import io
import logging
import math
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import IO, Any

from streamid import limits
from streamid.errors import InputError, NotEnrolledError, StoreBusyError
from streamid.io import archive
from streamid.io.replacing import put_in_place
from streamid.labels import listed
from streamid.store import blobs, encryption, ledger
from streamid.store.encryption import Passphrase
from streamid.store.people import (
    Consent,
    Signal,
    Store,
    add_sitting,
    checked_name,
    expire_by,
    iso_date,
)
from streamid.store.unfinished import part_file

log = logging.getLogger(__name__)

FORMAT_VERSION = 3
HERE_ONLY = "this computer only"  # as a consent puts it


def export_people(
    store: Store, path: Path, names: Sequence[str], passphrase: Passphrase
) -> list[str]:
    """Write these people, or everybody. Returns their names."""
    if path.exists():
        raise InputError(f"{path} exists already; choose another name, or remove it first.")
    chosen = list(dict.fromkeys(map(store.require, names))) or store.names()
    if not chosen:
        raise InputError("Nobody is enrolled, so there is nothing to export.")
    archive.note_suffix(path, "a streamid export", ".zip")
    secret = encryption.resolve(passphrase)
    with part_file(store.home, path) as part:
        if secret:
            encryption.warn_if_short(secret)
            sittings = _write(store, chosen, content := io.BytesIO())
            part.write_bytes(encryption.encrypt(content.getvalue(), secret))
        else:
            with part.open("wb") as file:
                sittings = _write(store, chosen, file)
        with entered_as_export(store, [path], sittings):
            put_in_place(part, path)
    _say_what_does_not_travel(store, set(chosen))
    return chosen


@contextmanager
def entered_as_export(
    store: Store, paths: Sequence[Path], sittings: Sequence[int]
) -> Iterator[None]:
    """Enter new files in the ledger, for the block to write.

    A store that is read-only, or whose disk is full, must still be able to give up its people.
    """
    with ExitStack() as stack:
        try:
            entries = partial(ledger.of_sittings, kind="export", paths=paths, sittings=sittings)
            db = stack.enter_context(ledger.entered(store, entries))
            for path in paths:
                ledger.drop_other_holders(db, path, entries(db))
        except (NotEnrolledError, StoreBusyError):
            raise
        except InputError:
            log.warning("The store cannot be written to, so erasing will not find %s.", paths[0])
        yield


def _write(store: Store, names: Sequence[str], file: IO[bytes]) -> list[int]:
    """Write an export, and return the ids of the sittings in it."""
    sittings: list[dict[str, Any]] = []
    numbers = []
    with zipfile.ZipFile(file, "w") as bundle:
        for name in names:
            for number, signal in store.signals(name).items():
                numbers.append(number)
                recordings, arrays = blobs.describe(signal.recordings)
                archive.put_arrays(bundle, archive.nested({str(len(sittings)): arrays}))
                sittings.append({
                    "name": name, "recordings": recordings, "time": signal.time,
                    "usable": signal.usable_s, "adapted": signal.adapted, "vouched": signal.vouched,
                    "consent": signal.consent and asdict(signal.consent), "expires": signal.expires,
                })  # fmt: skip
        archive.put_meta(
            bundle, {"kind": "export", "version": FORMAT_VERSION, "sittings": sittings}
        )
    return numbers


def _say_what_does_not_travel(store: Store, names: set[str]) -> None:
    people = [user for user in store.users() if user.name in names]
    if with_pin := [user.name for user in people if user.has_pin]:
        log.warning("PINs are left out, so set them again for %s.", listed(with_pin))
    promised = [
        user.name
        for user in people
        if any(each.consent and HERE_ONLY in each.consent.text.lower() for each in user.sittings)
    ]
    if promised:
        log.warning('%s agreed to "%s"; ask them before you move it.', listed(promised), HERE_ONLY)


def import_people(
    store: Store, path: Path, passphrase: Passphrase, *, merge: bool
) -> dict[str, int]:
    """Add all that the store lacks, or nothing. Returns the sittings added per person.

    A namesake with no sitting in common may be somebody else, who could then log in as the first,
    so that takes `merge`. People whose time is up are left out.
    """
    with (
        archive.blaming(path, "export"),
        path.open("rb") as file,
        zipfile.ZipFile(encryption.decrypted(file, path, passphrase)) as bundle,
    ):
        export = _Export(path, bundle)
        incoming = export.people()
        expiry = export.expiry()
        if expired := [name for name in expiry if expiry[name] <= time.time()]:
            log.warning("Left out %d of its people, whose time is up.", len(expired))
        incoming = {name: places for name, places in incoming.items() if name not in expired}
        for name in incoming.keys() & set(store.names()):
            known = store.signals(name).values()
            new = [at for at in incoming[name] if not any(map(export.signal(at).same_as, known))]
            if len(new) == len(incoming[name]) and not merge:
                raise InputError(
                    f"{name} is enrolled here already, from other sittings; rename one of the two, "
                    "or pass --merge if they are the same person. Nothing was imported."
                )
            incoming[name] = new
        store.warn_of_expiry({name: expiry[name] for name in incoming if name in expiry})
        with store.database.writing() as db:
            for name, places in incoming.items():
                for at in places:
                    add_sitting(db, name, export.signal(at))
                if name in expiry:
                    expire_by(db, name, expiry[name])
    return {name: len(places) for name, places in incoming.items()}


class _Export:
    """This is an open export, whose sittings are read one by one."""

    def __init__(self, path: Path, bundle: zipfile.ZipFile) -> None:
        meta = archive.take_meta(bundle, limits.MAX_UNPACKED_BYTES)
        archive.check_kind(path, meta, "export", FORMAT_VERSION)
        self._path = path
        self._bundle = bundle
        self._sittings = list(meta["sittings"])
        self._entries: dict[str, list[str]] = {}
        for entry in bundle.namelist():
            self._entries.setdefault(entry.partition("/")[0], []).append(entry)

    def people(self) -> dict[str, list[int]]:
        """Return the places of each person's sittings, with their enrolments first."""
        people: dict[str, list[int]] = {}
        for at, each in sorted(enumerate(self._sittings), key=lambda s: bool(s[1]["adapted"])):
            people.setdefault(checked_name(each["name"]), []).append(at)
        return people

    def expiry(self) -> dict[str, float]:
        """Return the dates of erasure of those who have one."""
        dated = (each for each in self._sittings if each.get("expires") is not None)
        return {checked_name(e["name"]): e["expires"] for e in dated if iso_date(e["expires"])}

    def signal(self, at: int) -> Signal:
        """Return one sitting."""
        with archive.blaming(self._path, "export"):
            each = self._sittings[at]
            entries = self._entries[str(at)]
            arrays = archive.take_arrays(self._bundle, entries, limits.MAX_UNPACKED_BYTES)
            recordings = blobs.rebuild(each["recordings"], archive.group(arrays, str(at)))
            given = each.get("consent")
            consent = Consent(str(given["text"]), str(given["date"])) if given else None
            usable_s = float(each["usable"])
            adapted = bool(each["adapted"])
            if not (iso_date(each["time"]) and math.isfinite(usable_s)):
                raise ValueError("a sitting has no length")
            vouched = bool(each.get("vouched", adapted))
            return Signal(recordings, usable_s, adapted, each["time"], consent, vouched)
