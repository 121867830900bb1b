"""The yard with no agent: first come, first served, at full power.

It has the same people, swap time and physics. Each vehicle stops at its need and then gives up
its charger to the next in the queue. After yard work it waits for the charger that it had.
Nothing watches the grid limit.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count

from adapters.mqtt.message import Message
from adapters.outcome import Outcome
from planner.calendar import DAY, MINUTE
from planner.problem import Move
from planner.site import Connector, Site
from simulators.baseline_routes import BaselineRoutes
from simulators.yard.depot import SimulatedYard
from simulators.yard.habits import PERFECT, Habits
from simulators.yard.outlet import Outlet
from simulators.yard.script import TrueStay
from simulators.yard.vehicle import YardVehicle


def baseline_outcome(
    site: Site,
    messages: Sequence[Message],
    habits: Habits = PERFECT,
    start: datetime | None = None,
) -> Outcome:
    # Nobody listens to the sensors.
    unheard = replace(habits, meter_minutes=DAY / MINUTE, soc_minutes=DAY / MINUTE)
    baseline = Baseline(site, messages, unheard, start)
    for _ in baseline.run():
        pass
    return baseline.yard.outcome()


class Baseline:
    def __init__(
        self, site: Site, messages: Sequence[Message], habits: Habits, start: datetime | None = None
    ) -> None:
        outlets = {charger.id: Outlet() for charger in site.chargers}
        self.yard = yard = SimulatedYard(site, messages, outlets, habits, start)
        for vehicle in yard.vehicles.values():
            vehicle.stops_at_need = True
        self._routes = BaselineRoutes(yard)
        self._to_come = deque(yard.stays)
        self._home: dict[TrueStay, YardVehicle] = {}
        self._had: dict[TrueStay, Connector] = {}
        # A vehicle's task keeps its id for as long as it waits, so a late crew is late only once.
        self._task_ids: dict[TrueStay, int] = {}
        self._new_ids = count(1)
        self._tasks: dict[int, Move] = {}

    def run(self) -> Iterator[datetime]:
        """Yields each instant at which something may have changed."""
        yard = self.yard
        yard.advance(yard.start)
        while yard.now < yard.end:
            self._serve()
            yield yard.now
            yard.advance(min(yard.next_change(), yard.end))
            self._routes.hand_out()

    def _serve(self) -> None:
        waiting = self._waiting()
        self._task_ids = {stay: self._task_ids.get(stay) or next(self._new_ids) for stay in waiting}
        offers = self._offers() if waiting else {}
        tasks = {}
        for stay in waiting:
            if connector := self._choose(stay, offers):
                unplug = offers.pop(connector)
                move = Move(stay.arrival, connector, unplug, stay.vehicle.id, unplug is None)
                tasks[self._task_ids[stay]] = move
        if tasks != self._tasks:
            self._tasks = tasks
            self.yard.follow(tasks)

    def _waiting(self) -> list[TrueStay]:
        """In order of arrival. With no crew about, a driver who is there goes first."""
        yard, now = self.yard, self.yard.now
        while self._to_come and self._to_come[0].arrival <= now:
            stay = self._to_come.popleft()
            self._home[stay] = yard.vehicles[stay.vehicle.id]
        self._home = {stay: v for stay, v in self._home.items() if v.stay is stay}
        waiting = []
        for stay, vehicle in self._home.items():
            if vehicle.connector is not None:
                self._had[stay] = vehicle.connector
            elif vehicle.parked and not vehicle.satisfied and not yard.crew.is_moving(vehicle):
                waiting.append(stay)
        if waiting and not yard.site.is_staffed(now):
            waiting.sort(key=lambda stay: not self._home[stay].attended(now))
        return waiting

    def _offers(self) -> dict[Connector, str | None]:
        """The connectors to be had, each with the charged vehicle that is in the way, if any."""
        bays, crew = self.yard.bays, self.yard.crew
        return {
            connector: None if there is None else there.model.id
            for connector in self.yard.site.connectors
            if connector.charger not in bays.out_of_service and not crew.is_busy_with(connector)
            if (there := bays.vehicle_at(connector)) is None or there.satisfied
        }

    def _choose(self, stay: TrueStay, offers: dict[Connector, str | None]) -> Connector | None:
        yard, had = self.yard, self._had.get(stay)
        if had is not None and had.charger not in yard.bays.out_of_service:
            return had if had in offers else None

        def effort(connector: Connector) -> tuple[bool, datetime, float]:
            kw = yard.site.charger_by_id[connector.charger].most_kw(stay.vehicle)
            return offers[connector] is not None, yard.bays.free_at(connector, yard.now), -kw

        return min(offers, key=effort, default=None)
