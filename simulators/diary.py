"""What an onlooker sees of a live yard: a glance every minute, and a sentence for each change."""

from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple, Protocol

from adapters.wording import counted
from planner.calendar import MINUTE, clock_text, floor_to
from planner.site import Connector, Site
from simulators.bulletin import Bulletin, RouteSheet
from simulators.live import LiveYard
from simulators.yard.depot import SimulatedYard
from simulators.yard.script import TrueStay
from simulators.yard.vehicle import YardVehicle

_GLANCES_KEPT = 24 * 60
# A battery that tapers changes its power at every percent, which is no news.
_NOTABLE_KW = 2.0


class Watched(Protocol):
    """A `LiveYard`, or one that has no links to show."""

    site: Site
    yard: SimulatedYard
    bulletin: Bulletin


class Doing(Enum):
    OUT = auto()
    PARKED = auto()
    YARD_WORK = auto()
    PLUGGED_IN = auto()
    CHARGING = auto()


@dataclass(frozen=True)
class Glance:
    at: datetime
    building_kw: float
    charging_kw: float
    vehicles: Mapping[str, Doing]


class Entry(NamedTuple):
    at: datetime
    text: str


@dataclass
class _Seen:
    stay: TrueStay | None = None
    at_work: bool = False
    connector: Connector | None = None
    kw: float = 0.0


def doing(vehicle: YardVehicle) -> Doing:
    if not vehicle.home:
        return Doing.OUT
    if vehicle.at_work:
        return Doing.YARD_WORK
    if vehicle.connector is None:
        return Doing.PARKED
    return Doing.CHARGING if vehicle.kw else Doing.PLUGGED_IN


class Diary:
    def __init__(self, live: Watched) -> None:
        self._live, self._site = live, live.site
        self._glances: deque[Glance] = deque(maxlen=_GLANCES_KEPT)
        self._vehicles = {name: _Seen() for name in live.yard.vehicles}
        self._links: dict[str, str] = {}
        self._broker_problem: str | None = None
        self._routes = ""
        # By vehicle: the stay that it is on, or else the last that it had.
        self.latest_stays: dict[str, TrueStay] = {}

    def look(self) -> list[Entry]:
        """What has changed since the last look."""
        yard, bulletin = self._live.yard, self._live.bulletin
        minute = floor_to(yard.now, MINUTE)
        if self._glances and self._glances[-1].at == minute:
            self._glances.pop()
        vehicles = {name: doing(vehicle) for name, vehicle in yard.vehicles.items()}
        self._glances.append(Glance(minute, yard.building_kw, yard.charging_kw, vehicles))
        news = [*self._link_news()]
        # A connector is freed before it is taken.
        for name, vehicle in sorted(yard.vehicles.items(), key=lambda v: bool(v[1].connector)):
            news += (f"{name} {text}" for text in self._news_of(vehicle, self._vehicles[name]))
        news += self._route_news()
        news += bulletin.unread
        bulletin.unread.clear()
        return [Entry(yard.now, text) for text in news]

    def glance_at(self, at: datetime) -> Glance | None:
        after = bisect_right(self._glances, at, key=lambda glance: glance.at)
        return self._glances[after - 1] if after else None

    def route_of(self, stay: TrueStay) -> RouteSheet | None:
        routed = stay in self._live.yard.dispatch.day_of
        return self._live.bulletin.routes.get(stay.vehicle.id) if routed else None

    def goal_kwh(self, stay: TrueStay) -> float:
        """What it is to leave with. On a day with orders, its route says."""
        if stay not in self._live.yard.dispatch.day_of:
            return stay.required_kwh
        route = self.route_of(stay)
        return max(stay.told_kwh, route.departure_kwh + route.missing_kwh if route else 0.0)

    def _route_news(self) -> Iterator[str]:
        routes = self._live.bulletin.routes.values()
        text = f"routes: {counted(len(routes), 'vehicle')} for {_work(routes)}" if routes else ""
        if text and text != self._routes:
            yield text
        self._routes = text

    def _link_news(self) -> Iterator[str]:
        live = self._live
        if not isinstance(live, LiveYard):
            return
        for name, charger in live.chargers.items():
            link = "is connected" if charger.connected else "is offline"
            if not charger.connected and name in live.dial_problems:
                link = f"cannot connect: {live.dial_problems[name]}"
            if link != self._links.get(name, "is offline"):
                yield f"{name} {link}"
            self._links[name] = link
        if live.telemetry.problem != self._broker_problem:
            self._broker_problem = live.telemetry.problem
            yield self._broker_problem or "the agent is back"

    def _news_of(self, vehicle: YardVehicle, seen: _Seen) -> Iterator[str]:
        label, stay = self._site.label, vehicle.stay
        if seen.connector and seen.connector != vehicle.connector and vehicle.parked:
            yield f"is unplugged from {label(seen.connector)} at {vehicle.soc_percent:.0f}%"
        if stay is not seen.stay:
            yield from self._comings_and_goings(vehicle, seen.stay)
        elif stay is not None and vehicle.at_work != seen.at_work:
            yield "leaves for yard work" if vehicle.at_work else "is back from yard work"
        if vehicle.connector != seen.connector:
            seen.kw = 0.0
            if vehicle.connector is not None:
                yield f"is plugged in at {label(vehicle.connector)}"
        if bool(vehicle.kw) != bool(seen.kw) or abs(vehicle.kw - seen.kw) >= _NOTABLE_KW:
            seen.kw, soc = vehicle.kw, vehicle.soc_percent
            rests = "is full" if vehicle.satisfied else f"pauses at {soc:.0f}%"
            yield f"charges at {vehicle.kw:.1f} kW" if vehicle.kw else rests
        seen.stay, seen.at_work, seen.connector = stay, vehicle.at_work, vehicle.connector

    def _comings_and_goings(self, vehicle: YardVehicle, ended: TrueStay | None) -> Iterator[str]:
        if (stay := vehicle.stay) is not None:
            self.latest_stays[vehicle.model.id] = stay
            routed = stay in self._live.yard.dispatch.day_of and not stay.told_kwh
            need = "leaves at" if routed else f"needs {stay.required_kwh:.0f} by"
            due = clock_text(stay.due, self._site.zone)
            yield f"arrives with {stay.arrival_kwh:.0f} kWh and {need} {due}"
        elif ended is not None:
            route = self.route_of(ended)
            why = f"for {_work([route])}" if route else f"of the {self.goal_kwh(ended):.0f} needed"
            yield f"leaves with {vehicle.stored_kwh:.0f} kWh {why}"


def _work(routes: Collection[RouteSheet]) -> str:
    customers = counted(sum(len(route.customers) for route in routes), "customer")
    return f"{customers} and {sum(route.km for route in routes):,.0f} km"
