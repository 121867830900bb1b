"""The page as sections of HTML, so that an update carries only those that have changed."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple

from markupsafe import Markup

from adapters.web.charts.figure import night_figure
from adapters.web.charts.routes import routes_figure
from adapters.web.page.cards import connector_rows, vehicle_cards
from adapters.web.page.summary import jobs, summary
from adapters.web.page.tonight import tonight
from adapters.web.saving import Saving, month_start
from adapters.web.snapshot import Snapshot
from adapters.web.templating import render
from agent.records import ChargingRecord
from planner.calendar import HOUR

MOST_LANES_UNFOLDED = 24


class Section(NamedTuple):
    html: Markup
    digest: str


def sections(
    yard: Snapshot, records: Sequence[ChargingRecord], saving: Saving | None
) -> dict[str, Section]:
    site = yard.depot.site

    def part(name: str, **values: object) -> str:
        return render(f"page/{name}.html", site, yard=yard, now=yard.now, **values)

    # A vehicle that will be short, and a late task, already head the page.
    alerts = [alert for alert in yard.depot.alerts if alert.kind != "task_late"]
    top = summary(yard)
    shown = {prospect.outlook.vehicle for prospect in top.short}
    parts = {
        "clock": part("clock", in_an_hour=yard.now + HOUR),
        "summary": part("summary", summary=top, saving=saving),
        "tasks": part("tasks", jobs=jobs(yard)),
        "alerts": part(
            "alerts", alerts=[a for a in alerts if a.kind != "short" or a.subject not in shown]
        ),
        "night": night_figure(tonight(yard, records), fold_over=MOST_LANES_UNFOLDED),
        "vehicles": part("vehicles", cards=vehicle_cards(yard)),
        "chargers": part("chargers", rows=connector_rows(yard)),
        "routes": routes_figure(site, *yard.deliveries) if yard.deliveries else "",
        "cost": part("cost", saving=saving),
    }
    return {name: Section(Markup(html.strip()), _digest(html)) for name, html in parts.items()}


def whole_page(yard: Snapshot, parts: Mapping[str, Section], edition: str) -> str:
    site = yard.depot.site
    first_day = month_start(site, yard.now).astimezone(site.zone).date()
    return render(
        "page/index.html", site, now=yard.now, parts=parts, edition=edition, first_day=first_day
    )


def _digest(html: str) -> str:
    return blake2b(html.encode(errors="replace"), digest_size=6).hexdigest()
