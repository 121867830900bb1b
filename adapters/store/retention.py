"""What the journal forgets."""

import sqlite3
from datetime import timedelta

from agent.state import Depot
from planner.calendar import DAY

# Readings further back than this many events go early, so a chatty site cannot fill the disk.
MOST_EVENTS_WITH_READINGS = 3_000_000
_READINGS = (
    *("Metered", "MeterRead", "SolarRead", "SocReported", "ProfileAnswered", "OrderAnswered"),
    *("Tick", "Decided", "SearchEnded", "PlanFailed", "RoutesFailed"),
)
# More than come in between two checkpoints, and few enough that nobody waits.
_ROWS_AT_ONCE = 5000


class Retention:
    def __init__(self, kept_for: timedelta) -> None:
        self._kept_for = kept_for
        self._thinned_seq = 0

    def prune(self, db: sqlite3.Connection, checkpoint: Depot, seq: int) -> None:
        """Every event up to `seq` is in the checkpoint, so a restart needs none of them."""
        self._thin_readings(db, seq - MOST_EVENTS_WITH_READINGS)
        stepped_at = checkpoint.clock_stepped_at
        # A clock that has just jumped may be years out, and would make everything look old.
        if stepped_at is None or abs(checkpoint.now - stepped_at) > DAY:
            self._drop_before(db, checkpoint.now.timestamp() - self._kept_for.total_seconds(), seq)

    def _thin_readings(self, db: sqlite3.Connection, up_to_seq: int) -> None:
        marks = ", ".join("?" * len(_READINGS))
        query = f"SELECT seq FROM events WHERE seq > ? AND seq <= ? AND kind IN ({marks}) LIMIT ?"
        old = db.execute(
            query, (self._thinned_seq, up_to_seq, *_READINGS, _ROWS_AT_ONCE)
        ).fetchall()
        db.executemany("DELETE FROM events WHERE seq = ?", old)
        self._thinned_seq = max(old)[0] if old else self._thinned_seq

    def _drop_before(self, db: sqlite3.Connection, cutoff: float, seq: int) -> None:
        oldest = "SELECT seq FROM events WHERE seq <= ? ORDER BY seq LIMIT ?"
        db.execute(
            f"DELETE FROM events WHERE at < ? AND seq IN ({oldest})", (cutoff, seq, _ROWS_AT_ONCE)
        )
        db.execute("DELETE FROM records WHERE stopped < ?", (cutoff,))
