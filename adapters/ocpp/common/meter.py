"""A charger's meter values over time: which register to follow, and what they give away."""

from datetime import datetime

from adapters.ocpp.common.metering import Reading, read_samples, samples_by_stamp
from adapters.ocpp.common.post import Post
from agent.events import Event, Metered

# The register is cumulative, so a longer message loses no energy by being read from here on.
_MOST_MOMENTS = 500
# One reading this many times the rating is a glitch. Two in a row mean that the rating is wrong.
_UNLIKELY_LOAD = 2.0
# These say nothing of which register the charger samples while it charges.
_OCCASIONAL = ("transaction.begin", "transaction.end", "trigger")

Moment = tuple[datetime | None, Reading]


class Meter:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._has_register = False
        # By connector: the first register with the intervals since, and the stamp of the last.
        self._sums: dict[int, tuple[float, datetime | None]] = {}
        # By connector: the rank of the best register that it has sampled.
        self._best: dict[int, tuple[bool, ...]] = {}
        self._far_over: set[int] = set()

    def start(self, connector: int, register_kwh: float | None) -> None:
        self._post.vehicle_changed(connector)
        if connector in self._post.numbers:
            self._sums[connector] = register_kwh or 0.0, None

    def moments(self, meter_values: object, connector: int, now: datetime) -> list[Moment]:
        """The oldest first."""
        post = self._post
        phases = post.phases_in_use.get(connector, post.charger.phases)
        volts = post.battery_volts.get(connector)
        moments = [
            (post.clock.read(stamp, now), read_samples(samples, post.charger, phases, volts))
            for stamp, samples in samples_by_stamp(meter_values)[-_MOST_MOMENTS:]
        ]
        return sorted(moments, key=lambda dated: dated[0] or now)

    def compare_clock(self, moments: list[Moment], now: datetime) -> None:
        for stamp, reading in moments[-1:]:
            self._post.clock.compare(stamp, now, was_asked=reading.context == "trigger")

    def events(
        self,
        moments: list[Moment],
        connector: int,
        transaction_id: int | None,
        now: datetime,
        *,
        of_main_meter: bool = False,
    ) -> list[Event]:
        post, events = self._post, []
        for stamp, reading in moments:
            events += self._given_away(connector, reading, now)
            register_kwh, power_kw = reading.register_kwh, reading.power_kw
            if connector in post.numbers:
                source = not of_main_meter, transaction_id is not None
                register_kwh = self._register_kwh(connector, stamp, reading, source)
                power_kw = self._power_kw(connector, power_kw)
            if (figures := (register_kwh, power_kw, reading.soc_percent)) != (None, None, None):
                observed_at = post.clock.believed(stamp, now)
                events.append(
                    Metered(now, post.at(connector), transaction_id, *figures, observed_at)
                )
        return events

    def _given_away(self, connector: int, reading: Reading, now: datetime) -> list[Event]:
        post = self._post
        if reading.battery_volts and connector in post.numbers:
            post.battery_volts[connector] = reading.battery_volts
        three = reading.lines == 3 and post.site.phases in (None, 3)
        return post.found(now, dc=reading.battery_volts is not None, phases=3 * three)

    def _power_kw(self, connector: int, power_kw: float | None) -> float | None:
        if power_kw is None:
            return None
        is_second = connector in self._far_over
        if power_kw <= _UNLIKELY_LOAD * self._post.charger.max_kw:
            self._far_over.discard(connector)
            return power_kw
        self._far_over.add(connector)
        return power_kw if is_second else None

    def _register_kwh(
        self, connector: int, stamp: datetime | None, reading: Reading, source: tuple[bool, bool]
    ) -> float | None:
        """A charger may keep several, such as the session's and its lifetime's. One counts."""
        if reading.register_kwh is None:
            return self._added_up(connector, stamp, reading.interval_kwh)
        self._has_register = True
        aligned = reading.context == "sample.clock"
        rank, best = (*source, reading.at_outlet, not aligned), self._best.get(connector)
        if best is not None and rank < best:
            return None
        if reading.context not in _OCCASIONAL:
            self._best[connector] = rank
        # A better one may be about to follow.
        return None if aligned and best is None and not all(source) else reading.register_kwh

    def _added_up(self, connector: int, stamp: datetime | None, kwh: float | None) -> float | None:
        """A register for chargers that sample only the energy since their last sample."""
        if self._has_register or kwh is None or connector not in self._sums:
            return None
        sum_kwh, last = self._sums[connector]
        if stamp is not None and last is not None and stamp <= last:
            return None
        self._sums[connector] = sum_kwh + kwh, stamp
        return sum_kwh + kwh
