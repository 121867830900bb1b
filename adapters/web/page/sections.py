"""The page as sections of HTML, so that an update carries only those that have changed."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple

from markupsafe import Markup

from adapters.web.charts.figure import night_figure
from adapters.web.charts.routes import routes_figure
from adapters.web.page.cards import connector_rows, vehicle_cards
from adapters.web.page.summary import barred, jobs, summary
from adapters.web.page.tonight import tonight
from adapters.web.saving import Saving, month_start
from adapters.web.snapshot import Snapshot
from adapters.web.templating import render
from agent.core.estimated.lessons import lessons
from agent.records import ChargingRecord
from agent.state import Depot
from planner.calendar import HOUR
from planner.site import Site

# A longer timeline is drawn only for those who ask for it, as the section of this name.
MOST_LANES = 40
WHOLE_NIGHT = "whole-night"
# The verdict and the tasks already say what these alerts do.
SHOWN_AT_THE_TOP = ("short", "stranded", "task_late")


class Section(NamedTuple):
    html: Markup
    digest: str


def sections(
    yard: Snapshot, records: Sequence[ChargingRecord], saving: Saving | None
) -> dict[str, Section]:
    site = yard.depot.site

    def part(name: str, **values: object) -> str:
        return render(f"page/{name}.html", site, yard=yard, now=yard.now, **values)

    alerts = [alert for alert in yard.depot.alerts if alert.kind not in SHOWN_AT_THE_TOP]
    top, cards = summary(yard), vehicle_cards(yard)
    parts = {
        "clock": part("clock", in_an_hour=yard.now + HOUR),
        "summary": part("summary", summary=top, home=[card for card in cards if card.home]),
        "figures": part("figures", saving=saving),
        "tasks": part("tasks", jobs=jobs(yard), barred=barred(yard)),
        "alerts": part("alerts", alerts=alerts),
        "night": night_figure(tonight(yard, records), with_lanes=not _has_many_lanes(site)),
        "vehicles": part("vehicles", cards=cards),
        "chargers": part("chargers", rows=connector_rows(yard)),
        "routes": part("routes", deliveries=yard.depot.deliveries, figure=_routes(yard.depot)),
        "lessons": part("lessons", lessons=lessons(yard.depot)),
        "cost": part("cost", saving=saving),
    }
    return {name: _section(html) for name, html in parts.items()}


def whole_night(yard: Snapshot, records: Sequence[ChargingRecord]) -> Section:
    return _section(night_figure(tonight(yard, records)))


def whole_page(yard: Snapshot, parts: Mapping[str, Section], edition: str, **who: object) -> str:
    site = yard.depot.site
    return render(
        "page/index.html",
        site,
        now=yard.now,
        parts=parts,
        edition=edition,
        first_day=month_start(site, yard.now).astimezone(site.zone).date(),
        whole_night=WHOLE_NIGHT if _has_many_lanes(site) else None,
        **who,
    )


def layout(site: Site) -> str:
    """What the page's frame depends on. Where this changes, the page loads itself again."""
    return f"{len(site.vehicles) > 12:d}{len(site.connectors) > 12:d}{_has_many_lanes(site):d}"


def _routes(depot: Depot) -> str:
    day = depot.deliveries
    if day is None or not (day.routes or day.unserved):
        return ""
    return routes_figure(depot.site, day.orders, day.routes, day.unserved, live=True)


def _has_many_lanes(site: Site) -> bool:
    return len(site.connectors) + len(site.vehicles) > MOST_LANES


def _section(html: str) -> Section:
    digest = blake2b(html.encode(errors="replace"), digest_size=6).hexdigest()
    return Section(Markup(html.strip()), digest)
