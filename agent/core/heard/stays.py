"""Vehicles coming, going, and saying what they need."""

from datetime import datetime

from agent.core.estimated import energy, habits, readings
from agent.core.heard.edits import decision_due, with_connector, with_vehicle
from agent.core.ignored import Ignored
from agent.core.planned import needs, risks, routes, tasks
from agent.events import (
    Arrived,
    Departed,
    Expected,
    NeedChanged,
    SocReported,
    YardWork,
    YardWorkCancelled,
    happened_at,
)
from agent.records import PastStay
from agent.state import Depot, changed
from planner.calendar import HOUR, MINUTE
from planner.problem import Span, Stay
from planner.routing.public_stops import Departure
from planner.site import Connector

# Four weeks show each weekday four times.
STAYS_REMEMBERED = 28
# An unplugged vehicle this long past its departure has gone without a word.
GONE_AFTER = 2 * HOUR
# Longer than this is a mistyped date.
LONGEST_STAY = 14 * 24 * HOUR
# A report this far from our estimate cannot wait for the next tick.
SURPRISE_KWH = 0.5


def arrived(depot: Depot, event: Arrived) -> Depot:
    state, arrival = depot.vehicles[event.vehicle], happened_at(event)
    if state.moved_at is not None and arrival < state.moved_at and not state.inferred:
        raise Ignored(f"out of order: {event.vehicle} has come or gone since then")
    home, charge = state.stay, depot.estimates.charges[event.vehicle]
    if home is not None and arrival >= home.departure:
        depot, home = close_stay(depot, event.vehicle, home.departure), None
    if home is not None and not state.inferred and _as_told(depot, home, event) == home:
        raise Ignored(f"duplicate: {event.vehicle} has already arrived")
    stay = _as_told(depot, home or _assumed(depot, event.vehicle, arrival), event)
    depot = _opened(_noting_need(depot, event), stay, inferred=False)
    if charge.soc_at is not None and charge.soc_at > arrival:
        # A later report has overtaken it.
        return depot.put(energy.holding(depot.estimates, event.vehicle, charge.stored_kwh))
    if event.soc_percent is None:
        return depot
    return with_soc(depot, event.vehicle, event.soc_percent, arrival)


def inferred_arrival(depot: Depot, vehicle_id: str) -> Depot:
    """A vehicle that is plugged in is home, whether or not it said so."""
    if depot.vehicles[vehicle_id].stay is not None:
        return depot
    return _opened(depot, _assumed(depot, vehicle_id, depot.now), inferred=True)


def without_stay_inferred_just_now(depot: Depot, vehicle_id: str | None) -> Depot:
    """A start and its stop that come together are from an offline queue: the vehicle is gone.

    Their time stamps would say so too, but not where the charger's clock is wrong.
    """
    if vehicle_id is None or readings.connector_of(depot, vehicle_id) is not None:
        return depot
    state = depot.vehicles[vehicle_id]
    if not (state.stay and state.inferred and depot.now - state.stay.arrival < MINUTE):
        return depot
    left_at = state.past[-1].stay.departure if state.past else None
    depot = with_vehicle(
        depot, vehicle_id, changed(state, stay=None, inferred=False, moved_at=left_at)
    )
    return depot.put(tasks.without_vehicle(depot.plans, vehicle_id))


def _assumed(depot: Depot, vehicle_id: str, arrival: datetime) -> Stay:
    stay, charge = depot.vehicles[vehicle_id].announced, depot.estimates.charges[vehicle_id]
    if stay is None or stay.departure <= depot.now or stay.arrival - arrival > 12 * HOUR:
        stay = habits.usual_stay(depot, vehicle_id, arrival)
    if charge.stored_kwh is not None and charge.soc_at and arrival - charge.soc_at < HOUR:
        stay = changed(stay, arrival_kwh=charge.stored_kwh)
    return changed(stay, arrival=arrival)


def _noting_need(depot: Depot, event: Arrived | Expected | NeedChanged) -> Depot:
    state = depot.vehicles[event.vehicle]
    state = changed(
        state,
        need_told=state.need_told or event.required_kwh is not None,
        departure_told=state.departure_told or event.departure is not None,
    )
    return with_vehicle(depot, event.vehicle, state)


