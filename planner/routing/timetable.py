"""The times and the charge on board along a route."""

from planner.routing.network import Tour, Van
from planner.routing.public import Trip
from planner.routing.route import Stop
from planner.routing.territory import Territory


def timetable(
    territory: Territory, van: Van, tour: Tour, trip: Trip, departure_kwh: float
) -> tuple[Stop, ...]:
    network, stops = territory.network, []
    at, km, time, kwh = 0, 0.0, van.departure, departure_kwh
    for to, charge in ((0, None), *trip.calls(tour), (0, None)):
        node = network.nodes[to]
        leg_km, leg_minutes = network.km.item(at, to), network.minutes.item(at, to)
        arrival, arrival_kwh = time + leg_minutes, kwh - leg_km * van.kwh_per_km
        if charge:
            start = arrival + node.service_minutes
            time, kwh = start + charge.kwh * node.minutes_per_kwh, arrival_kwh + charge.kwh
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
            )
        )
    return tuple(stops)
