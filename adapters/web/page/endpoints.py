"""Serving the page, its updates and its few files."""

import asyncio
import json
from secrets import token_hex

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse, Response

from adapters.web.access import AT_THE_BOX
from adapters.web.driver import POLICY, driver_page
from adapters.web.page.sections import WHOLE_NIGHT, layout, whole_page
from adapters.web.templating import static_text
from adapters.web.views import Views

FILES = {
    "page.css": ("text/css", ["base.css", "charts.css", "dark.css", "page.css", "people.css"]),
    "history.css": ("text/css", ["history.css", "records.css"]),
    "login.js": ("text/javascript", ["login.js"]),
    "theme.js": ("text/javascript", ["theme.js"]),
    "page.js": ("text/javascript", ["page.js"]),
    "actions.js": ("text/javascript", ["actions.js"]),
    "morph.js": ("text/javascript", ["morph.js"]),
    "icon.svg": ("image/svg+xml", ["icon.svg"]),
}


def page_routes(views: Views) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    texts = {name: static_text(*parts) for name, (_, parts) in FILES.items()}
    # A page from before a restart may have another site file or version, and loads itself again.
    run = token_hex(4)

    def edition(request: Request) -> str:
        return f"{run}-{request.state.user.role}-{layout(views.snapshot().depot.site)}"

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page(request: Request) -> Response:
        parts, yard, state = await views.page.get(), views.snapshot(), request.state
        who = {
            "user": state.user,
            "is_logged_in": state.user is not AT_THE_BOX,
            "is_remembered": state.is_remembered,
        }
        html = await asyncio.to_thread(whole_page, yard, parts, edition(request), **who)
        return HTMLResponse(html)

    @router.get("/live")
    async def live(request: Request) -> Response:
        """The query names the digest of each section that the browser holds."""
        parts, held = await views.page.get(), request.query_params
        if WHOLE_NIGHT in held:
            parts = parts | {WHOLE_NIGHT: await views.whole_night.get()}
        update = {
            "edition": edition(request),
            "now": views.snapshot().now.timestamp(),
            "sections": {
                n: p._asdict() for n, p in parts.items() if held.get(n, p.digest) != p.digest
            },
        }
        return Response(json.dumps(update), media_type="application/json")

    @router.get("/vehicles/{name}/route")
    async def route(name: str) -> Response:
        depot, name = views.snapshot().depot, name.removesuffix("+")
        if name not in depot.site.vehicle_by_id:
            raise HTTPException(404, "There is no such vehicle in the site file.")
        day = depot.plans.day_of(name)
        orders, told = (day.orders, day.route_of(name)) if day else (None, None)
        html = await asyncio.to_thread(driver_page, depot.site, name, orders, told, depot.now)
        policy = f"{POLICY}; frame-ancestors 'none'"
        return HTMLResponse(html, headers={"Content-Security-Policy": policy})

    @router.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in FILES:
            raise HTTPException(404)
        return Response(texts[name], media_type=FILES[name][0])

    return router
