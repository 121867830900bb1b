"""First come, first served, at full power: what the paper compares itself with (IV-C).

A vehicle goes back to the same charger after yard work. Unlike the paper's, this one keeps the
yard's rules and the grid limit, so that it is a plan someone could follow.
"""

import numpy as np

from planner.depot.explain.answer import plan_of
from planner.depot.model.night import TOLERANCE_KWH, Night, Visit, night_of
from planner.depot.model.penalties import penalties_of
from planner.depot.model.schedule import Cells, Schedule, uncontrolled_kw
from planner.depot.model.time_grid import HOUR, MINUTE
from planner.plan import Plan
from planner.problem import Problem


def first_come_plan(problem: Problem) -> Plan:
    night = night_of(problem)
    yard = _FirstComeYard(night)
    for visit in night.ongoing:
        yard.charge(visit)
    plugged = {visit.parking for visit in night.ongoing}
    for n in sorted(set(range(len(night.parkings))) - plugged, key=yard.turn):
        yard.queue(n)
    cells = Cells(night, yard.visits)
    keys = zip(cells.visit.tolist(), cells.slot.tolist(), strict=True)
    kw = np.array([yard.kw.get((cells.visits[n].parking, slot), 0.0) for n, slot in keys])
    kw = np.where(night.uncontrolled[cells.connector], uncontrolled_kw(night, cells), kw)
    return plan_of(Schedule(night, penalties_of(night), cells, kw), first_come=True)


class _FirstComeYard:
    def __init__(self, night: Night) -> None:
        self.night = night
        self.visits: list[Visit] = []
        # By parking and slot.
        self.kw: dict[tuple[int, int], float] = {}
        self.drawn_kwh = np.zeros(len(night.vehicles))
        # By connector: its last visit, when that has charged, and its highest power by kind
        # of vehicle and slot.
        self.last: dict[int, int] = {}
        self.done_at: dict[int, int] = {}
        self.held_kw = np.zeros((*night.feeders.weights.shape[1:], len(night.time.price)))
        self.usual_connector: dict[int, int] = {}
        self.tasks: list[int] = []

    def turn(self, n: int) -> tuple[object, ...]:
        parking = self.night.parkings[n]
        return parking.start, self.night.problem.stays[parking.vehicle].arrival, n

    def queue(self, n: int) -> None:
        night, parking = self.night, self.night.parkings[n]
        if night.need_kwh[parking.vehicle] - self.drawn_kwh[parking.vehicle] <= TOLERANCE_KWH:
            return
        usable = np.flatnonzero(night.most_kw[parking.vehicle]).tolist()
        if self.usual_connector.get(parking.vehicle) in usable:
            usable = [self.usual_connector[parking.vehicle]]
        # Among chargers free equally soon, an empty one saves the crew a walk.
        offers = [(*self._offer(n, connector), connector) for connector in usable]
        start, unplug, connector = min(offers, default=(parking.end, 0, 0))
        if start >= parking.end:
            return
        visit = Visit(n, connector, start, parking.end)
        if unplug >= 0:
            last = self.last[connector]
            self.visits[last] = self.visits[last]._replace(end=unplug)
            self.tasks.append(unplug)
        elif not night.by_driver(visit):
            self.tasks.append(start)
        self.charge(visit)

    def _offer(self, n: int, connector: int) -> tuple[int, int]:
        """When the parking could be plugged in here, and when the crew unplugs for it, or -1."""
        night, parking = self.night, self.night.parkings[n]
        free_at = max(parking.start, int(night.free_at[connector]))
        swap = (parking.end, -1)
        if connector in self.last:
            leaves = self.visits[self.last[connector]].end
            unplug = self._crew_time(connector, max(free_at, self.done_at[connector]), night.swap)
            if unplug < leaves:
                swap = (unplug + night.swap, unplug)
            free_at = max(free_at, leaves + night.swap)
        if parking.attended and free_at == parking.start:
            return free_at, -1
        return min(swap, (self._crew_time(connector, free_at, 0), -1))

    def _crew_time(self, connector: int, earliest: int, lasts: int) -> int:
        night, crew_size = self.night, self.night.problem.site.yard.crew_size
        at = -(-max(earliest, int(night.hands_off[connector])) // MINUTE) * MINUTE
        while at < night.time.slot_edges[-1]:
            staffed = night.is_staffed(at) and night.is_staffed(at + lasts)
            if staffed and (
                crew_size is None or sum(abs(at - t) < night.swap for t in self.tasks) < crew_size
            ):
                break
            at += MINUTE
        return at

    def charge(self, visit: Visit) -> None:
        night, connector = self.night, visit.connector
        n, length = night.parkings[visit.parking].vehicle, night.time.slot
        self.last[connector], self.usual_connector[n] = len(self.visits), connector
        self.visits.append(visit)
        at = visit.start
        while at < visit.end and night.need_kwh[n] - self.drawn_kwh[n] > TOLERANCE_KWH:
            slot = at // length
            end = min((slot + 1) * length, visit.end)
            kw = self.kw[visit.parking, slot] = self._power(n, connector, slot, (end - at) / HOUR)
            offered_kw = max(kw, night.least_kw[n, connector]) if kw else 0.0
            place = connector, night.feeders.kind[n], slot
            self.held_kw[place] = max(self.held_kw[place], offered_kw)
            self.drawn_kwh[n] += kw * (end - at) / HOUR
            at = end
        self.done_at[connector] = at

    def _power(self, n: int, connector: int, slot: int, hours: float) -> float:
        night, vehicle, feeders = self.night, self.night.vehicles[n], self.night.feeders
        held = (feeders.weights * self.held_kw[:, :, slot]).max(axis=2)
        spare = feeders.room[:, slot] - held.sum(axis=1) + held[:, connector]
        weights = feeders.weights[:, connector, feeders.kind[n]]
        supply_kw = (spare[weights > 0] / weights[weights > 0]).min(initial=np.inf)
        room_kwh, most_kw = night.room_kwh[n] - self.drawn_kwh[n], night.most_kw[n, connector]
        least_kw = min(night.least_kw[n, connector], most_kw)
        if supply_kw < night.least_kw[n, connector] or room_kwh < least_kw * hours:
            return 0.0
        left_kwh = night.need_kwh[n] - self.drawn_kwh[n]
        kw = min(most_kw, supply_kw, left_kwh / hours)
        after_kwh = vehicle.battery_kwh - (room_kwh - kw * hours) * vehicle.efficiency
        kw = min(kw, vehicle.accepts_kw(after_kwh - 1e-9, night.dc[connector]))
        # Leave the last slot enough for the least current, or the battery could not be filled.
        last_kwh = least_kw * night.time.slot / HOUR
        if left_kwh - kw * hours > TOLERANCE_KWH:
            kw = min(kw, (room_kwh - last_kwh) / hours - 1e-9)
        return float(max(kw, least_kw))
