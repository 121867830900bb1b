"""Vehicles coming, going, and saying what they need."""

from datetime import datetime

from agent.core import habits, needs, readings, routes, tasks
from agent.core.edits import Ignored, changed, with_connector, with_vehicle
from agent.core.energy import reckoned, with_soc
from agent.events import (
    Arrived,
    Departed,
    Expected,
    NeedChanged,
    SocReported,
    YardWork,
    YardWorkCancelled,
)
from agent.records import PastStay
from agent.state import ConnectorState, Depot
from planner.calendar import HOUR, MINUTE
from planner.problem import Span, Stay
from planner.routing.public_stops import Departure

STAYS_REMEMBERED = 28
# An unplugged vehicle this long past its departure has gone without a word.
GONE_AFTER = 2 * HOUR
LONGEST_STAY = 14 * 24 * HOUR
EARLY_FROM = 15 * MINUTE


def arrived(depot: Depot, event: Arrived) -> Depot:
    state, arrival = depot.vehicles[event.vehicle], readings.happened_at(event)
    if state.moved_at is not None and arrival < state.moved_at and not state.inferred:
        raise Ignored(f"out of order: {event.vehicle} has come or gone since then")
    home = state.stay
    if home is not None and arrival >= home.departure:
        depot, home = close_stay(depot, event.vehicle, home.departure), None
    if home is not None and not state.inferred and _as_told(depot, home, event) == home:
        raise Ignored(f"duplicate: {event.vehicle} has already arrived")
    stay = _as_told(depot, home or _assumed(depot, event.vehicle, arrival), event)
    depot = _opened(_noting_need(depot, event), stay, inferred=False)
    if state.soc_at is not None and state.soc_at > arrival:
        # A later report has overtaken it.
        return with_vehicle(depot, event.vehicle, stored_kwh=state.stored_kwh)
    if event.soc_percent is None:
        return depot
    return with_soc(depot, event.vehicle, event.soc_percent, arrival)


def inferred_arrival(depot: Depot, vehicle_id: str) -> Depot:
    """A vehicle that is plugged in is home, whether or not it said so."""
    if depot.vehicles[vehicle_id].stay is not None:
        return depot
    return _opened(depot, _assumed(depot, vehicle_id, depot.now), inferred=True)


def without_stay_inferred_just_now(depot: Depot, ended: ConnectorState) -> Depot:
    """A start and its stop that come together are from an offline queue: the vehicle is gone.

    Their time stamps would say so too, but not where the charger's clock is wrong.
    """
    if ended.vehicle is None or readings.connector_of(depot, ended.vehicle) is not None:
        return depot
    state = depot.vehicles[ended.vehicle]
    if not (state.stay and state.inferred and depot.now - state.stay.arrival < MINUTE):
        return depot
    left_at = state.past[-1].stay.departure if state.past else None
    depot = with_vehicle(depot, ended.vehicle, stay=None, inferred=False, moved_at=left_at)
    return tasks.without_vehicle(depot, ended.vehicle)


def _assumed(depot: Depot, vehicle_id: str, arrival: datetime) -> Stay:
    state = depot.vehicles[vehicle_id]
    stay = state.announced
    if stay is None or stay.departure <= depot.now or stay.arrival - arrival > 12 * HOUR:
        stay = habits.usual_stay(depot, vehicle_id, arrival)
    if state.stored_kwh is not None and state.soc_at and arrival - state.soc_at < HOUR:
        stay = changed(stay, arrival_kwh=state.stored_kwh)
    return changed(stay, arrival=arrival)


def _noting_need(depot: Depot, event: Arrived | Expected | NeedChanged) -> Depot:
    told = event.required_kwh is not None
    return with_vehicle(depot, event.vehicle, need_told=True) if told else depot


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
        depot = with_vehicle(depot, stay.vehicle, stored_kwh=stay.arrival_kwh)
    depot = with_vehicle(
        depot,
        stay.vehicle,
        stay=changed(stay, away=()),
        away=away,
        announced=announced if announced and announced.arrival > stay.departure else None,
        moved_at=stay.arrival,
        inferred=inferred,
    )
    home = sum(other.stay is not None for other in depot.vehicles.values())
    if depot.queued_at is None or home > len(depot.site.connectors):
        depot = changed(depot, queued_at=depot.now)
    return depot


