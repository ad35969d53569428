"""Count the visitors who came to the desks each day.

The totals name nobody, and outlast erasing.
"""

import sqlite3
from dataclasses import dataclass, fields
from datetime import date

from streamid.messages import Event
from streamid.store.people import Store


@dataclass(frozen=True)
class DayTotals(Event):
    """This event counts the visitors of one day, by this computer's clock.

    Those who `came` include those who `declined` the consent. Those who `withdrew` had agreed, and
    then stopped or asked the desk to erase them. The `tested` had a test login.
    """

    event = "report"
    day: str
    came: int
    declined: int
    enrolled: int
    withdrew: int
    tested: int
    recognised: int


_COUNTS = [field.name for field in fields(DayTotals) if field.name != "day"]


def add(db: sqlite3.Connection, *counts: str) -> None:
    """Add one to each of these counts of today, within the caller's transaction."""
    db.executemany(
        "INSERT INTO totals VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET number = number + 1",
        [(date.today().isoformat(), count) for count in counts],
    )


def add_once(db: sqlite3.Connection, counted: str, counts: list[str]) -> str:
    """Add those that today has not yet `counted` for one visit, and return the new `counted`."""
    today = date.today().isoformat()
    before = counted.split() if counted.startswith(today) else [today]
    new = [count for count in counts if count not in before]
    add(db, *new)
    return " ".join(before + new)


def by_day(store: Store) -> list[DayTotals]:
    """Return the totals of each day on which somebody came, oldest first."""
    days: dict[str, dict[str, int]] = {}
    with store.database.reading() as db:
        for day, count, visitors in db.execute("SELECT * FROM totals ORDER BY day"):
            days.setdefault(day, dict.fromkeys(_COUNTS, 0))[count] = visitors
    return [DayTotals(day, **counts) for day, counts in days.items()]
