"""The people who plug vehicles in: drivers who have just parked, and the yard's crew."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from planner.calendar import DAY, HOUR, MINUTE, floor_to
from planner.problem import Move
from planner.site import Connector, Site
from simulators.yard.bays import Bays
from simulators.yard.habits import Habits, span_at
from simulators.yard.vehicle import YardVehicle

FORGOTTEN_FOR = HOUR


class Crew:
    """They do what the list of tasks says, as far as the yard allows, and finish what they begin.

    A task that cannot be done yet stays on their list until the list changes.
    """

    def __init__(
        self, site: Site, habits: Habits, bays: Bays, vehicles: Mapping[str, YardVehicle]
    ) -> None:
        self._site = site
        self._habits = habits
        self._bays = bays
        self._vehicles = vehicles
        self._tasks: dict[int, Move] = {}
        self._done: dict[int, Move] = {}
        # When they will get round to a task that has fallen due.
        self._ready_at: dict[int, datetime] = {}
        # Swaps that have begun: when each ends, and who is then plugged in.
        self._under_way: dict[Connector, tuple[datetime, YardVehicle]] = {}
        self.next_change: datetime | None = None
        self.crew_tasks = 0

    def hear(self, now: datetime, tasks: Mapping[int, Move]) -> None:
        self._done = {id: move for id, move in self._done.items() if _same(move, tasks.get(id))}
        self._tasks = {id: move for id, move in tasks.items() if id not in self._done}
        self._ready_at = {id: at for id, at in self._ready_at.items() if id in self._tasks}
        self.next_change = min((max(now, m.at) for m in self._tasks.values()), default=None)
        for ends, _ in self._under_way.values():
            self._look_again(ends)

    def is_busy_with(self, connector: Connector) -> bool:
        return connector in self._under_way

    def is_moving(self, vehicle: YardVehicle) -> bool:
        return any(vehicle is moved for _, moved in self._under_way.values())

    def find_own_way(self, now: datetime, vehicle: YardVehicle) -> None:
        """Its driver takes the connector that is free soonest, if there is one."""
        free = [connector for connector in self._bays.empty() if not self.is_busy_with(connector)]
        if free:
            connector = min(free, key=lambda connector: self._bays.free_at(connector, now))
            self._under_way[connector] = (self._bays.free_at(connector, now), vehicle)

    def work(self, now: datetime) -> list[YardVehicle]:
        """Do all that can be done now, and return the vehicles that were plugged in."""
        plugged: list[YardVehicle] = []
        progress = True
        while progress:
            self.next_change = None
            self._finish_swaps(now, plugged)
            # One task may clear the way for another, so those that unplug go first.
            tasks = sorted(self._tasks.items(), key=lambda t: (t[1].at, t[1].unplug is None))
            progress = any(self._try(now, id, move, plugged) for id, move in tasks)
        return plugged

    def _finish_swaps(self, now: datetime, plugged: list[YardVehicle]) -> None:
        for connector, (ends, vehicle) in list(self._under_way.items()):
            if ends > now:
                self._look_again(ends)
                continue
            del self._under_way[connector]
            if vehicle.parked:
                self._bays.plug(now, connector, vehicle)
                plugged.append(vehicle)

    def _try(self, now: datetime, id: int, move: Move, plugged: list[YardVehicle]) -> bool:
        if move.at > now:
            self._look_again(move.at)
            return False
        if not self._is_possible(move):
            return False
        leaving, coming = self._bays.vehicle_at(move.connector), self._coming(move)
        by_driver = move.by_driver and not leaving and coming is not None and coming.attended(now)
        start = now if by_driver else self._crew_comes_at(now, id)
        if start is not None and leaving is None:
            start = max(start, self._bays.free_at(move.connector, now))
        if start != now:
            self._look_again(start)
            return False
        self._done[id] = self._tasks.pop(id)
        self.crew_tasks += not by_driver
        if leaving is not None:
            self._bays.unplug(now, leaving)
        if coming is not None:
            self._under_way[move.connector] = (self._bays.free_at(move.connector, now), coming)
        return True

    def _coming(self, move: Move) -> YardVehicle | None:
        return None if move.plug_in is None else self._vehicles.get(move.plug_in)

    def _is_possible(self, move: Move) -> bool:
        if self.is_busy_with(move.connector):
            return False
        there, coming = self._bays.vehicle_at(move.connector), self._coming(move)
        if there is not None and there.model.id != move.unplug:
            return False
        if move.plug_in is None:
            return there is not None
        return coming is not None and coming.parked and not self.is_moving(coming)

    def _crew_comes_at(self, now: datetime, id: int) -> datetime | None:
        """Now, or else when to ask again."""
        if id not in self._ready_at:
            self._ready_at[id] = now + self._delay(now, id)
        if self._ready_at[id] > now:
            return self._ready_at[id]
        if absence := span_at(self._habits.crew_absent, now):
            return absence.until
        if not self._site.is_staffed(now):
            return next_shift(self._site, now)
        hands = self._site.yard.crew_size
        if hands is not None and len(self._under_way) >= hands:
            ends = (ends for ends, _ in self._under_way.values())
            return min(ends, default=None)
        return now

    def _delay(self, now: datetime, id: int) -> timedelta:
        habits = self._habits
        minutes = sum(late for span, late in habits.crew_late if span_at([span], now))
        if habits.crew_late_minutes:
            minutes += habits.crew_late_minutes * habits.chance("late", id)
        forgotten = (
            habits.crew_skip_share > 0 and habits.chance("skip", id) < habits.crew_skip_share
        )
        return timedelta(seconds=round(60 * minutes)) + forgotten * FORGOTTEN_FOR

    def _look_again(self, at: datetime | None) -> None:
        if at is not None and (self.next_change is None or at < self.next_change):
            self.next_change = at


def next_shift(site: Site, now: datetime) -> datetime | None:
    minutes = (floor_to(now, MINUTE) + n * MINUTE for n in range(1, 2 * DAY // MINUTE))
    return next(filter(site.is_staffed, minutes), None)


def _same(move: Move, other: Move | None) -> bool:
    """A task that was done is not done again, whatever its time has become."""
    return other is not None and (move.connector, move.plug_in) == (other.connector, other.plug_in)
