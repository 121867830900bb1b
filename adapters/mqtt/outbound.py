"""Events as the messages that would cause them, and tasks and alerts as JSON."""

import json
from collections.abc import Mapping
from dataclasses import fields
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from adapters.files.orders import orders_document
from adapters.files.plan_json import move_document, plan_document
from adapters.files.route_export import day_plan_document
from adapters.mqtt.message import Message
from adapters.mqtt.topics import prefix
from agent import events
from agent.records import Alert, Task
from agent.state import Deliveries
from planner.calendar import iso_text
from planner.plan import Plan
from planner.problem import FOREVER
from planner.site import Site
from planner.strategy.day_plan import DayPlan, whole_cost

_TOPICS: dict[type[events.Event], str] = {
    events.Arrived: "vehicles/{0.vehicle}/arrival",
    events.Expected: "vehicles/{0.vehicle}/expected",
    events.SocReported: "vehicles/{0.vehicle}/soc",
    events.YardWork: "vehicles/{0.vehicle}/away",
    events.YardWorkCancelled: "vehicles/{0.vehicle}/back",
    events.Plugged: "vehicles/{0.vehicle}/plugged",
    events.Departed: "vehicles/{0.vehicle}/departure",
    events.NeedChanged: "vehicles/{0.vehicle}/need",
    events.Progressed: "vehicles/{0.vehicle}/progress",
    events.StationChanged: "stations/{0.station}/service",
    events.MeterRead: "meter",
    events.SolarRead: "solar",
    events.LimitSet: "limit",
    events.LimitsSet: "limit",
    events.PricesReceived: "prices",
    events.OrdersReceived: "orders",
    events.ServiceChanged: "chargers/{0.charger}/service",
    events.TaskDone: "tasks/{0.task}/done",
    events.TaskRefused: "tasks/{0.task}/refused",
}
EVENTS_WITH_A_TOPIC = tuple(_TOPICS)

_NOT_IN_PAYLOAD = {"at", "vehicle", "charger", "task", "swing_kw", "swing_amps", "by_hand"}
_KEYS = {"observed_at": "at", "start": "from"}


def message_for(site_id: str, zone: ZoneInfo, event: events.Event) -> Message | None:
    """The message that reads as this event. What chargers and the agent itself say has none."""
    topic = _TOPICS.get(type(event))
    if topic is None:
        return None
    return Message(
        event.at, prefix(site_id) + topic.format(event), encode(_payload(event, zone), zone)
    )


def _payload(event: events.Event, zone: ZoneInfo) -> Mapping[str, object]:
    values = {
        _KEYS.get(field.name, field.name): value
        for field in fields(event)
        if field.name not in _NOT_IN_PAYLOAD and (value := getattr(event, field.name)) is not None
    }
    match event:
        case events.Arrived(soc_percent=None):
            return values | {"soc_percent": None}
        case events.Plugged(connector=(charger, number)):
            return values | {"charger": charger, "connector": number}
        case events.SolarRead(forecast=sun) if sun is not None:
            powers = zip(sun.starts, sun.values, strict=True)
            return values | {"forecast": [{"from": start, "kw": kw} for start, kw in powers]}
        case events.LimitsSet():
            windows = [
                {"from": w.start, "until": None if w.until == FOREVER else w.until, "kw": w.kw}
                for w in event.windows
            ]
            return {"scope": "chargers" if event.chargers_only else "site", "windows": windows}
        case events.StationChanged(in_service=in_service):
            return {"in_service": in_service}
        case events.PricesReceived(prices=series):
            steps = zip(series.starts, series.values, strict=True)
            prices = [{"from": start, "price": price} for start, price in steps]
            return {"prices": prices, "until": series.until}
        case events.OrdersReceived(day=day, orders=orders):
            return {"date": day.isoformat(), **orders_document(zone, orders)}
    return values


def encode(document: object, zone: ZoneInfo) -> bytes:
    def spell(at: datetime) -> str:
        return iso_text(at, zone)

    return json.dumps(document, default=spell, separators=(",", ":")).encode()


def trace_line(message: Message, zone: ZoneInfo) -> str:
    payload = json.loads(message.payload)
    return json.dumps(
        {"at": iso_text(message.at, zone), "topic": message.topic, "payload": payload}
    )


def task_document(site: Site, task: Task) -> dict[str, Any]:
    move = move_document(site, task.move)
    return {"id": task.id, "at": move["at"], "text": task.text, **move, "late": task.late}


def alert_document(site: Site, alert: Alert) -> dict[str, Any]:
    return {
        "kind": alert.kind,
        "subject": alert.subject,
        "text": alert.text,
        "since": iso_text(alert.since, site.zone),
    }


def live_plan_document(site: Site, plan: Plan, deliveries: Deliveries | None) -> dict[str, Any]:
    """As `depotwatt plan --json` has it, with the routes once there are any."""
    if deliveries is None or not deliveries.offered:
        return plan_document(site, plan)
    orders, routes, unserved = deliveries.orders, deliveries.routes, deliveries.unserved
    cost = whole_cost(plan.cost, orders.rates, routes, len(unserved))
    return day_plan_document(site, orders, DayPlan(routes, unserved, plan, cost))
