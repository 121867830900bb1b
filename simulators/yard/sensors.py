"""What the building's meter and the vehicles' telematics report, and when."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta

from agent.events import Event, SocReported
from planner.calendar import floor_to
from simulators.yard.habits import Habits, span_at
from simulators.yard.vehicle import YardVehicle

METER_MINUTES = 5


class Sensors:
    def __init__(self, habits: Habits, start: datetime) -> None:
        self._habits = habits
        self._meter_at = self._soc_at = start
        self._jump_at: datetime | None = None
        self._reported_kwh: dict[str, float] = {}

    @property
    def next_change(self) -> datetime:
        return min(self._meter_at, self._soc_at, self._jump_at or self._meter_at)

    def notice_jump(self, now: datetime) -> None:
        if self._habits.meter_reports_jumps:
            self._jump_at = self._jump_at or now + timedelta(seconds=self._habits.meter_lag_seconds)

    def read(
        self, now: datetime, readings: Callable[[], list[Event]], vehicles: Iterable[YardVehicle]
    ) -> Iterator[Event]:
        if self._soc_at <= now:
            self._soc_at = _next_multiple(now, self._habits.soc_minutes)
            yield from (report for v in vehicles if (report := self.report_charge(now, v)))
        jumped = self._jump_at is not None and self._jump_at <= now
        if jumped or self._meter_at <= now:
            self._jump_at = None if jumped else self._jump_at
            self._meter_at = _next_multiple(now, self._habits.meter_minutes or METER_MINUTES)
            if not span_at(self._habits.meter_silent, now):
                yield from readings()

    def report_charge(self, now: datetime, vehicle: YardVehicle) -> SocReported | None:
        """A vehicle that is home reports when its charge has changed."""
        name, habits = vehicle.model.id, self._habits
        if not vehicle.home or self._reported_kwh.get(name) == vehicle.stored_kwh:
            return None
        if span_at(habits.telemetry_silent, now):
            return None
        self._reported_kwh[name] = vehicle.stored_kwh
        percent = vehicle.soc_percent
        if habits.soc_error_percent:
            percent += habits.soc_error_percent * (2 * habits.chance("soc", name, now) - 1)
        return SocReported(now, name, round(min(100.0, max(0.0, percent)), 2))


def _next_multiple(now: datetime, minutes: float) -> datetime:
    step = timedelta(minutes=minutes)
    return floor_to(now, step) + step
