"""What the route search is told about the depot: each vehicle's charge at departure, and prices."""

from statistics import fmean

from planner.calendar import MINUTE, hours
from planner.plan import Plan
from planner.problem import Problem, Stay
from planner.routing.charging import Curve
from planner.routing.duty import MARGIN_KWH, TYPICAL_SHORTFALL_KWH
from planner.routing.network import Van
from planner.strategy.day import Day


def hopeful_vans(day: Day) -> list[Van]:
    """As if each vehicle had a charger to itself."""
    problem, vans = day.problem, []
    for stay in day.free_stays:
        price = problem.site.tariff.energy_price(max(stay.arrival, problem.start), stay.departure)
        vans.append(_van(day, stay, _most_kwh(problem, stay), price))
    return vans


def proven_vans(day: Day, night: Plan) -> list[Van]:
    """With what a depot plan has shown: its price of a kWh, and its shares if it ran short."""
    outlooks = {outlook.vehicle: outlook for outlook in night.outlooks}
    if any(outlook.missing_kwh > MARGIN_KWH for outlook in outlooks.values()):
        # A kWh that one vehicle does without spares another a public one.
        vans = (_van(day, s, outlooks[s.vehicle].departure_kwh, 0.0) for s in day.free_stays)
        return [van._replace(depot_price=van.public_price) for van in vans]
    charged_kwh = sum(o.departure_kwh - day.stays[o.vehicle].arrival_kwh for o in outlooks.values())
    tonight = night.cost.depot_energy + day.problem.peak_weight * night.cost.demand
    price = tonight / max(charged_kwh, 1.0)
    return [_van(day, stay, _most_kwh(day.problem, stay), price) for stay in day.free_stays]


def slowed(van: Van, caution: float) -> Van:
    """The search knows no taper. At a caution of 1 it counts on the power of a full battery."""
    if not van.fade:
        return van
    lost = caution * van.fade * (van.battery_kwh - van.taper_from_kwh)
    return van._replace(minutes_per_kwh=1 / (1 / van.minutes_per_kwh - lost))


def _van(day: Day, stay: Stay, departure_kwh: float, depot_price: float) -> Van:
    lowest_kwh = day.territory.lowest_kwh(stay.vehicle)
    start_kwh = max(stay.arrival_kwh, departure_kwh - MARGIN_KWH)
    van = day.territory.van(stay.vehicle, stay.departure)
    return van._replace(
        start_kwh=min(van.battery_kwh, start_kwh - lowest_kwh),
        free_kwh=stay.arrival_kwh - lowest_kwh,
        # The search relies on a longer route never being cheaper.
        depot_price=max(0.0, depot_price),
        public_price=max(0.0, _public_price(day, van)),
    )


def _most_kwh(problem: Problem, stay: Stay) -> float:
    site, vehicle = problem.site, problem.site.vehicle_by_id[stay.vehicle]
    chargers = {connector.charger for connector in set(site.connectors) - problem.closed}
    kw = max((site.charger_by_id[charger].most_kw(vehicle) for charger in chargers), default=0.0)
    start = max(stay.arrival, problem.start)
    end = stay.departure - site.yard.ready_by_minutes * MINUTE
    away_hours = sum(max(0.0, hours(min(s.until, end) - max(s.start, start))) for s in stay.away)
    parked_hours = max(0.0, hours(end - start) - away_hours)
    return min(vehicle.battery_kwh, stay.arrival_kwh + parked_hours * kw * vehicle.efficiency)


def _public_price(day: Day, van: Van) -> float:
    """The mean over the stations and the first twelve hours of driving, with the driver's time."""
    network = day.territory.network
    if not network.prices:
        return day.problem.site.yard.shortfall_price
    minutes_per_kwh = fmean(
        Curve.of(van, node).minutes_per_kwh + node.service_minutes / TYPICAL_SHORTFALL_KWH
        for node in network.nodes[network.stations.start :]
    )
    energy = fmean(station.mean(0.0, 720.0) for station in network.prices)
    return energy + network.per_minute * minutes_per_kwh
