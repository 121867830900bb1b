"""The actions that have no MQTT topic: guests, swapped duties, second thoughts and the reload."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, Field, PlainValidator

from adapters.errors import BadInput
from adapters.files.site import values
from adapters.mqtt.inbound import read_payload
from adapters.mqtt.message import Unreadable
from adapters.mqtt.payloads import Arrival, Envelope, Percent
from adapters.web.api.actions import REFUSALS, Accepted, Id, Refusal, body_of
from adapters.web.office import Office
from agent import events
from agent.commands import Reject
from agent.core.ignored import Ignored
from agent.core.planned import needs
from agent.core.step import step
from agent.ports import Agent
from agent.records import Guest
from agent.state import Depot
from planner.problem import Stay


class GuestArrival(Arrival):
    id: Annotated[str, PlainValidator(values.identifier, json_schema_input_type=str)]
    battery_kwh: float = Field(gt=0, le=10_000)
    max_kw: float = Field(gt=0, le=10_000)
    id_tag: str | None = Field(default=None, min_length=1, max_length=36)
    soc_percent: Percent | None = None

    def stay(self) -> dict[str, Any]:
        return {
            name: value for name, value in super().stay().items() if name in Arrival.model_fields
        }


class Swap(BaseModel):
    other: str = Field(alias="with", description="The other vehicle's id.")


class ReloadDocument(BaseModel):
    changes: list[str]
    warnings: list[str]


class ReloadRefusal(Refusal):
    errors: list[str]


def dispatch_routes(agent: Agent, office: Office, on_change: Callable[[], None]) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["actions"], responses=REFUSALS)

    async def all_or_none(*batch: events.Event) -> Accepted:
        """They share one decision, so nobody sees the yard halfway through them."""
        _, trial = step(agent.depot, batch, decide=False)
        refusals = [command.reason for command in trial if isinstance(command, Reject)]
        if refusals := refusals or list(filter(None, await agent.submit(*batch))):
            raise HTTPException(409, refusals[0])
        on_change()
        return Accepted()

    guest_body = {"content": {"application/json": {"schema": GuestArrival.model_json_schema()}}}

    @router.post("/guests", openapi_extra={"requestBody": guest_body})
    async def add_guest(request: Request) -> Accepted:
        """A vehicle that the site file does not have has arrived."""
        envelope = Envelope(agent.depot.site, agent.now())
        try:
            told = read_payload(GuestArrival, await body_of(request), envelope)
        except Unreadable as error:
            raise HTTPException(422, str(error)) from None
        if (told.required_kwh or 0.0) > told.battery_kwh:
            raise HTTPException(422, "required_kwh should not be more than battery_kwh")
        guest = Guest(told.id, told.battery_kwh, told.max_kw, envelope.at, told.id_tag)
        arrived = told.event(Envelope(envelope.site, envelope.at, told.id))
        return await all_or_none(events.GuestAdded(envelope.at, guest), arrived)

    @router.post("/vehicles/{id}/swap")
    async def swap_duties(name: Id, swap: Swap) -> Accepted:
        """Two vehicles exchange their departures, their needs and their routes."""
        pair = name.removesuffix("+"), swap.other
        if unknown := [name for name in pair if name not in agent.depot.vehicles]:
            raise HTTPException(422, f"unknown vehicle {unknown[0][:80]!r}")
        try:
            return await all_or_none(*_swapped(agent, *pair))
        except Ignored as error:
            raise HTTPException(409, str(error)) from None

    @router.post("/chargers/{id}/retry")
    async def take_refusal_back(name: Id) -> Accepted:
        """Tasks may be planned at this charger again, though one was refused."""
        return await all_or_none(events.RefusalTakenBack(agent.now(), name.removesuffix("+")))

    @router.post(
        "/reload", response_model=ReloadDocument, responses={422: {"model": ReloadRefusal}}
    )
    async def reload(request: Request) -> Response:
        """Read the site file again. A file with a fault changes nothing."""
        if office.reload is None:
            raise HTTPException(409, "this agent was not started from a site file")
        try:
            reloaded = await office.reload(request.state.user.name)
        except BadInput as error:
            return JSONResponse({"detail": str(error), "errors": error.problems}, 422)
        on_change()
        return JSONResponse(reloaded._asdict())

    return router


def _swapped(agent: Agent, one: str, other: str) -> list[events.Event]:
    depot, now = agent.depot, agent.now()
    if one == other:
        raise Ignored(f"{one} cannot swap with itself")
    batch: list[events.Event] = []
    for taker, giver in ((one, other), (other, one)):
        duty, battery_kwh = _duty(depot, giver), depot.site.vehicle_by_id[taker].battery_kwh
        # A guessed need is only "as much as fits".
        if depot.vehicles[giver].need_told and duty.minimum_kwh > battery_kwh + 1:
            raise Ignored(
                f"{taker} holds {battery_kwh:g} kWh, and the duty of {giver} needs "
                f"{duty.minimum_kwh:.0f}"
            )
        need = min(duty.required_kwh, battery_kwh), min(duty.minimum_kwh, battery_kwh)
        batch.append(events.NeedChanged(now, taker, duty.departure, *need))
    told = tuple(name for name in (one, other) if depot.vehicles[name].need_told)
    return [*batch, events.DutiesSwapped(now, one, other, told)]


def _duty(depot: Depot, name: str) -> Stay:
    state = depot.vehicles[name]
    if (stay := state.stay or state.announced) is None:
        raise Ignored(f"{name} is not at the depot")
    return needs.with_route(depot, stay)
