"""What the agent has told the yard over MQTT."""

import asyncio
from datetime import UTC
from typing import Any

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from adapters.mqtt import topics
from agent.records import Alert

_TASKS = TypeAdapter(list[dict[str, Any]])


class _Alert(BaseModel):
    kind: str
    subject: str
    text: str
    since: AwareDatetime
    cleared: bool = False


class _Rejection(BaseModel):
    topic: str
    reason: str


class RouteSheet(BaseModel):
    km: float
    customers: list[str]
    departure_kwh: float
    missing_kwh: float


class Bulletin:
    def __init__(self) -> None:
        self.tasks: list[dict[str, Any]] = []
        # By vehicle: its route as it was published, and as we read it.
        self.route_payloads: dict[str, bytes] = {}
        self.routes: dict[str, RouteSheet] = {}
        self.standing: dict[tuple[str, str], Alert] = {}
        self.raised: list[Alert] = []
        # Sentences that nobody has shown yet.
        self.unread: list[str] = []
        self.changed = asyncio.Event()

    def hear(self, topic: str, payload: bytes) -> None:
        """`topic` is without the site's prefix. Raises pydantic's `ValidationError`."""
        if topic == topics.TASKS:
            self.tasks = _TASKS.validate_json(payload or b"[]")
        elif topic == topics.ALERTS:
            self._hear_alert(_Alert.model_validate_json(payload))
        elif topic == topics.REJECTED:
            rejection = _Rejection.model_validate_json(payload)
            self.unread.append(f"rejected {rejection.topic}: {rejection.reason}")
        self.changed.set()

    def hear_route(self, vehicle: str, payload: bytes) -> None:
        if payload:
            self.routes[vehicle] = RouteSheet.model_validate_json(payload)
            self.route_payloads[vehicle] = payload
        elif self.routes.pop(vehicle, None):
            del self.route_payloads[vehicle]
        self.changed.set()

    def _hear_alert(self, heard: _Alert) -> None:
        key = (heard.kind, heard.subject)
        if heard.cleared:
            if self.standing.pop(key, None):
                self.unread.append(f"cleared: {heard.text}")
            return
        alert = Alert(heard.kind, heard.subject, heard.text, heard.since.astimezone(UTC))
        if key not in self.standing:
            self.raised.append(alert)
            self.unread.append(f"alert: {alert.text}")
        self.standing[key] = alert