def _as_told(depot: Depot, stay: Stay, event: Arrived | Expected) -> Stay:
    if event.soc_percent is not None:
        battery_kwh = depot.site.vehicle_by_id[stay.vehicle].battery_kwh
        stay = changed(stay, arrival_kwh=battery_kwh * event.soc_percent / 100)
    if event.shortfall_price is not None:
        # A price for topping up says that topping up is possible.
        stay = changed(stay, shortfall_price=event.shortfall_price, minimum_kwh=0.0)
    return _with_need(stay, event)


def _with_need(stay: Stay, event: Arrived | Expected | NeedChanged) -> Stay:
    departure = event.departure or stay.departure
    if departure <= stay.arrival:
        raise Ignored("the departure is not after the arrival")
    if departure - stay.arrival > LONGEST_STAY:
        raise Ignored(f"the departure is more than {LONGEST_STAY.days} days after the arrival")
    required_kwh = stay.required_kwh if event.required_kwh is None else event.required_kwh
    minimum_kwh = event.minimum_kwh
    if minimum_kwh is None:
        # Unless we are told that public stations can cover a part, all of it is needed.
        minimum_kwh = required_kwh if stay.minimum_kwh >= stay.required_kwh else stay.minimum_kwh
    return changed(
        stay,
        departure=departure,
        required_kwh=required_kwh,
        minimum_kwh=min(minimum_kwh, required_kwh),
    )


def _opened(depot: Depot, stay: Stay, *, inferred: bool) -> Depot:
    state = depot.vehicles[stay.vehicle]
    away = tuple(span for span in state.away if span.until > stay.arrival) or stay.away
    announced = state.announced
    if state.stay is None:
        depot = depot.put(energy.holding(depot.estimates, stay.vehicle, stay.arrival_kwh))
    state = changed(
        state,
        stay=changed(stay, away=()),
        away=away,
        announced=announced if announced and announced.arrival > stay.departure else None,
        moved_at=stay.arrival,
        inferred=inferred,
    )
    depot = with_vehicle(depot, stay.vehicle, state)
    return depot.put(habits.after_arrival(depot))


def expected(depot: Depot, event: Expected) -> Depot:
    stay = _as_told(depot, habits.usual_stay(depot, event.vehicle, event.arrival), event)
    if stay.departure <= depot.now:
        raise Ignored("out of order: that stay is already over")
    if stay == depot.vehicles[event.vehicle].announced:
        raise Ignored(f"duplicate: {event.vehicle} is already expected so")
    depot = _noting_need(depot, event)
    return with_vehicle(
        depot, event.vehicle, changed(depot.vehicles[event.vehicle], announced=stay)
    )


def need_changed(depot: Depot, event: NeedChanged) -> Depot:
    depot = _noting_need(depot, event)
    state = depot.vehicles[event.vehicle]
    stay = state.stay or state.announced
    if stay is None:
        raise Ignored(f"{event.vehicle} is not at the depot")
    if event.departure is not None and event.departure <= depot.now:
        when = f"{event.departure.astimezone(depot.site.zone):%Y-%m-%d %H:%M}"
        raise Ignored(f"{when} has already passed")
    stay = _with_need(stay, event)
    if event.charge_now is not None:
        stay = changed(stay, urgent=event.charge_now)
    state = changed(state, stay=stay) if state.stay else changed(state, announced=stay)
    return with_vehicle(depot, event.vehicle, state)


def soc_reported(depot: Depot, event: SocReported) -> Depot:
    soc_at = depot.estimates.charges[event.vehicle].soc_at
    if soc_at is not None and happened_at(event) < soc_at:
        raise Ignored("out of order: a later state of charge is known")
    depot = with_soc(depot, event.vehicle, event.soc_percent, happened_at(event))
    if not event.by_hand:
        return depot
    charge = changed(depot.estimates.charges[event.vehicle], by_hand=True)
    return depot.put(depot.estimates.with_charge(event.vehicle, charge))


def with_soc(depot: Depot, vehicle_id: str, percent: float, at: datetime) -> Depot:
    estimates = energy.with_soc(depot, vehicle_id, percent, at)
    old, new = depot.estimates.charges[vehicle_id], estimates.charges[vehicle_id]
    surprises = abs((new.stored_kwh or 0.0) - (old.stored_kwh or 0.0)) >= SURPRISE_KWH
    return decision_due(depot.put(estimates), surprises and depot.vehicles[vehicle_id].stay)