def expected(depot: Depot, event: Expected) -> Depot:
    stay = _as_told(depot, habits.usual_stay(depot, event.vehicle, event.arrival), event)
    if stay.departure <= depot.now:
        raise Ignored("out of order: that stay is already over")
    if stay == depot.vehicles[event.vehicle].announced:
        raise Ignored(f"duplicate: {event.vehicle} is already expected so")
    return with_vehicle(_noting_need(depot, event), event.vehicle, announced=stay)


def need_changed(depot: Depot, event: NeedChanged) -> Depot:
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
    depot = _noting_need(depot, event)
    if state.stay is None:
        return with_vehicle(depot, event.vehicle, announced=stay)
    return with_vehicle(depot, event.vehicle, stay=stay)


def soc_reported(depot: Depot, event: SocReported) -> Depot:
    soc_at = depot.vehicles[event.vehicle].soc_at
    if soc_at is not None and readings.happened_at(event) < soc_at:
        raise Ignored("out of order: a later state of charge is known")
    return with_soc(depot, event.vehicle, event.soc_percent, readings.happened_at(event))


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
    return with_vehicle(depot, event.vehicle, away=away)


def yard_work_cancelled(depot: Depot, event: YardWorkCancelled) -> Depot:
    known, now = depot.vehicles[event.vehicle].away, depot.now
    done = tuple(Span(span.start, min(span.until, now)) for span in known if span.start < now)
    if done == known:
        raise Ignored(f"{event.vehicle} has no yard work to cancel")
    return with_vehicle(depot, event.vehicle, away=done)


def departed(depot: Depot, event: Departed) -> Depot:
    state, departure = depot.vehicles[event.vehicle], readings.happened_at(event)
    if state.moved_at is not None and departure < state.moved_at:
        raise Ignored(f"out of order: {event.vehicle} has come or gone since then")
    if state.stay is None:
        if event.observed_at is not None and departure != state.moved_at:
            # Remember it, in case the arrival that belongs to it is still on its way.
            return with_vehicle(depot, event.vehicle, moved_at=departure)
        raise Ignored(f"duplicate: {event.vehicle} is not at the depot")
    return close_stay(depot, event.vehicle, departure)


def close_stay(depot: Depot, vehicle_id: str, departure: datetime) -> Depot:
    state = depot.vehicles[vehicle_id]
    assert state.stay is not None
    connector = readings.connector_of(depot, vehicle_id)
    departure_kwh = readings.stored_kwh(depot, vehicle_id, connector) or 0.0
    if connector is not None:
        depot = reckoned(depot, connector)
        transaction = depot.connector(connector).transaction
        depot = with_connector(
            depot,
            connector,
            vehicle=None,
            known_by=None,
            freed_at=depot.now,
            transaction=transaction and changed(transaction, left_at=depot.now),
        )
    done = tuple(span for span in state.away if span.start < departure)
    planned = needs.with_route(depot, state.stay)
    stay = changed(planned, departure=departure, away=done)
    if needs.is_for_the_day(depot, planned) and needs.is_for_the_day(depot, stay):
        depot = routes.set_off(depot, vehicle_id, Departure(departure, departure_kwh))
    past = (*state.past, PastStay(stay, departure_kwh))[-STAYS_REMEMBERED:]
    depot = with_vehicle(
        depot,
        vehicle_id,
        stay=None,
        away=state.away[len(done) :],
        stored_kwh=departure_kwh,
        moved_at=departure,
        inferred=False,
        wakes=0,
        need_told=state.need_told and state.announced is not None,
        past=past,
        habit=habits.learn([known.stay for known in past], depot.site.zone),
    )
    early = state.stay.departure - departure > EARLY_FROM
    if early and departure_kwh < planned.required_kwh - 0.5:
        depot = changed(depot, slipped_at=depot.now)
    return tasks.without_vehicle(depot, vehicle_id)


def close_forgotten_stays(depot: Depot) -> Depot:
    for vehicle_id, state in depot.vehicles.items():
        overdue = state.stay is not None and depot.now - state.stay.departure > GONE_AFTER
        if state.stay and overdue and readings.connector_of(depot, vehicle_id) is None:
            depot = close_stay(depot, vehicle_id, state.stay.departure)
    return depot
