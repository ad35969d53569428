"""Cache templates. A row is one NumPy record, which is read without parsing or copying."""

import json
import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamid.recording import Arrays
from streamid.store.database import Database

_CURRENT = """SELECT name, arrays FROM people LEFT JOIN templates ON person = id AND model = ?
    AND made_from = (SELECT group_concat(id, ', ') FROM
        (SELECT id FROM sittings WHERE sittings.person = people.id ORDER BY id))"""


class MadeTemplate(NamedTuple):
    """This is a template, ready to be cached."""

    sittings: Sequence[int]  # the ids of those that it was made from
    template: Arrays


class TemplateCache:
    """This caches templates under one `key`, which names the model and the version of the code."""

    def __init__(self, database: Database, key: str) -> None:
        self._database = database
        self._key = key

    def read(self, names: Sequence[str] | None = None) -> dict[str, Arrays | None]:
        """Return the templates of these people or everybody, in order of name.

        One that is not current and whole is None.
        """
        chosen = "" if names is None else f"WHERE name IN ({','.join('?' * len(names))})"
        query = f"{_CURRENT} {chosen} ORDER BY name"
        with self._database.reading() as db:
            rows = db.execute(query, (self._key, *(names or ())))
            return {name: _decoded(blob or b"") for name, blob in rows}

    def write(self, templates: Iterable[MadeTemplate]) -> None:
        """Store templates.

        They are keyed by the sittings, so that one cannot outlive them or land on a namesake.
        """
        with self._database.writing("people") as db:
            for sittings, template in templates:
                listed = ", ".join(map(str, sorted(sittings)))
                owners = db.execute(
                    f"SELECT person FROM sittings WHERE id IN ({listed})"
                ).fetchall()
                if len(owners) == len(sittings):
                    row = (owners[0][0], self._key, listed, _encoded(template))
                    db.execute("INSERT OR REPLACE INTO templates VALUES (?, ?, ?, ?)", row)


def _encoded(template: Arrays) -> bytes:
    """Return a CRC-32, a line of JSON that lists the record's fields, and the record."""
    fields = json.dumps([(key, a.dtype.str, a.shape) for key, a in template.items()]).encode()
    content = fields + b"\n" + np.array(tuple(template.values()), _record(fields)).tobytes()
    return zlib.crc32(content).to_bytes(4) + content


def _decoded(blob: bytes) -> Arrays | None:
    if len(blob) < 5 or zlib.crc32(memoryview(blob)[4:]) != int.from_bytes(blob[:4]):
        return None
    end = blob.index(b"\n", 4)
    record = np.ndarray((), _record(blob[4:end]), blob, end + 1)
    return {key: record[key] for key in record.dtype.names or ()}


@lru_cache(maxsize=64)
def _record(fields: bytes) -> np.dtype[np.void]:
    record = np.dtype([(key, kind, tuple(shape)) for key, kind, shape in json.loads(fields)])
    if record.hasobject:
        raise ValueError("a template is not numeric")
    return record
