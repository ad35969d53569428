"""Move people between machines. An export holds their signal, so it suits any model."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from streamid import archive, limits
from streamid.errors import InputError
from streamid.store import blobs, encryption
from streamid.store.copies import note_copy
from streamid.store.encryption import Passphrase
from streamid.store.people import Consent, Signal, Store, checked_name, iso_date

FORMAT_VERSION = 2


def export_people(
    store: Store, path: Path, names: Sequence[str], passphrase: Passphrase
) -> list[str]:
    """Write these people, or everybody. Returns their names."""
    if path.exists():
        raise InputError(f"{path} exists already; choose another name, or remove it first.")
    chosen = list(dict.fromkeys(map(store.require, names))) or store.names()
    if not chosen:
        raise InputError("Nobody is enrolled, so there is nothing to export.")
    sittings, arrays = [], {}
    for at, (name, signal) in enumerate((n, s) for n in chosen for s in store.signals(n).values()):
        recordings, arrays[str(at)] = blobs.describe(signal.recordings)
        facts = {"time": signal.time, "usable": signal.usable_s, "adapted": signal.adapted}
        facts["vouched"] = signal.vouched
        consent = signal.consent and asdict(signal.consent)
        sittings.append({"name": name, "recordings": recordings, "consent": consent, **facts})
    flat = archive.nested(arrays)
    if sum(array.nbytes for array in flat.values()) > 0.95 * limits.MAX_UNPACKED_BYTES:
        raise InputError("That is too much signal for one export; name fewer people at a time.")
    content = archive.packed("export", FORMAT_VERSION, {"sittings": sittings}, flat)
    secret = encryption.resolve(passphrase)
    archive.write(path, encryption.encrypt(content, secret) if secret else content)
    note_copy(store, "export", path, chosen)
    return chosen


def import_people(
    store: Store, path: Path, passphrase: Passphrase, *, merge: bool
) -> dict[str, int]:
    """Add all that the store lacks, or nothing. Returns the sittings added per person.

    A namesake with no sitting in common may be somebody else, who could then log in as the first,
    so that takes `merge`.
    """
    incoming: dict[str, list[Signal]] = {}
    decode = partial(encryption.decrypt, path=path, passphrase=passphrase)
    with archive.opened(path, "export", FORMAT_VERSION, limits.MAX_UNPACKED_BYTES, decode) as read:
        meta, arrays = read
        for at, each in enumerate(meta["sittings"]):
            recordings = blobs.rebuild(each["recordings"], archive.group(arrays, str(at)))
            given = each.get("consent")
            consent = Consent(str(given["text"]), str(given["date"])) if given else None
            usable_s, adapted = float(each["usable"]), bool(each["adapted"])
            vouched = bool(each.get("vouched", adapted))
            signal = Signal(recordings, usable_s, adapted, each["time"], consent, vouched)
            if not (iso_date(signal.time) and math.isfinite(signal.usable_s)):
                raise ValueError("a sitting has no length")
            incoming.setdefault(checked_name(each["name"]), []).append(signal)

    for name in incoming.keys() & set(store.names()):
        known = store.signals(name).values()
        new = [signal for signal in incoming[name] if not any(map(signal.same_as, known))]
        if len(new) == len(incoming[name]) and not merge:
            raise InputError(
                f"{name} is enrolled here already, from other sittings; rename one of the two, or "
                "pass --merge if they are the same person. Nothing was imported."
            )
        incoming[name] = new
    store.add({name: sorted(new, key=lambda s: s.adapted) for name, new in incoming.items()})
    return {name: len(new) for name, new in incoming.items()}
