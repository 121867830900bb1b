"""The times and the charge on board along a route."""

from planner.routing.network import Tour, Van
from planner.routing.public import Trip
from planner.routing.route import Stop
from planner.routing.territory import Territory


def timetable(
    territory: Territory, van: Van, tour: Tour, trip: Trip, departure_kwh: float, origin: int = 0
) -> tuple[Stop, ...]:
    network, stops = territory.network, []
    at, km, time, kwh = origin, 0.0, van.departure, departure_kwh
    for to, charge in ((origin, None), *trip.calls(tour), (0, None)):
        node = network.nodes[to]
        leg_km, leg_minutes = network.km.item(at, to), network.minutes.item(at, to)
        arrival, arrival_kwh = time + leg_minutes, kwh - leg_km * van.kwh_per_km
        lost_minutes = 0.0
        if charge:
            start = max(arrival, node.earliest) + node.service_minutes
            time, kwh = start + charge.minutes, arrival_kwh + charge.kwh
            lost_minutes = time - arrival + network.detour_minutes(at, to, (*tour, 0)[charge.leg])
        else:
            start = max(arrival, node.earliest)
            time, kwh = start + node.service_minutes, arrival_kwh
        at, km = to, km + leg_km
        stops.append(
            Stop(
                id=territory.ids[to],
                kind="station" if charge else "customer" if to else "depot",
                place=territory.places[to],
                km=km,
                arrival=territory.instant(arrival),
                start=territory.instant(start),
                departure=territory.instant(time),
                arrival_kwh=arrival_kwh,
                departure_kwh=kwh,
                cost=charge.cost if charge else 0.0,
                late_minutes=round(max(0.0, start - (node.latest if to else van.back_by)), 2),
                lost_minutes=lost_minutes,
            )
        )
    return tuple(stops)
