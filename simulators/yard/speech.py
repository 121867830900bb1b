"""The yard talks to the agent as real things do: in MQTT messages."""

from datetime import UTC, datetime

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from adapters.files.route_export import route_document
from adapters.mqtt.message import Message
from adapters.mqtt.outbound import encode, message_for
from agent.events import Event
from planner.problem import Move
from planner.routing.orders import DeliveryOrders
from planner.routing.route import Route
from planner.site import Connector, Site
from simulators.yard.driving import Waypoint


class _Task(BaseModel):
    id: int
    at: AwareDatetime
    charger: str
    connector: int
    unplug: str | None
    plug_in: str | None
    by_driver: bool

    def move(self) -> Move:
        connector = Connector(self.charger, self.connector)
        return Move(self.at.astimezone(UTC), connector, self.unplug, self.plug_in, self.by_driver)


class _Stop(BaseModel):
    id: str
    kind: str
    arrival_kwh: float
    charge_kwh: float

    def waypoint(self) -> Waypoint:
        return Waypoint(self.id, self.charge_kwh, self.arrival_kwh + self.charge_kwh)


class _Route(BaseModel):
    departure: AwareDatetime
    stops: list[_Stop]


_TASKS = TypeAdapter(list[_Task])


def spoken(site: Site, event: Event) -> Message:
    message = message_for(site.id, site.zone, event)
    assert message is not None, f"{event} has no topic"
    return message


def read_tasks(site: Site, payload: bytes) -> dict[int, Move]:
    """The moves in the `tasks` document, by id, but for any at connectors that are not here."""
    moves = {task.id: task.move() for task in _TASKS.validate_json(payload or b"[]")}
    return {id: move for id, move in moves.items() if move.connector in site.connectors}


def read_route(payload: bytes) -> tuple[datetime, tuple[Waypoint, ...]]:
    """A vehicle's `route` document: when it is to leave, and its stops."""
    route = _Route.model_validate_json(payload)
    return route.departure, tuple(stop.waypoint() for stop in route.stops if stop.kind != "depot")


def route_payload(site: Site, orders: DeliveryOrders, route: Route) -> bytes:
    return encode(route_document(site, orders, route), site.zone)
