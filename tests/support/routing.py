"""Small days to route, and a check of a day's plan that shares no code with the planner."""

import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from planner.problem import Problem, Stay
from planner.routing.network import Network, Node, Prices, Van
from planner.routing.orders import Customer, DeliveryOrders, Place, Station
from planner.site import Vehicle
from tests.support.sites import at, small_site

EXAMPLES = Path(__file__).parents[2] / "examples"
# A kWh a kilometre and a kilometre a minute, so that routes can be checked by hand.
VAN = Vehicle("van-1", 100, 19.2, kwh_per_km=1.0, capacity_kg=100)


def problem_with(vans=2, chargers=2, arrival_kwh=30, fleet=None, **changes):
    """The vans are home from 18:00 to 07:00."""
    fleet = fleet or [replace(VAN, id=f"van-{n + 1}") for n in range(vans)]
    site = replace(small_site(chargers, **changes), vehicles=tuple(fleet))
    stays = tuple(Stay(van.id, at("18:00"), at("07:00"), arrival_kwh, 0) for van in fleet)
    return Problem(site, at("18:00"), stays)


def customer(name, x, y=0, **fields):
    return Customer(name, Place(x, y), **fields)


def station(name, x, y=0, kw=60, price=0.3, **fields):
    return Station(name, Place(x, y), kw, fields.pop("prices", ((0, price),)), **fields)


def orders_of(*stops, **fields):
    """Back with 10 kWh of 100, and free to run empty on the way."""
    customers = tuple(stop for stop in stops if isinstance(stop, Customer))
    stations = tuple(stop for stop in stops if isinstance(stop, Station))
    usual = {"depot": Place(0, 0), "reserve_percent": 10, "lowest_percent": 0}
    return DeliveryOrders(customers, stations, **(usual | fields))


def random_network(seed, customers, stations=3, mixed=True):
    """With a van that needs the stations. Windows open in the order of the customers."""
    draw = random.Random(seed)
    places = np.array(
        [(draw.uniform(0, 50), draw.uniform(0, 50)) for _ in range(1 + customers + stations)]
    )
    km = np.linalg.norm(places[:, None] - places, axis=2)
    opens = [70 * n + draw.uniform(0, 60) for n in range(customers)]
    nodes = [Node(), *(Node(t, t + draw.uniform(40, 160), 10, draw.randint(10, 40)) for t in opens)]
    paces = [draw.choice((0.6, 1.2, 2.4)) if mixed else 1.2 for _ in range(stations)]
    nodes += [Node(service_minutes=draw.uniform(0, 8), minutes_per_kwh=pace) for pace in paces]
    prices = tuple(Prices(values=(draw.uniform(0.15, 0.6) * mixed,)) for _ in paces)
    van = Van(70, draw.uniform(40, 70), 7, 1.0, 100, 0, 70 * customers + 180)
    return Network(tuple(nodes), km, km, prices, 0.8, thorough=True), van


def check_day(problem, orders, plan):
    """Drive the routes again from what the night gives, and price them again."""
    served = [name for route in plan.routes for name in route.customers]
    left_out = [unserved.customer for unserved in plan.unserved]
    assert sorted(served + left_out) == sorted(c.id for c in orders.customers)
    assert len({route.vehicle for route in plan.routes}) == len(plan.routes)
    outlooks = {outlook.vehicle: outlook for outlook in plan.depot.outlooks}
    trips = [_drive(problem.site, orders, r, outlooks[r.vehicle]) for r in plan.routes]
    rates = orders.rates
    assert plan.cost.distance == pytest.approx(rates.per_km * sum(km for km, _ in trips))
    assert plan.cost.public_energy == pytest.approx(sum(paid for _, paid in trips), abs=0.05)
    assert plan.cost.vehicles == rates.per_vehicle * len(plan.routes)
    assert plan.cost.unserved == rates.per_unserved * len(left_out)


def _drive(site, orders, route, outlook):
    vehicle, stops = site.vehicle_by_id[route.vehicle], {stop.id: stop for stop in orders.stops}
    kwh, km, paid, load_kg = outlook.departure_kwh, 0.0, 0.0, 0.0
    assert route.stops[0].departure == outlook.departure
    for before, stop in zip(route.stops, route.stops[1:], strict=False):
        leg_km, minutes = _leg(orders, before, stop)
        km, kwh = km + leg_km, kwh - leg_km * vehicle.kwh_per_km
        assert _minutes(before.departure, stop.arrival) == pytest.approx(minutes, abs=0.04)
        assert stop.arrival_kwh == pytest.approx(kwh, abs=1e-4)
        assert kwh >= vehicle.battery_kwh * orders.lowest_percent / 100 - 1e-4
        assert stop.arrival <= stop.start <= stop.departure
        stay_minutes, place = _minutes(stop.start, stop.departure), stops.get(stop.id)
        if stop.kind == "customer":
            assert (place.earliest or stop.start) <= stop.start <= (place.latest or stop.start)
            assert stay_minutes == pytest.approx(place.service_minutes, abs=0.04)
            load_kg += place.weight_kg
        elif stop.kind == "station":
            assert stay_minutes == pytest.approx(60 * stop.charge_kwh / place.kw, abs=0.04)
            kwh, paid = kwh + stop.charge_kwh, paid + stop.charge_kwh * _price(site, place, stop)
            assert kwh <= vehicle.battery_kwh + 1e-4
    assert kwh >= vehicle.battery_kwh * orders.reserve_percent / 100 - 1e-4
    assert load_kg <= (vehicle.capacity_kg or math.inf)
    assert route.stops[-1].arrival <= (orders.return_by or route.stops[-1].arrival)
    return km, paid


def _leg(orders, before, stop):
    if matrix := orders.matrix:
        row, column = matrix.ids.index(before.id), matrix.ids.index(stop.id)
        return matrix.km[row][column], matrix.minutes[row][column]
    km = math.dist(before.place, stop.place) * orders.detour_factor
    return km, 60 * km / orders.speed_kmh


def _minutes(start, end):
    return (end - start).total_seconds() / 60


def _price(site, station, stop):
    span = stop.departure - stop.start
    samples = ((stop.start + span * (n + 0.5) / 500).astimezone(site.zone) for n in range(500))
    minutes = (60 * sample.hour + sample.minute for sample in samples)
    return np.mean([[p for start, p in station.prices if start <= m][-1] for m in minutes])
