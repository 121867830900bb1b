"""Remote hands, a charger's last frames, and the tags that chargers have seen."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, Field, StringConstraints

from adapters.web.api.actions import REFUSALS, Accepted, Id, Refusal
from agent import events
from agent.commands import Hand
from agent.ports import Agent, Chargers
from planner.site import Connector

# The page waits a little longer than this for us.
ANSWER_SECONDS = 8
_DONE = ("accepted", "scheduled", "unlocked")


class Which(BaseModel):
    connector: int | None = Field(None, description="Needed where the charger has several.")


class Tag(BaseModel):
    id_tag: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=36)]


class Adoption(Tag):
    vehicle: str | None = Field(None, description="With none, it is a spare tag.")


class SeenDocument(BaseModel):
    id_tag: str
    charger: str
    at: datetime


class TagsDocument(BaseModel):
    seen: list[SeenDocument] = Field(description="The latest that the site does not know.")
    adopted: dict[str, str | None] = Field(description="By tag: its vehicle, or null if spare.")


class FrameDocument(BaseModel):
    at: datetime
    sender: str = Field(alias="from", description="`charger` or `agent`.")
    frame: Any


class _Desk:
    def __init__(
        self, agent: Agent, chargers: Chargers | None, on_change: Callable[[], None]
    ) -> None:
        self._agent, self._chargers, self._on_change = agent, chargers, on_change

    @property
    def chargers(self) -> Chargers:
        if self._chargers is None:
            raise HTTPException(409, "no chargers dial this agent")
        return self._chargers

    def known(self, name: str) -> str:
        if (name := name.removesuffix("+")) not in self._agent.depot.chargers:
            raise HTTPException(422, f"unknown charger {name[:80]!r}")
        return name

    def connector(self, name: str, which: Which | None) -> Connector:
        name, number = self.known(name), which.connector if which else None
        count = self._agent.depot.site.charger_by_id[name].connectors
        if number is None and count == 1:
            return Connector(name)
        if number is None or not 1 <= number <= count:
            raise HTTPException(422, f"connector should be from 1 to {count} for {name}")
        return Connector(name, number)

    async def tell(self, kind: Callable[..., events.Event], *fields: object) -> Accepted:
        (refusal,) = await self._agent.submit(kind(self._agent.now(), *fields))
        self._on_change()
        if refusal:
            raise HTTPException(409, refusal)
        return Accepted()

    async def lend(self, hand: Hand, connector: Connector) -> Accepted:
        name = connector.charger
        if not self._agent.depot.chargers[name].online:
            raise HTTPException(409, f"{name} is offline")
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                answer = await self.chargers.lend_hand(hand, connector)
        except TimeoutError:
            raise HTTPException(504, f"{name} has not answered, and may still do it") from None
        if answer is None or answer.lower() not in _DONE:
            raise HTTPException(
                409, f"{name} did not {hand}: it answered {answer or 'with an error'}"
            )
        return Accepted()

    async def stop(self, connector: Connector) -> Accepted:
        """The core hears first, or it would start the next transaction at once."""
        await self.tell(events.SessionHalted, connector)
        try:
            return await self.lend("stop", connector)
        except HTTPException as refusal:
            if refusal.status_code == 409:
                await self._agent.submit(events.SessionHalted(self._agent.now(), connector, False))
            raise

    def is_running(self, connector: Connector) -> bool:
        return self._agent.depot.connector(connector).transaction is not None


def charger_routes(
    agent: Agent, chargers: Chargers | None, on_change: Callable[[], None]
) -> APIRouter:
    silent = {"model": Refusal, "description": "The charger has not answered."}
    router, desk = APIRouter(prefix="/api", responses=REFUSALS), _Desk(agent, chargers, on_change)
    remote: dict[str, Any] = {"tags": ["actions"], "responses": {504: silent}}

    @router.post("/chargers/{id}/restart", **remote)
    async def restart_charger(name: Id) -> Accepted:
        """Its sessions end, and are started again once it is back."""
        return await desk.lend("restart", Connector(desk.known(name)))

    @router.post("/chargers/{id}/stop", **remote)
    async def stop_session(name: Id, which: Which | None = None) -> Accepted:
        """The connector then gives no power until it is unplugged or resumed."""
        if not desk.is_running(connector := desk.connector(name, which)):
            raise HTTPException(
                409, f"no session is running on {agent.depot.site.label(connector)}"
            )
        return await desk.stop(connector)

    @router.post("/chargers/{id}/start", tags=["actions"])
    async def resume_session(name: Id, which: Which | None = None) -> Accepted:
        """Take a stop back. The vehicle charges again when the plan has power for it."""
        return await desk.tell(events.SessionHalted, desk.connector(name, which), False)

    @router.post("/chargers/{id}/unlock", **remote)
    async def unlock_connector(name: Id, which: Which | None = None) -> Accepted:
        """Release the cable. A session that is running is stopped first."""
        if desk.is_running(connector := desk.connector(name, which)):
            await desk.stop(connector)
        return await desk.lend("unlock", connector)

    @router.get("/chargers/{id}/frames", tags=["readings"], response_model=list[FrameDocument])
    async def frames(name: Id, response: Response) -> list[dict[str, Any]]:
        """Its last OCPP frames, the oldest first, with passwords and tags removed."""
        response.headers["Content-Disposition"] = 'attachment; filename="charger-frames.json"'
        zone = agent.depot.site.zone
        return [
            it | {"at": it["at"].astimezone(zone)} for it in desk.chargers.frames(desk.known(name))
        ]

    @router.get("/tags", tags=["readings"])
    async def tags() -> TagsDocument:
        """Tags that can be adopted, and those that were."""
        depot = agent.depot
        seen = [
            SeenDocument(id_tag=it.id_tag, charger=it.charger, at=it.at.astimezone(depot.site.zone))
            for it in reversed(depot.seen_tags)
        ]
        return TagsDocument(seen=seen, adopted=dict(depot.adopted_tags))

    @router.post("/tags", tags=["actions"])
    async def adopt_tag(adoption: Adoption) -> Accepted:
        """It counts as if the site file had it, across restarts and reloads."""
        return await desk.tell(events.TagAdopted, adoption.id_tag, adoption.vehicle)

    @router.post("/tags/forget", tags=["actions"])
    async def forget_tag(tag: Tag) -> Accepted:
        """Take an adoption back, as for a card that was lost."""
        return await desk.tell(events.TagForgotten, tag.id_tag)

    return router
