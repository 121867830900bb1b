"""One route as a page for the driver's phone. It is whole in itself, so it can be sent or saved."""

from base64 import b64encode
from datetime import datetime
from hashlib import sha256
from urllib.parse import urlencode

from markupsafe import Markup

from adapters.web.templating import render, static_text
from planner.routing.orders import DeliveryOrders, Place
from planner.routing.route import Route
from planner.site import Site

_STYLE = static_text("base.css", "driver.css")
POLICY = (
    f"default-src 'none'; style-src 'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
)


def driver_page(
    site: Site,
    vehicle_id: str,
    orders: DeliveryOrders | None,
    route: Route | None,
    now: datetime | None = None,
) -> str:
    """With a `now` it is live, and loads itself again."""
    return render(
        "driver.html",
        site,
        style=Markup(_STYLE),
        policy=POLICY,
        vehicle=site.vehicle_by_id[vehicle_id],
        route=route,
        customers={customer.id: customer for customer in orders.customers} if orders else {},
        links=_links if orders and orders.geographic else lambda place: {},
        now=now,
    )


def _links(place: Place | None) -> dict[str, str]:
    if place is None:
        return {}
    point = f"{place.y:.6f},{place.x:.6f}"
    google = urlencode({"api": 1, "destination": point, "travelmode": "driving"})
    return {
        "Google Maps": f"https://www.google.com/maps/dir/?{google}",
        "Apple Maps": f"https://maps.apple.com/?{urlencode({'daddr': point, 'dirflg': 'd'})}",
        "Other app": f"geo:{point}?q={point}",
    }
