"""What programs can read."""

import asyncio
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json

from adapters.web.api import accounts, monitoring
from adapters.web.api.state import StateDocument, state_document
from adapters.web.views import Views
from agent.ports import Agent
from agent.records import ChargingRecord
from planner.calendar import DAY

FIRST_DAY, LAST_DAY = date(1971, 1, 1), date(2999, 1, 1)
From = Annotated[date, Query(alias="from", ge=FIRST_DAY, le=LAST_DAY, description="In site time.")]
Until = Annotated[date, Query(alias="to", ge=FIRST_DAY, le=LAST_DAY, description="Included.")]


class CsvResponse(Response):
    media_type = "text/csv"


class MetricsResponse(Response):
    media_type = CONTENT_TYPE_LATEST


async def _json(build: Callable[[], object]) -> Response:
    body = await asyncio.to_thread(lambda: to_json(build()))
    return Response(body, media_type="application/json")


def reading_routes(agent: Agent, views: Views) -> APIRouter:
    router, site = APIRouter(tags=["readings"]), agent.depot.site
    unwell = {"model": monitoring.HealthDocument, "description": "A part is failing."}

    async def records_asked_for(
        first: From = FIRST_DAY, last: Until = LAST_DAY
    ) -> list[ChargingRecord]:
        if last < first:
            raise HTTPException(422, "to should not be before from")
        start, end = (
            datetime.combine(day, time(), site.zone).astimezone(UTC) for day in (first, last + DAY)
        )
        return await agent.records(start, end)

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz", responses={503: unwell})
    async def health(request: Request, response: Response) -> monitoring.HealthDocument:
        """Whether the broker, the store and the planner work. It needs no login."""
        document = monitoring.health_document(agent.depot, request.state.trusted)
        response.status_code = 200 if document.status == "ok" else 503
        return document

    @router.get("/metrics", response_class=MetricsResponse)
    async def metrics() -> Response:
        """Gauges for Prometheus."""
        return MetricsResponse(await asyncio.to_thread(monitoring.metrics_text, views.snapshot()))

    @router.get("/api/state", response_model=StateDocument)
    async def state() -> Response:
        """Chargers, vehicles, alerts, yard tasks and the plan, as they are now."""
        yard = views.snapshot()
        return await _json(lambda: state_document(yard))

    @router.get("/api/load")
    async def load() -> list[accounts.WindowDocument]:
        """Measured against planned load, for the last two days."""
        return accounts.window_documents(agent.depot)

    @router.get("/api/cost")
    async def cost() -> accounts.SavingDocument:
        """This month's cost so far, and the baseline's for the same stays and energy."""
        return accounts.saving_document(site, await views.saving.get())

    @router.get("/api/records", response_model=list[accounts.RecordDocument])
    async def records(
        found: Annotated[list[ChargingRecord], Depends(records_asked_for)],
    ) -> Response:
        """The charging sessions that ended on these days."""
        return await _json(lambda: accounts.record_documents(site, found))

    @router.get("/api/records.csv", response_class=CsvResponse)
    async def records_csv(
        found: Annotated[list[ChargingRecord], Depends(records_asked_for)],
    ) -> Response:
        """The same as a file that is safe to open in a spreadsheet."""
        text = await asyncio.to_thread(accounts.records_csv, site, found)
        download = {"Content-Disposition": 'attachment; filename="charging-records.csv"'}
        return CsvResponse(text, headers=download)

    return router
