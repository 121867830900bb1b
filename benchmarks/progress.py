"""Days on which vehicles use up to 25% more or less than the site file says, with and without
their `progress` reports.

    python benchmarks/progress.py [--fleets N] [--days N] [--off 0.25] [--lasting]

The real core plans each night and its routes, and hears every message as MQTT text. The drivers
here follow the last route that they were told, and charge to the level that it gives. Each vehicle
is off by a share that is drawn evenly from the range. It is drawn anew every day, or with --lasting
once for each vehicle, so that it can be learned. Each leg is off by up to 5% more. Driving takes
from 5% less to 15% longer than planned, and reports are in whole percent. Both sides get the same
days, and the night gives each vehicle just what was planned. No figure depends on the machine.
"""

import argparse
import json
import math
from collections import Counter
from datetime import datetime
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from cases import Case, write_case

from adapters.files.site import load_settings
from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message
from agent import events
from agent.commands import Reject, Replan, Reroute, SetDefault
from agent.core.step import step
from agent.replanning import carry_out, search_routes
from agent.state import empty_depot
from planner.budget import Budget
from planner.calendar import DAY, MINUTE
from simulators.yard.driving import RoadMap

SEARCH_WORK = 0.15
ROWS = (
    *("Routes", "Stranded", "Customers", "Not reached", "Windows missed"),
    *("Back with under 5%", "kWh bought on the road", "km"),
)


class Depot:
    """The core with its searches. Nothing is ever plugged in, since only the plans matter."""

    def __init__(self, settings, start):
        self._reader, self.state = Reader(settings), empty_depot(settings.site, start)
        chargers = (events.ChargerConnected(start, name) for name in self.state.chargers)
        self._see_through([events.Started(start), *chargers])

    def hear(self, at, *messages, decide=True):
        prefix = f"depot/{self.state.site.id}/"
        texts = (Message(at, prefix + topic, json.dumps(body).encode()) for topic, body in messages)
        self._see_through([event for text in texts for event in self._reader.read(text)], decide)

    def _see_through(self, batch, decide=True):
        while batch:
            (self.state, commands), batch = step(self.state, batch, decide=decide), []
            for command in commands:
                answer = self.state.now, getattr(command, "ticket", 0)
                assert not isinstance(command, Reject), command
                if isinstance(command, Replan):
                    batch.append(events.PlanReady(*answer, carry_out(command, Budget(0.005))))
                elif isinstance(command, SetDefault):
                    batch.append(events.ProfileAnswered(self.state.now, command, "accepted"))
                elif isinstance(command, Reroute):
                    found = search_routes(command, Budget(SEARCH_WORK))
                    batch.append(events.RoutesReady(*answer, found))

    def route(self, name):
        return self.state.plans.day_of(name).route_of(name)


def drive(depot, name, use, slowness, reports, tally):
    """Yields the time of each report before it is sent, so that all are heard in order."""
    site, orders, route = depot.state.site, depot.state.deliveries.orders, depot.route(name)
    vehicle, by_id = site.vehicle_by_id[name], {stop.id: stop for stop in orders.stops}
    now, kwh, here = route.stops[0].departure, route.stops[0].departure_kwh, orders.depot
    ahead = list(route.stops[1:])
    tally["Routes"] += 1
    while ahead:
        stop = ahead.pop(0)
        km, order = math.dist(here, stop.place), by_id.get(stop.id)
        terrain = Random(f"{here}{stop.place}").uniform(0.95, 1.05)
        kwh, here = kwh - km * vehicle.kwh_per_km * use * terrain, stop.place
        now += km / orders.speed_kmh * 60 * slowness * MINUTE
        if kwh < 0:
            tally["Stranded"] += 1
            return
        tally["km"] += km
        if stop.kind == "station":
            visit = vehicle, order, now, kwh, stop.departure_kwh
            now, bought_kwh, _ = RoadMap(orders, site.zone).charge(*visit)
            kwh += bought_kwh
            tally["kWh bought on the road"] += bought_kwh
        elif stop.kind == "customer":
            tally["Not reached"] -= 1
            tally["Windows missed"] += now > order.latest + MINUTE
            now = max(now, order.earliest) + order.service_minutes * MINUTE
            if reports:
                yield now
                body = {"customer": stop.id, "soc_percent": round(100 * kwh / vehicle.battery_kwh)}
                depot.hear(now, (f"vehicles/{name}/progress", body), decide=False)
                ahead = list(depot.route(name).stops[depot.route(name).reached + 1 :])
    tally["Back with under 5%"] += kwh < 0.05 * vehicle.battery_kwh


def play_day(depot, day, number, shares, reports, tally):
    def later(text):
        return datetime.fromisoformat(text) + number * DAY

    def arrival(stay):
        percent = stay["arrival_kwh"] / 1.5
        body = {"soc_percent": percent, "departure": later(stay["departure"]).isoformat()}
        return f"vehicles/{stay['vehicle']}/arrival", body

    orders = {key: value for key, value in day.items() if key not in ("start", "stays")}
    orders["costs"] = orders["costs"] | {"per_hour": 30}
    evening = max(depot.state.now, later(day["start"]) + 300 * MINUTE)
    depot.hear(evening, *map(arrival, day["stays"]), ("orders", orders))
    routes = depot.state.deliveries.routes
    tally.update({"Customers": len(day["customers"]), "Not reached": len(day["customers"])})
    for stay in sorted(day["stays"], key=lambda stay: stay["departure"]):
        name, leaves = stay["vehicle"], later(stay["departure"])
        charged = [r.stops[0].departure_kwh / 1.5 for r in routes if r.vehicle == name]
        soc = [(f"vehicles/{name}/soc", {"soc_percent": percent}) for percent in charged]
        # No charger has really run, so nothing is decided again before the evening.
        depot.hear(leaves, *soc, (f"vehicles/{name}/departure", {}), decide=False)
    drivers = [drive(depot, r.vehicle, *shares[r.vehicle], reports, tally) for r in routes]
    due = {driver: at for driver in drivers if (at := next(driver, None))}
    while due:
        driver = min(due, key=due.get)
        del due[driver]
        if at := next(driver, None):
            due[driver] = at


def measure(args, reports):
    tally = Counter()
    for fleet in range(args.fleets):
        draw, depot = Random(fleet), None
        lasting = {f"van-{n + 1}": draw.uniform(-1, 1) for n in range(6)}
        for number in range(args.days):
            with TemporaryDirectory() as folder:
                write_case(Case(100 * fleet + number, 30, 8, 6, 29, 68, chargers=4), Path(folder))
                settings = load_settings(Path(folder, "site.toml"), live=False)
                day = json.loads(Path(folder, "day.json").read_text())
            depot = depot or Depot(settings, datetime.fromisoformat(day["start"]))
            offs = {n: own if args.lasting else draw.uniform(-1, 1) for n, own in lasting.items()}
            shares = {n: (1 + args.off * off, draw.uniform(0.95, 1.15)) for n, off in offs.items()}
            play_day(depot, day, number, shares, reports, tally)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fleets", type=int, default=5)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--off", type=float, default=0.25, help="the most that consumption is off")
    parser.add_argument("--lasting", action="store_true", help="each is off alike every day")
    args = parser.parse_args()
    without, with_reports = measure(args, False), measure(args, True)
    print(f"| {args.fleets * args.days} days | Without reports | With reports |\n|---|---:|---:|")
    for row in ROWS:
        print(f"| {row} | {without[row]:,.0f} | {with_reports[row]:,.0f} |")


if __name__ == "__main__":
    main()
