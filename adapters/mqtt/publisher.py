"""What the agent says on the broker."""

import asyncio
import logging
from collections.abc import Callable

from adapters.files.route_export import route_document
from adapters.mqtt import topics
from adapters.mqtt.outbound import alert_document, encode, live_plan_document, task_document
from agent.commands import (
    AdoptSite,
    Command,
    PublishAlert,
    PublishPlan,
    PublishRoutes,
    PublishTasks,
)
from agent.ports import Agent
from agent.records import Alert, Task
from planner.plan import Plan
from planner.routing.route import Route

log = logging.getLogger(__name__)

ONLINE = b'{"status":"online"}'
OFFLINE = b'{"status":"offline"}'
# A large plan takes a while to write out. The chargers' new limits go first, and a burst of
# plans is published as its last.
PLAN_DELAY_SECONDS = 0.1

# Topic, payload, and whether the broker is to retain it.
Send = Callable[[str, bytes, bool], None]


class Publisher:
    def __init__(self, agent: Agent, send: Send) -> None:
        self._agent = agent
        self._site = agent.depot.site
        self._send = send
        self._prefix = topics.prefix(self._site.id)
        self._plan = agent.depot.plan
        self._tasks = agent.depot.tasks
        self._routes: dict[str, Route | None] = {}
        self._ever_routed: set[str] = set()
        self._plan_is_due = asyncio.Event()
        agent.listen(self._carry_out)
        for alert in agent.depot.alerts:
            self._publish_alert(alert, cleared=False)

    async def run(self) -> None:
        while True:
            await self._plan_is_due.wait()
            await asyncio.sleep(PLAN_DELAY_SECONDS)
            self._plan_is_due.clear()
            if self._plan is None:
                continue
            try:
                payload = await asyncio.to_thread(self._plan_payload, self._plan)
            except Exception:
                log.exception("could not publish the plan")
            else:
                self._send(self._prefix + topics.PLAN, payload, True)

    def greet(self) -> None:
        """A broker that has restarted may have forgotten what it retained, or hold older ones."""
        self._send(self._prefix + topics.STATUS, ONLINE, True)
        self._publish_tasks(self._tasks)
        self._routes = dict.fromkeys(self._ever_routed)
        self._publish_routes(self._agent.depot.plans.routes)
        self._publish_plan_soon(self._plan)

    def say_goodbye(self) -> None:
        self._send(self._prefix + topics.STATUS, OFFLINE, True)

    def reject(self, topic: str, reason: str) -> None:
        self._publish(topics.REJECTED, {"at": self._agent.now(), "topic": topic, "reason": reason})

    def _carry_out(self, command: Command) -> None:
        match command:
            case AdoptSite():
                self._site = self._agent.depot.site
            case PublishPlan(plan):
                self._publish_plan_soon(plan)
            case PublishRoutes(routes):
                self._publish_routes(routes)
                self._publish_plan_soon(self._plan)
            case PublishTasks(tasks):
                self._publish_tasks(tasks)
            case PublishAlert(alert, cleared):
                self._publish_alert(alert, cleared)

    def _publish_plan_soon(self, plan: Plan | None) -> None:
        self._plan = plan
        self._plan_is_due.set()

    def _plan_payload(self, plan: Plan) -> bytes:
        return encode(
            live_plan_document(self._site, plan, self._agent.depot.deliveries), self._site.zone
        )

    def _publish_routes(self, routes: tuple[Route, ...]) -> None:
        """Only what has changed. An empty payload takes a retained route back."""
        old, self._routes = self._routes, {route.vehicle: route for route in routes}
        self._ever_routed.update(self._routes)
        for vehicle_id in old.keys() - self._routes.keys():
            self._send(self._prefix + topics.ROUTE.format(vehicle_id), b"", True)
        for route in routes:
            deliveries = self._agent.depot.plans.day_of(route.vehicle)
            if deliveries is not None and route != old.get(route.vehicle):
                document = route_document(self._site, deliveries.orders, route)
                self._publish(topics.ROUTE.format(route.vehicle), document, retain=True)

    def _publish_tasks(self, tasks: tuple[Task, ...]) -> None:
        self._tasks = tasks
        self._publish(topics.TASKS, [task_document(self._site, t) for t in tasks], retain=True)

    def _publish_alert(self, alert: Alert, cleared: bool) -> None:
        self._publish(topics.ALERTS, alert_document(self._site, alert) | {"cleared": cleared})

    def _publish(self, name: str, document: object, retain: bool = False) -> None:
        self._send(self._prefix + name, encode(document, self._site.zone), retain)
