"""From what happened in the yard and on the road to how each stay and each order ended."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from adapters.outcome import Outcome, StayOutcome, Trip
from agent.records import ChargingRecord
from planner.site import Site
from simulators.yard.dispatch import Dispatch
from simulators.yard.misses import explain_miss
from simulators.yard.script import TrueStay


def judged(
    site: Site, metered: Outcome, departure_kwh: Mapping[TrueStay, float], dispatch: Dispatch
) -> Outcome:
    """Add the stays that have ended, and their trips, to what the meters found."""
    stays, trips, shortfall = [], {}, 0.0
    for stay, kwh in departure_kwh.items():
        day = dispatch.day_of.get(stay)
        # On a day with orders, a need that nobody stated gives way to the route's.
        required_kwh = stay.required_kwh if day is None else stay.told_kwh
        shortfall += stay.shortfall_price * max(0.0, required_kwh - kwh)
        if day is not None and (stops := dispatch.routes.get(stay)):
            trips[stay] = day.road_map.drive(stay.vehicle, stops, stay.departure, kwh)
            required_kwh = max(required_kwh, day.road_map.needed_kwh(stay.vehicle, stops))
        true = replace(stay, required_kwh=required_kwh)
        stays.append(_judged_stay(site, true, kwh, trips.get(stay), metered.sessions))
    cost = replace(metered.cost, shortfall=shortfall)
    outcome = replace(metered, stays=tuple(stays), cost=cost)
    return _with_deliveries(outcome, trips, departure_kwh, dispatch)


def _judged_stay(
    site: Site, stay: TrueStay, kwh: float, trip: Trip | None, sessions: Sequence[ChargingRecord]
) -> StayOutcome:
    name, times = stay.vehicle.id, (stay.arrival, stay.departure)
    stranded = trip is not None and trip.stranded_before is not None
    energies = (stay.arrival_kwh, stay.required_kwh, kwh)
    outcome = StayOutcome(name, *times, *energies, tuple(stay.away), stranded=stranded)
    if outcome.ready:
        return outcome
    own = [s for s in sessions if s.vehicle == name and stay.arrival <= s.started < stay.departure]
    reason = explain_miss(site, stay, outcome.missing_kwh, own)
    if trip is not None and stranded:
        reason += f" It ran out after {trip.km:.0f} km, on its way to {trip.stranded_before}."
    return replace(outcome, reason=reason)


def _with_deliveries(
    outcome: Outcome,
    trips: Mapping[TrueStay, Trip],
    ended: Mapping[TrueStay, float],
    dispatch: Dispatch,
) -> Outcome:
    """A day's customers count as unserved once all its vehicles have left."""
    days = (day for day in dispatch.days.values() if day.stays)
    unserved = [
        (each, day.orders.rates.per_unserved)
        for day in days
        if all(stay in ended for stay in day.stays.values())
        for each in day.unserved(trips, dispatch.routes)
    ]
    rated = [(trip, dispatch.day_of[stay].orders.rates) for stay, trip in trips.items()]
    cost = replace(
        outcome.cost,
        distance=sum(rates.per_km * trip.km for trip, rates in rated),
        vehicles=sum(rates.per_vehicle for _, rates in rated),
        unserved=sum(price for _, price in unserved),
        public_energy=sum(trip.public_cost for trip in trips.values()),
        driver_time=sum(rates.per_hour * trip.lost_minutes / 60 for trip, rates in rated),
    )
    missed = tuple(each for each, _ in unserved)
    return replace(outcome, trips=tuple(trips.values()), unserved=missed, cost=cost)
