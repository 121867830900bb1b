"""Drives the decision core by hand, with chargers that accept everything at once."""

from dataclasses import replace
from datetime import date

from agent import commands, events
from agent.core.deadlines import next_tick
from agent.core.estimated import readings
from agent.core.estimated.bays import bay_at
from agent.core.step import step
from agent.replanning import carry_out, search_routes
from agent.state import empty_depot
from planner.budget import Budget
from planner.routing.orders import Customer, DeliveryOrders, Place, Station
from planner.site import Connector
from tests.support.sites import at, small_site

S1, S2, S3 = Connector("s1"), Connector("s2"), Connector("s3")
TOMORROW = date(2026, 2, 3)


def two_rounds(**changes):
    """East and west, both due by 08:30, so that each takes a van. Each has a station on its way."""
    east, west = Place(40, 0), Place(-30, 0)
    customers = (
        Customer("east", east, latest=at("08:30")),
        Customer("west", west, latest=at("08:30")),
    )
    stations = tuple(Station(f"f{x}", Place(x, 0), 50, ((0, 0.5),)) for x in (20, -20))
    return replace(DeliveryOrders(customers, stations, Place(0, 0)), **changes)


class Desk:
    """`planner` is "works", "fails" or "hangs". Chargers in `mute` leave orders in `unanswered`."""

    def __init__(self, site=None, start="21:00", connect=True, planner="works"):
        self.depot = empty_depot(site or small_site(), at(start))
        self.planner, self.mute, self.refusing, self.holdless = planner, set(), set(), set()
        self.commands, self.unanswered = [], []
        self.tell(events.Started)
        for charger in self.depot.chargers if connect else ():
            self.tell(events.ChargerConnected, charger)

    @property
    def now(self):
        return self.depot.now

    def tell(self, kind, *args, **fields):
        """Send one event now, see it through, and return why it was rejected, if it was."""
        return self.send(kind(self.now, *args, **fields))

    def send(self, event):
        rejection, batch = None, [event]
        for _ in range(200):
            self.depot, made = step(self.depot, batch)
            self.commands += made
            if batch == [event]:
                rejection = next((c.reason for c in made if isinstance(c, commands.Reject)), None)
            batch = [answer for command in made if (answer := self._answer(command))]
            if not batch:
                return rejection
        raise AssertionError(f"the core does not come to rest after {event}")

    def _answer(self, command):
        match command:
            case commands.Replan() if self.planner == "works":
                plan = carry_out(command, Budget(0.01))
                return events.PlanReady(self.now, command.ticket, plan)
            case commands.Replan() if self.planner == "fails":
                return events.PlanFailed(self.now, command.ticket, "its process died")
            case commands.Reroute():
                found = search_routes(command, Budget(0.05))
                return events.RoutesReady(self.now, command.ticket, found)
            case commands.SetDefault() | commands.SetLease():
                if command.connector.charger in self.mute:
                    return self.unanswered.append(command)
                if command.connector.charger in self.holdless and hasattr(command, "held_until"):
                    taken = replace(command, held_until=None)
                    return events.ProfileAnswered(self.now, command, "accepted", taken)
                refused = command.connector.charger in self.refusing
                return events.ProfileAnswered(
                    self.now, command, "refused" if refused else "accepted"
                )
        return None

    def wait_until(self, clock):
        while self.now < at(clock):
            self.send(events.Tick(min(at(clock), next_tick(self.depot))))

    def arrive(self, vehicle, soc=20, needs=80, leaves="07:00", **more):
        return self.tell(events.Arrived, vehicle, soc, at(leaves), needs, **more)

    def plug(self, vehicle, connector, tag=None):
        tag = self.depot.site.vehicle_by_id[vehicle].id_tag if tag is None else tag
        self.tell(events.StatusChanged, connector, "Charging")
        number = self.depot.last_transaction_id + 1
        self.tell(events.TransactionStarted, connector, number, tag, 1000.0)
        return number

    def unplug(self, connector, register_kwh=None):
        number = self.depot.connector(connector).transaction.id
        self.tell(events.TransactionStopped, connector.charger, number, register_kwh)
        self.tell(events.StatusChanged, connector, "Available")

    def bay(self, connector):
        return bay_at(self.depot, connector)

    def ordered_kw(self, connector, clock=None):
        return self.bay(connector).limit_kw(clock and at(clock))

    def stored_kwh(self, vehicle):
        return readings.stored_kwh(self.depot, vehicle, readings.connector_of(self.depot, vehicle))

    def sent(self, kind):
        return [command for command in self.commands if isinstance(command, kind)]

    def alert(self, kind):
        return next((alert for alert in self.depot.alerts if alert.kind == kind), None)


def with_yard(site, **changes):
    return replace(site, yard=replace(site.yard, **changes))
