"""Actions. Each has the path and the payload of its MQTT topic, and is read by the same reader."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Request
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from adapters.mqtt.payloads import BY_TOPIC
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from agent.events import SocReported
from agent.ports import Agent

ACTIONS = {
    "vehicles/<id>/arrival": "Say that a vehicle is here",
    "vehicles/<id>/soc": "Enter its charge",
    "vehicles/<id>/departure": "Say that it has left",
    "vehicles/<id>/need": "Change a departure or a need, or charge now",
    "vehicles/<id>/away": "Add yard work",
    "vehicles/<id>/back": "End or cancel yard work",
    "vehicles/<id>/plugged": "Say which connector a vehicle is on",
    "chargers/<id>/service": "Take a charger out of service, or put it back",
    "tasks/<id>/done": "Say that a yard task is done",
    "tasks/<id>/refused": "Say that a yard task cannot be done",
}
Id = Annotated[str, Path(alias="id", description="Percent-encoded. A `+` at its end is ignored.")]


class Accepted(BaseModel):
    """The action is in the journal and has been applied. A new plan follows."""

    accepted: Literal[True] = True


class Refusal(BaseModel):
    detail: str


REFUSALS: dict[int | str, dict[str, Any]] = {
    409: {"model": Refusal, "description": "It does not fit the depot's state."},
    422: {"model": Refusal, "description": "The id or the payload is wrong."},
}


async def body_of(request: Request) -> bytes:
    try:
        return await request.body()
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None


def action_routes(agent: Agent, on_change: Callable[[], None]) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["actions"])

    def endpoint(pattern: str) -> Callable[[Id, Request], Awaitable[Accepted]]:
        async def act(subject: Id, request: Request) -> Accepted:
            payload, site = await body_of(request), agent.depot.site
            topic = prefix(site.id) + pattern.replace("<id>", subject.removesuffix("+"))
            try:
                events = Reader(Settings(site)).read(Message(agent.now(), topic, payload))
            except Unreadable as error:
                raise HTTPException(422, str(error)) from None
            events = [replace(e, by_hand=True) if isinstance(e, SocReported) else e for e in events]
            if rejections := list(filter(None, await agent.submit(*events))):
                raise HTTPException(409, rejections[0])
            on_change()
            return Accepted()

        return act

    for pattern, summary in ACTIONS.items():
        body = {"content": {"application/json": {"schema": BY_TOPIC[pattern].model_json_schema()}}}
        router.post(
            "/" + pattern.replace("<id>", "{id}"),
            operation_id=pattern.replace("/<id>/", "_"),
            summary=summary,
            responses=REFUSALS,
            openapi_extra={"requestBody": body},
        )(endpoint(pattern))
    return router
