"""Serving the history. It is read off the event loop, by a connection of its own."""

import asyncio
from collections.abc import Callable
from datetime import date
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BeforeValidator

from adapters.errors import BadInput
from adapters.store.past import Past, read_past
from adapters.web.api.endpoints import FIRST_DAY, LAST_DAY, CsvResponse
from adapters.web.history.pages import Days, history_page, history_report
from adapters.web.history.tables import HistoryDocument, Table, history_csv, history_json
from adapters.web.office import Office
from adapters.web.views import Views
from agent.events import Ping
from agent.ports import Agent
from planner.site import Site

T = TypeVar("T")

# A form sends a field that was left empty.
Day = Annotated[date | None, BeforeValidator(lambda value: value or None)]
Asked = tuple[date | None, date | None]


async def _asked(
    first: Annotated[
        Day, Query(alias="from", description="A site day. Default: the first.")
    ] = None,
    last: Annotated[Day, Query(alias="to", description="Included. Default: today.")] = None,
) -> Asked:
    if any(day and not FIRST_DAY <= day <= LAST_DAY for day in (first, last)):
        raise HTTPException(422, f"from and to should be between {FIRST_DAY} and {LAST_DAY}")
    if first and last and last < first:
        raise HTTPException(422, "to should not be before from")
    return first, last


def history_routes(agent: Agent, office: Office, views: Views) -> APIRouter:
    # One at a time, so that readers cannot take the processor from the chargers.
    router, turn = APIRouter(tags=["history"]), asyncio.Lock()

    async def read(days: Asked, build: Callable[[Site, Past], T]) -> T:
        if (folder := office.folder) is None:
            raise HTTPException(404, "this agent keeps no history")

        def work() -> T:
            with read_past(folder, depot, *days) as past:
                return build(depot.site, past)

        async with turn:
            # What was accepted a moment ago may still be on its way to the journal.
            await asyncio.wait([asyncio.create_task(agent.submit(Ping(agent.now())))], timeout=1)
            depot = views.snapshot().depot
            try:
                return await asyncio.to_thread(work)
            except BadInput as error:
                raise HTTPException(503, str(error)) from None

    def download(name: str, past: Past, suffix: str) -> dict[str, str]:
        file = f"{name}-{past.first}-to-{past.last}.{suffix}"
        return {"Content-Disposition": f'attachment; filename="{file}"'}

    @router.get("/history", include_in_schema=False)
    async def page(
        first: Annotated[Day, Query(alias="from")] = None,
        last: Annotated[Day, Query(alias="to")] = None,
    ) -> Response:
        yard = views.snapshot()
        today = yard.now.astimezone(yard.depot.site.zone).date()
        given = sorted(min(max(day, FIRST_DAY), LAST_DAY) for day in (first, last) if day)
        days = Days(given[0], given[-1]) if given else Days.month_of(today)
        return HTMLResponse(await read(days, lambda site, past: history_page(site, past, today)))

    @router.get("/api/history", response_model=HistoryDocument)
    async def history(days: Annotated[Asked, Depends(_asked)]) -> Response:
        """Who left how, what each vehicle and day cost, the chargers, and what was done by hand."""
        return Response(await read(days, history_json), media_type="application/json")

    @router.get("/api/history.csv", response_class=CsvResponse)
    async def csv(days: Annotated[Asked, Depends(_asked)], table: Table = "stays") -> Response:
        """One of its lists, as a file that is safe to open in a spreadsheet."""

        def build(_: Site, past: Past) -> Response:
            return CsvResponse(history_csv(past, table), headers=download(table, past, "csv"))

        return await read(days, build)

    @router.get("/api/history.html", response_class=HTMLResponse)
    async def report(days: Annotated[Asked, Depends(_asked)]) -> Response:
        """The report, as one file that needs nothing else."""

        def build(site: Site, past: Past) -> Response:
            # The file has a policy of its own, which allows its one style sheet and nothing else.
            policy = {"Content-Security-Policy": "frame-ancestors 'none'"}
            headers = download("report", past, "html") | policy
            return HTMLResponse(history_report(site, past), headers=headers)

        return await read(days, build)

    return router
