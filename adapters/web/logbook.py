"""Who did what by hand. Every action that is accepted goes into the history, in words."""

import json
import logging
from codecs import BOM_UTF8
from collections.abc import Callable, Mapping
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.history import ActionEntry
from agent.ports import Agent
from agent.state import Depot

log = logging.getLogger(__name__)

_MOST_CHARACTERS = 500
_DEEDS = {
    "vehicles/arrival": "said that {} has arrived",
    "vehicles/expected": "announced {}",
    "vehicles/soc": "entered the charge of {}",
    "vehicles/departure": "said that {} has left",
    "vehicles/need": "changed {}",
    "vehicles/swap": "swapped the duty of {}",
    "vehicles/away": "gave {} yard work",
    "vehicles/back": "ended the yard work of {}",
    "vehicles/plugged": "said that {} is plugged in",
    "vehicles/progress": "reported the progress of {}",
    "chargers/service": "marked {}",
    "stations/service": "marked the station {}",
    "chargers/retry": "took back a refusal at {}",
    "chargers/restart": "restarted {}",
    "chargers/stop": "stopped the session at {}",
    "chargers/start": "resumed the session at {}",
    "chargers/unlock": "unlocked {}",
    "tags": "adopted a tag",
    "tags/forget": "forgot a tag",
    "tasks/done": "did the task “{}”",
    "tasks/refused": "could not do the task “{}”",
    "guests": "added a guest",
}
_DETAILS = {
    "id": "{}",
    "soc_percent": "{}% charged",
    "departure": "leaves {}",
    "required_kwh": "needs {} kWh",
    "minimum_kwh": "at least {} kWh",
    "battery_kwh": "{} kWh battery",
    "max_kw": "takes {} kW",
}
_FLAGS = {
    "charge_now": ("no longer at once", "charge now"),
    "in_service": ("out of service", "in service"),
}
_TIMES = ("departure", "arrival", "from", "until", "at")


class Logbook:
    """ASGI middleware, so that no new action can forget it. A reload writes its own entry."""

    def __init__(self, app: ASGIApp, agent: Agent, keep: Callable[[ActionEntry], None]) -> None:
        self._app, self._agent, self._keep = app, agent, keep

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if scope["method"] != "POST" or not path.startswith("/api/") or path == "/api/reload":
            return await self._app(scope, receive, send)
        before, body = self._agent.depot, bytearray()

        async def listen() -> Message:
            message = await receive()
            body.extend(message.get("body", b""))
            return message

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 300:
                who, text = scope["state"]["user"].name, in_words(before, path, _fields(body))
                log.info("%s %s", who, text)
                self._keep(ActionEntry(self._agent.now(), who, text))
            await send(message)

        return await self._app(scope, listen, answer)


def _fields(body: bytearray) -> Mapping[str, Any]:
    try:
        document = json.loads(body.removeprefix(BOM_UTF8))
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def in_words(depot: Depot, path: str, fields: Mapping[str, Any]) -> str:
    group, subject, *verbs = [*path.removeprefix("/api/").split("/"), ""]
    subject, verb = subject.removesuffix("+"), " ".join(verbs).strip()
    if group == "tags":
        subject, verb = "", subject
    if group == "tasks":
        subject = next((task.text for task in depot.tasks if str(task.id) == subject), subject)
    if deed := _DEEDS.get(f"{group}/{verb}".rstrip("/")):
        deed = deed.format(subject)
    else:
        deed = f"asked for “{verb or group}”" + f" at {subject}" * bool(subject)
    details = ", ".join(_detail(key, value) for key, value in fields.items() if value is not None)
    return (deed + f": {details}" * bool(details))[:_MOST_CHARACTERS]


def _detail(key: str, value: object) -> str:
    if key in _FLAGS:
        return _FLAGS[key][bool(value)]
    shown = f"{value:g}" if isinstance(value, float) else str(value)
    shown = shown.replace("T", " ") if key in _TIMES else shown
    return _DETAILS[key].format(shown) if key in _DETAILS else f"{key.replace('_', ' ')} {shown}"
