"""A night laid out as the arrays that the compiled code works on, with every queue empty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.compiling import Records
from planner.depot.model.night import Night, Visit
from planner.depot.model.penalties import Penalties
from planner.depot.model.time_grid import HOUR, MINUTE, Floats, Ints
from planner.depot.search.kernels.fitness import STEP, UNDO, Supply
from planner.depot.search.kernels.queues import NONE, SEAT, STATE, VEHICLE, WISH, Queues
from planner.site import Vehicle

SEATS_PER_PARKING = 2
# Going over the peak is priced as if the rise were put to use for this long.
OVERFLOW_HOURS = 4.0


def empty_queues(night: Night, penalties: Penalties, visits: Sequence[Visit], seed: int) -> Queues:
    """It has seats enough for `visits`, and one to spare in each parking."""
    seats = _seats(night, visits)
    vehicles = _vehicles(night, penalties, seats["vehicle"])
    state = np.zeros(1, STATE)
    state["random"] = (seed * 0x9E3779B97F4A7C15 + 1) % (1 << 63)
    crew_size = night.problem.site.yard.crew_size
    return Queues(
        seats=seats,
        saved_seats=seats.copy(),
        vehicles=vehicles,
        saved_vehicles=vehicles.copy(),
        touched=np.zeros(len(vehicles), dtype=np.int64),
        # Each of the changes made at once may ask for every handover twice over.
        wishes=np.empty(32 * len(seats), WISH),
        state=state,
        most_kw=np.ascontiguousarray(night.most_kw),
        shifts=_shifts(night),
        hands=np.full(
            len(night.staffed) + night.swap // MINUTE + 1, 1 if crew_size is None else crew_size
        ),
        fleet=len(night.vehicles),
        first_post=len(seats) - len(night.free_at),
        now=night.time.now,
        slot=night.time.slot,
        swap=night.swap,
        task=0 if crew_size is None else night.swap,
    )


def _seats(night: Night, visits: Sequence[Visit]) -> Records:
    table, connectors = night.parking_table, np.arange(len(night.free_at))
    taken = np.bincount([visit.parking for visit in visits], minlength=len(table))
    parking = np.repeat(np.arange(len(table)), np.maximum(taken + 1, SEATS_PER_PARKING))
    seats = np.zeros(len(parking) + len(connectors), SEAT)
    for unset in ("home", "pinned_start", "pinned_end", "connector", "plug_task", "unplug_task"):
        seats[unset] = NONE
    own, posts = seats[: len(parking)], seats[len(parking) :]
    own["parking"], posts["parking"] = parking, NONE
    own["vehicle"], own["parked"], own["leaves"], own["attended"] = table[parking].T
    posts["vehicle"], posts["connector"] = len(night.vehicles) + connectors, connectors
    posts["before"] = posts["after"] = len(parking) + connectors
    posts["parked"] = night.hands_off
    posts["leaves"] = posts["end"] = night.free_at - night.swap
    return seats


def _vehicles(night: Night, penalties: Penalties, owners: Ints) -> Records:
    vehicles = np.zeros(len(night.vehicles) + len(night.free_at), VEHICLE)
    edges = np.searchsorted(owners, np.arange(len(vehicles) + 1))
    vehicles["first_seat"], vehicles["last_seat"] = edges[:-1], edges[1:]
    fleet = vehicles[: len(night.vehicles)]
    fleet["steps"] = (night.stay_hours > 0).sum(axis=1)
    fleet["exclusion"] = penalties.exclusion
    fleet["under"], fleet["short"] = penalties.under, penalties.short
    fleet["minimum"] = with_taper(night, penalties.minimum_kwh)
    fleet["need"] = fleet["aim"] = with_taper(night, night.need_kwh)
    fleet["room"] = np.maximum(
        fleet["need"], night.room_kwh * (penalties.kwh_price < 0).any(axis=1)
    )
    return vehicles


def with_taper(night: Night, kwh: Floats) -> Floats:
    """The fitness knows no taper, so the time that it loses is counted as more energy."""
    longer_kwh, hours = kwh.copy(), night.time.slot / HOUR
    for n, vehicle in enumerate(night.vehicles):
        if vehicle.taper_from_percent < 100 and night.best_kw[n]:
            stored_kwh = night.problem.stays[n].arrival_kwh
            aim_kwh = stored_kwh + kwh[n] * vehicle.efficiency
            # The curve that counts is the one on the connector that suits it best.
            rated_kw = vehicle.rated_kw(night.dc[night.most_kw[n].argmax()])
            vehicle = replace(vehicle, max_kw=rated_kw)
            longer_kwh[n] += _lost_kwh(vehicle, stored_kwh, aim_kwh, night.best_kw[n], hours)
    return longer_kwh


def _lost_kwh(
    vehicle: Vehicle, stored_kwh: float, aim_kwh: float, kw: float, hours: float
) -> float:
    """Go back from the aim slot by slot, each at the power that the battery takes at its end."""
    lost_kwh, level_kwh = 0.0, aim_kwh - 1e-9
    while level_kwh > stored_kwh and vehicle.accepts_kw(level_kwh) < kw:
        taken_kw = max(vehicle.accepts_kw(level_kwh), kw / 20)
        span_hours = min(hours, (level_kwh - stored_kwh) / (taken_kw * vehicle.efficiency))
        lost_kwh += (kw - taken_kw) * span_hours
        level_kwh -= taken_kw * vehicle.efficiency * hours
    return lost_kwh


def _shifts(night: Night) -> Ints:
    staffed, minutes = night.staffed, np.arange(len(night.staffed))
    before = np.maximum.accumulate(np.where(staffed, minutes, NONE))
    after = np.minimum.accumulate(np.where(staffed, minutes, len(minutes))[::-1])[::-1]
    return np.column_stack((before, after))


def unused_supply(night: Night, penalties: Penalties, queues: Queues) -> Supply:
    time = night.time
    steps = np.zeros(len(time.step_slot), STEP)
    steps["start"], steps["end"] = time.step_edges[:-1], time.step_edges[1:]
    steps["window"] = time.step_window
    minutes = np.arange(len(night.staffed)) * MINUTE
    price = penalties.kwh_price - _mean_sun_saving(night)
    parked_price = np.where(night.stay_hours > 0, price, np.inf)
    feeders = night.feeders
    return Supply(
        steps=steps,
        step_at_minute=np.searchsorted(time.step_edges[1:-1], minutes, "right"),
        price=np.ascontiguousarray(price),
        cheapest=np.argsort(parked_price, axis=1, kind="stable"),
        least_kw=np.minimum(night.least_kw, night.most_kw) - 1e-9,
        kw=np.zeros((queues.first_post, len(steps))),
        held_kw=np.zeros((feeders.outlet_weights.shape[1], len(steps))),
        spare=np.ascontiguousarray(feeders.room[:, time.step_slot]),
        feeders=_tight_feeders(night),
        weights=np.ascontiguousarray(feeders.outlet_weights),
        kind=feeders.kind,
        kinds=feeders.weights.shape[2],
        window_kwh=np.full(len(time.demand.window_edges), np.inf),
        # A change may release every seat's power in every step, and set it three times.
        log=np.empty(4 * (int(queues.vehicles["steps"].sum()) + 3 * len(queues.seats)), UNDO),
        overflow_price=float(penalties.peak_price.max(initial=0.0)) / OVERFLOW_HOURS,
        plug_in_cost=float(night.problem.site.yard.plug_in_cost),
        crew_task=penalties.crew_task,
    )


def _mean_sun_saving(night: Night) -> Floats:
    """By step. The fitness has one price for a kWh, so the surplus is spread over all who park."""
    time = night.time
    most_kwh = night.best_kw @ night.stay_hours
    most_kwh = np.minimum(most_kwh, time.headroom_kw[time.step_slot] * time.step_hours)
    return time.sun_saving * np.minimum(time.surplus_kwh / np.maximum(most_kwh, 1e-9), 1.0)


def _tight_feeders(night: Night) -> Ints:
    weights, rating_kw = night.feeders.outlet_weights, night.most_kw.max(axis=0, initial=0.0)
    tight = night.feeders.weights.max(axis=2) @ rating_kw > night.feeders.room.min(axis=1)
    outlet, feeder = np.nonzero((weights * tight[:, None]).T)
    place = np.arange(len(outlet)) - np.searchsorted(outlet, outlet)
    feeders = np.full((weights.shape[1], place.max(initial=0) + 2), NONE)
    feeders[outlet, place] = feeder
    return feeders