def yard_work(depot: Depot, event: YardWork) -> Depot:
    """New work replaces any that it overlaps, which is how it is moved or cut short."""
    work, known = Span(event.start, event.until), depot.vehicles[event.vehicle].away
    if work.until <= work.start:
        raise Ignored("the yard work does not end after it begins")
    if work in known:
        raise Ignored("duplicate: that yard work is already known")
    apart = [
        span
        for span in known
        if (span.until <= work.start or work.until <= span.start)
        and span.until > depot.now - 24 * HOUR
    ]
    if work.until < depot.now - 5 * MINUTE and len(apart) == len(known):
        raise Ignored("out of order: that yard work is already over")
    away = tuple(sorted([*apart, work], key=lambda span: span.start))
    return with_vehicle(depot, event.vehicle, changed(depot.vehicles[event.vehicle], away=away))


def yard_work_cancelled(depot: Depot, event: YardWorkCancelled) -> Depot:
    known, now = depot.vehicles[event.vehicle].away, depot.now
    done = tuple(Span(span.start, min(span.until, now)) for span in known if span.start < now)
    if done == known:
        raise Ignored(f"{event.vehicle} has no yard work to cancel")
    return with_vehicle(depot, event.vehicle, changed(depot.vehicles[event.vehicle], away=done))


def departed(depot: Depot, event: Departed) -> Depot:
    state, departure = depot.vehicles[event.vehicle], happened_at(event)
    if state.moved_at is not None and departure < state.moved_at:
        raise Ignored(f"out of order: {event.vehicle} has come or gone since then")
    if state.stay is None:
        if event.observed_at is not None and departure != state.moved_at:
            # Remember it, in case the arrival that belongs to it is still on its way.
            return with_vehicle(depot, event.vehicle, changed(state, moved_at=departure))
        raise Ignored(f"duplicate: {event.vehicle} is not at the depot")
    return close_stay(depot, event.vehicle, departure)


def close_stay(depot: Depot, vehicle_id: str, departure: datetime) -> Depot:
    state = depot.vehicles[vehicle_id]
    assert state.stay is not None
    connector = readings.connector_of(depot, vehicle_id)
    departure_kwh = readings.stored_kwh(depot, vehicle_id, connector) or 0.0
    if connector is not None:
        depot = vacated(depot.put(energy.booked(depot, connector)), connector)
    done = tuple(span for span in state.away if span.start < departure)
    planned = needs.with_route(depot, state.stay)
    stay = changed(planned, departure=departure, away=done)
    cause = risks.cause(depot, planned, departure, departure_kwh)
    if needs.is_for_the_day(depot, planned) and needs.is_for_the_day(depot, stay):
        depot = depot.put(routes.set_off(depot, vehicle_id, Departure(departure, departure_kwh)))
    gone = changed(
        state,
        stay=None,
        away=state.away[len(done) :],
        moved_at=departure,
        inferred=False,
        need_told=state.need_told and state.announced is not None,
        departure_told=state.departure_told and state.announced is not None,
        past=(*state.past, PastStay(stay, departure_kwh, cause))[-STAYS_REMEMBERED:],
    )
    depot = with_vehicle(depot, vehicle_id, gone)
    depot = depot.put(habits.after_departure(depot, vehicle_id, state.stay.departure))
    return depot.put(tasks.without_vehicle(depot.plans, vehicle_id))


def vacated(depot: Depot, connector: Connector) -> Depot:
    """Its vehicle has gone, though the charger may take a while to end the transaction."""
    state, now = depot.connector(connector), depot.now
    transaction = state.transaction and changed(state.transaction, left_at=now)
    state = changed(state, vehicle=None, known_by=None, freed_at=now, transaction=transaction)
    return with_connector(depot, connector, state)


def close_forgotten_stays(depot: Depot) -> Depot:
    for vehicle_id, state in depot.vehicles.items():
        overdue = state.stay is not None and depot.now - state.stay.departure > GONE_AFTER
        if state.stay and overdue and readings.connector_of(depot, vehicle_id) is None:
            depot = close_stay(depot, vehicle_id, state.stay.departure)
    return depot
