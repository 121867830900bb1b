"""Serving the page, its updates and its few files."""

import asyncio
import json
from secrets import token_hex

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse, Response

from adapters.web.driver import POLICY, driver_page
from adapters.web.page.sections import WHOLE_NIGHT, whole_page
from adapters.web.templating import static_text
from adapters.web.views import Views

FILES = {
    "page.css": ("text/css", ["base.css", "charts.css", "dark.css", "page.css"]),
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
    edition = token_hex(4)

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page() -> Response:
        parts = await views.page.get()
        return HTMLResponse(await asyncio.to_thread(whole_page, views.snapshot(), parts, edition))

    @router.get("/live")
    async def live(request: Request) -> Response:
        """The query names the digest of each section that the browser holds."""
        parts, held = await views.page.get(), request.query_params
        if WHOLE_NIGHT in held:
            parts = parts | {WHOLE_NIGHT: await views.whole_night.get()}
        update = {
            "edition": edition,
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
