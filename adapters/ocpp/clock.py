"""How far a charger's own clock can be believed."""

from datetime import UTC, datetime, timedelta, tzinfo

from adapters.ocpp.lenient import number

# Some drift and a slow link. A profile is backdated by more, so it is active on such a clock.
TOLERANCE = timedelta(seconds=90)
# An offline queue may hold a whole billing month. A stamp older than this is the clock's fault.
_OLDEST_QUEUE = timedelta(days=45)

# An offline queue catches up with the present, while a slow clock keeps the same distance.
_SAME_LAG = timedelta(seconds=3)
_STEADY_FOR = timedelta(seconds=10)
_STEADY_STAMPS = 3


class ChargerClock:
    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        # How far it runs ahead of ours. None while it is right, as far as we know.
        self.error: timedelta | None = None
        self._lag = timedelta(0)
        self._lag_since: datetime | None = None
        self._lag_stamps = 0
        # Our own clock has stepped, and it may take the new time from any of our replies.
        self.is_in_doubt = False

    def ours_stepped(self, by: timedelta) -> None:
        error = (self.error or timedelta(0)) - by
        self.error, self._lag_since = error if abs(error) > TOLERANCE else None, None
        self.is_in_doubt = self.error is not None

    def read(self, written: object, now: datetime) -> datetime | None:
        """The time that a stamp names, whether or not it can be true."""
        try:
            stamp = _parse(written)
            if stamp.tzinfo is not None:
                return stamp.astimezone(UTC)
            readings = (stamp.replace(tzinfo=zone).astimezone(UTC) for zone in (UTC, self._zone))
            return min(readings, key=lambda at: (at > now + TOLERANCE, abs(at - now)))
        except (ValueError, OverflowError, OSError):
            return None

    @property
    def lags(self) -> bool:
        """Its last stamp was old, and that may be an offline queue or a slow clock."""
        return self._lag_since is not None and self.error is None

    def compare(self, stamp: datetime | None, now: datetime, *, was_asked: bool = False) -> None:
        """Learn from the newest stamp of a message, which we may have just asked for."""
        if stamp is None:
            return
        lag = now - stamp
        if abs(lag) <= TOLERANCE:
            self.error, self._lag_since, self.is_in_doubt = None, None, False
        elif not -TOLERANCE < lag < _OLDEST_QUEUE or self._keeps_distance(lag, now, was_asked):
            self.error = -lag

    def believed(self, stamp: datetime | None, now: datetime) -> datetime | None:
        if stamp is None or self.error is not None:
            return None
        return min(stamp, now) if -TOLERANCE <= now - stamp < _OLDEST_QUEUE else None

    def _keeps_distance(self, lag: timedelta, now: datetime, was_asked: bool) -> bool:
        if self._lag_since is None or abs(lag - self._lag) > _SAME_LAG:
            self._lag, self._lag_since, self._lag_stamps = lag, now, 0
        self._lag_stamps += 1
        if was_asked and self._lag_stamps > 1:
            return True
        return self._lag_stamps >= _STEADY_STAMPS and now - self._lag_since >= _STEADY_FOR


def is_stopped(stamp: datetime | None, now: datetime) -> bool:
    """Whether the stamp may be a constant, such as the start of 1970."""
    return stamp is None or now - stamp >= _OLDEST_QUEUE


def wire_time(at: datetime) -> str:
    """Whole seconds of a time in UTC, which is the one spelling that every charger reads."""
    return at.isoformat()[:19] + "Z"


def _parse(written: object) -> datetime:
    if isinstance(written, str) and not written.isdigit():
        return datetime.fromisoformat(written.strip().upper())
    epoch = number(written)
    if epoch is None:
        raise ValueError(written)
    in_milliseconds = epoch > 1e11
    return datetime.fromtimestamp(epoch / 1000 if in_milliseconds else epoch, UTC)
