"""Alerts about what a charger has shown itself to be, and what holds it back."""

from collections.abc import Iterator

from agent.core.estimated.bays import Bay
from agent.core.planned import usable
from agent.state import Depot
from planner.site import Charger

# Kind, subject and text.
Cause = tuple[str, str, str]


def of_reserves(depot: Depot) -> Iterator[Cause]:
    marked = {c.id: c.most_drawn_kw() for c in depot.site.chargers if c.full_power_offline}
    if not (marked and depot.plan and usable.is_full_power_in_the_way(depot)):
        return
    short = {o.vehicle for o in depot.plan.outlooks if o.missing_kwh >= 1 and not o.expected}
    # One that has such a charger to itself all along is short for another reason.
    alone = {
        session.vehicle
        for session in depot.plan.sessions
        if session.connector.charger in marked and len(depot.plan.sessions) == 1
    }
    if short - alone:
        text = f"{sum(marked.values()):.1f} kW stay reserved for chargers with full_power_offline, "
        text += "so others get less and not all can be used at once. "
        cure = "If they can be given a fallback current, set that and remove the key."
        yield "reserved", "full_power_offline", text + cure


def of_charger(depot: Depot, bays: list[Bay]) -> Iterator[Cause]:
    link, charger = bays[0].link, bays[0].charger
    if link.as_listed is not None:
        facts, cures = zip(*_differences(link.as_listed, charger), strict=True)
        text = f"{charger.id} {' and '.join(facts)}, unlike its entry in the site file. "
        text += f"It is run as it is. Set {' and '.join(cures)} for it, and check its max_kw."
        yield "site_file_differs", charger.id, text
    if caps := [cap for cap in link.caps if cap.holds_at(depot.now)]:
        figures = [cap.kw for cap in caps if cap.kw is not None]
        if not figures or min(figures) < charger.max_kw:
            to = f" to {min(figures):.1f} kW, and the plan allows for that" if figures else ""
            yield (
                "capped",
                charger.id,
                f"Another system ({caps[0].source}) limits {charger.id}{to}.",
            )
    for bay in bays:
        if bay.state.stopped_by == "hand":
            label = depot.site.label(bay.connector)
            text = (
                f"{label} was stopped by hand. It gives no power until it is unplugged or resumed."
            )
            yield "stopped", label, text


def _differences(listed: Charger, found: Charger) -> Iterator[tuple[str, str]]:
    if found.connectors > listed.connectors:
        yield f"has {found.connectors} connectors", f"connectors = {found.connectors}"
    if found.dc > listed.dc:
        yield "charges on DC", "dc = true"
    if found.phases > listed.phases:
        yield "draws on three phases", "phases = 3"
