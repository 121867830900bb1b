"""What a new plan takes over from the old: the promised visits, and the rest as a start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.depot.model.night import Night, Visit
from planner.depot.model.penalties import NEGLIGIBLE_KWH
from planner.plan import Plan
from planner.problem import Move


class Pin(NamedTuple):
    """A visit whose connector and start may not change, nor its end if that is `promised`."""

    visit: Visit
    end_promised: bool = False


def ongoing_pins(night: Night) -> list[Pin]:
    return [Pin(visit) for visit in night.ongoing]


def promised_pins(night: Night) -> list[Pin]:
    """The ongoing visits, and the promised moves that still make sense."""
    pins = ongoing_pins(night)
    for move in sorted(night.problem.promised, key=lambda move: move.at):
        connector = night.connector_index.get(move.connector)
        if connector is None:
            continue
        at = max(night.time.ticks(move.at), night.time.now)
        unplugs = move.unplug and _pin_end(night, pins, connector, move.unplug, at)
        start = (at if unplugs else night.time.ticks(move.at)) + night.swap * bool(move.unplug)
        if visit := _promised_visit(night, move, connector, max(start, at)):
            pins.append(Pin(visit))
    return pins


def _pin_end(night: Night, pins: list[Pin], connector: int, vehicle: str, at: int) -> bool:
    parking = night.parking_at(vehicle, at)
    for n, (visit, _) in enumerate(pins):
        there = (visit.parking, visit.connector) == (parking, connector)
        if there and visit.start <= at < visit.end and _crew_can(night, connector, at):
            pins[n] = Pin(visit._replace(end=at), end_promised=True)
            return True
    return False


def _promised_visit(night: Night, move: Move, connector: int, start: int) -> Visit | None:
    start = max(start, int(night.free_at[connector]))
    n = night.parking_at(move.plug_in or "", start)
    if n is None or any((v.parking, v.connector) == (n, connector) for v in night.ongoing):
        return None
    parking = night.parkings[n]
    if move.by_driver and parking.attended and night.free_at[connector] <= parking.start:
        start = parking.start
    visit = Visit(n, connector, start, parking.end)
    possible = night.by_driver(visit) or _crew_can(night, connector, start)
    return visit if possible and night.need_kwh[parking.vehicle] >= NEGLIGIBLE_KWH else None


def _crew_can(night: Night, connector: int, at: int) -> bool:
    return bool(at >= night.hands_off[connector]) and night.is_staffed(at)


def kept_pins(pins: Sequence[Pin], visits: Sequence[Visit]) -> list[Pin]:
    """Those pins that the visits honour."""
    ends = {visit._replace(end=0): visit.end for visit in visits}
    return [
        Pin(visit, end_promised and ends[visit._replace(end=0)] == visit.end)
        for visit, end_promised in pins
        if visit._replace(end=0) in ends
    ]


def inherited_visits(night: Night, plan: Plan | None) -> list[Visit]:
    """Where a repair starts from."""
    if plan is None:
        return []
    visits = list(_remains(night, plan))
    if night.problem.site.constraints:
        return visits
    at_once = {visit.parking: visit for visit in _walk_ins(night, plan, visits)}
    return [*(visit for visit in visits if visit.parking not in at_once), *at_once.values()]


def _walk_ins(night: Night, plan: Plan, visits: Sequence[Visit]) -> Iterator[Visit]:
    """Whoever has just come in takes a connector that nobody wants.

    It would otherwise wait for the place that was guessed for it, and need the crew to get there.
    """
    placed = {outlook.vehicle for outlook in plan.outlooks if not outlook.expected}
    come = {
        n: parking
        for n, parking in enumerate(night.parkings)
        if (stay := night.problem.stays[parking.vehicle]).attended
        if stay.vehicle not in placed and parking.start <= night.time.now
    }
    promised = {night.connector_index.get(move.connector, -1) for move in night.problem.promised}
    # Those who were to queue go last, as the others may leave them a connector.
    queued = {v.parking for v in visits if v.start > night.parkings[v.parking].start}
    for n, parking in sorted(come.items(), key=lambda each: each[0] in queued):
        taken = promised | {visit.connector for visit in (*visits, *night.ongoing)}
        best = night.most_kw[parking.vehicle] == night.best_kw[parking.vehicle]
        free = best & ~night.uncontrolled & (night.free_at <= parking.start)
        connector = next((int(c) for c in free.nonzero()[0] if c not in taken), None)
        if connector is not None:
            # The place that was guessed for it is free for the next.
            visits = [visit for visit in visits if visit.parking != n]
            visits.append(Visit(n, connector, parking.start, parking.end))
            yield visits[-1]


def _remains(night: Night, plan: Plan) -> Iterator[Visit]:
    """What is left of an earlier plan's sessions, cut to the stays as they are now."""
    for session in plan.sessions:
        connector = night.connector_index.get(session.connector)
        start, end = night.time.ticks(session.plug_in), night.time.ticks(session.unplug)
        overlaps = [
            (min(end, night.parkings[n].end) - max(start, night.parkings[n].start), n)
            for n in night.parkings_by_id.get(session.vehicle, ())
        ]
        overlap, n = max(overlaps, default=(0, 0))
        if overlap > 0 and connector is not None:
            start = max(start, night.parkings[n].start)
            yield Visit(n, connector, start, start + overlap)
