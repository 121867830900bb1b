"""What people should know. Alerts are read off the state, so each clears itself."""

from collections.abc import Iterator
from itertools import groupby

from agent.commands import PublishAlert
from agent.core import charger_alerts
from agent.core.estimated import metering
from agent.core.estimated.bays import FAULTED, Bay, all_bays
from agent.core.limited.ceilings import lasting_ceiling_kw
from agent.core.planned import needs, on_the_road, remedies, risks
from agent.records import Alert
from agent.state import Depot
from planner.calendar import HOUR, MINUTE, clock_text
from planner.plan import READY_WITHIN_KWH, Outlook
from planner.problem import Stay
from planner.site import Site
from planner.supply import lowest_limit_kw

CLOCK_ALERT_FOR = 10 * MINUTE
MEND = "Check its cable and its breaker. Restart it from the page, or take it out of service."

# Kind, subject and text.
Cause = tuple[str, str, str]


def raised_and_cleared(depot: Depot) -> tuple[tuple[Alert, ...], list[PublishAlert]]:
    old = {(alert.kind, alert.subject): alert for alert in depot.alerts}
    alerts, commands = [], []
    for kind, subject, text in (
        *_site(depot),
        *_vehicles(depot),
        *_routes(depot),
        *on_the_road.troubles(depot),
        *_chargers(depot),
    ):
        before = old.pop((kind, subject), None)
        if before is not None and before.text == text:
            alerts.append(before)
        else:
            alerts.append(Alert(kind, subject, text, before.since if before else depot.now))
            commands.append(PublishAlert(alerts[-1]))
    commands += [PublishAlert(alert, cleared=True) for alert in old.values()]
    return (tuple(alerts) if commands else depot.alerts), commands


def _meter(depot: Depot) -> Iterator[Cause]:
    meter, site, now = depot.meter, depot.site, depot.now
    if site.base_load.at(now) < 0:
        text = "The building's forecast is below zero. It counts as 0 kW, since power that may or "
        yield "meter_wrong", "base_load", text + "may not be exported is no room on the connection."
    if meter is None:
        return
    limit_kw = lowest_limit_kw(site, depot.limits, now, now + MINUTE / 60)
    worst_kw, meanwhile = metering.worst_error_kw(depot), "so the building's forecast is used"
    if worst_kw >= 0.05:
        meanwhile += f", with the {worst_kw:.1f} kW by which it has lately passed that"
    if now >= metering.silent_at(meter):
        since = clock_text(meter.at, site.zone)
        yield "meter_stale", "meter", f"The site meter has been silent since {since}, {meanwhile}."
    elif meter.fault and metering.is_wrong(meter):
        if meter.fault.kw < 0:
            shows, cure = "reads below zero", "Is a clamp the wrong way round, or its sign?"
            cure += " A roof needs [solar] in the site file." * (site.solar is None)
        else:
            shows = "has shown less than the chargers alone draw"
            cure = "Does it measure the whole site, on every line, in kW?"
        text = f"The site meter {shows}, {meanwhile}. It is reversed or wrong. {cure}"
        yield "meter_wrong", "meter", text
    elif meter.kw > limit_kw + 0.05:
        if meter.kw - sum(bay.power_kw for bay in all_bays(depot)) > limit_kw:
            cure = "The building alone is over it."
        else:
            cure = "Charging is being cut."
        yield "over_limit", "grid", f"The site is over its limit of {limit_kw:g} kW. {cure}"
    if site.limit_amps and metering.is_believed(depot):
        for line in (f"L{n}" for n, a in enumerate(meter.amps, 1) if a > site.limit_amps + 0.1):
            text = f"{line} is over its limit of {site.limit_amps:g} A. Any charging on it is cut."
            yield "over_limit", line, text


def _site(depot: Depot) -> Iterator[Cause]:
    now = depot.now
    yield from _meter(depot)
    yield from ((n.kind, n.subject, n.text) for n in depot.notices if n.stands_at(now))
    for name in depot.retiring:
        text = f"{name} is no longer in the site file, and gives no power. Unplug any vehicle "
        yield "retiring", name, text + "and switch it off: until then its share stays reserved."
    for part, fault in depot.faults.items():
        yield "agent_fault", part, fault
    if depot.planning.fault is not None:
        text = f"The planner is not answering ({depot.planning.fault}). "
        yield "no_planner", "planner", text + "The most urgent vehicles charge first meanwhile."
    if depot.clock_stepped_at is not None and now - depot.clock_stepped_at < CLOCK_ALERT_FOR:
        yield "clock_step", "clock", "The clock has jumped. Plan and limits were made afresh."
    yield from (("task_late", *cause) for cause in risks.late_tasks(depot))


def _vehicles(depot: Depot) -> Iterator[Cause]:
    zone = depot.site.zone
    if depot.planning.unannounced:
        yield from _standing(depot, "short", "at_risk")
    elif depot.plan is not None:
        for outlook in depot.plan.outlooks:
            stay = None if outlook.expected else depot.vehicles[outlook.vehicle].stay
            if stay and outlook.missing_kwh >= READY_WITHIN_KWH and not _is_routed(depot, stay):
                yield "short", outlook.vehicle, _short_text(depot, outlook)
        yield from (("at_risk", *cause) for cause in risks.departures(depot))
    for vehicle_id, state in depot.estimates.charges.items():
        stay = depot.vehicles[vehicle_id].stay
        heard_at = None if state.by_hand else state.soc_at
        if stay and heard_at and stay.arrival < heard_at < depot.now - HOUR:
            battery_kwh = depot.site.vehicle_by_id[vehicle_id].battery_kwh
            # Parked vehicles sleep; only one that is charging has something to report.
            if 100 * (state.stored_kwh or 0.0) / battery_kwh > (state.soc_percent or 0.0) + 5:
                text = f"{vehicle_id} has not reported its charge since "
                text += f"{clock_text(heard_at, zone)}, so the charger's meter is used."
                yield "telemetry_stale", vehicle_id, text


def _is_routed(depot: Depot, stay: Stay) -> bool:
    """Public stations may make up the rest, or its need is a guess until it has its route."""
    deliveries = depot.deliveries
    if deliveries is None:
        return False
    guessed = needs.is_for_the_day(depot, stay) and not depot.vehicles[stay.vehicle].need_told
    awaited = guessed and stay.vehicle not in deliveries.offered and depot.routing.fault is None
    return awaited or deliveries.route_of(stay.vehicle) is not None


def _short_text(depot: Depot, outlook: Outlook) -> str:
    zone, cure = depot.site.zone, remedies.cure(depot, outlook)
    kwh = outlook.missing_kwh
    # Whole kWh for a large miss, so that every repair does not raise the alert anew.
    text = f"{outlook.vehicle} will leave {kwh:.{0 if kwh >= 10 else 1}f} kWh short"
    text += f" at {clock_text(outlook.departure, zone)}"
    text += f": {outlook.reason}." if outlook.reason else "."
    return f"{text} To fix it, {cure}." if cure else text


def _routes(depot: Depot) -> Iterator[Cause]:
    deliveries = depot.deliveries
    if deliveries is None:
        return
    if depot.routing.fault is not None:
        yield "no_router", "routes", f"The route search has failed ({depot.routing.fault})."
    if depot.routing.running:
        causes = _standing(depot, "stranded", "unserved")
        out = {name for day in depot.plans.days for name in day.left}
        yield from (cause for cause in causes if cause[1] not in out)
        return
    for route in deliveries.routes:
        if route.missing_kwh > 0 and route.vehicle not in deliveries.left:
            text = f"{route.vehicle} will be {route.missing_kwh:.1f} kWh short of finishing "
            yield "stranded", route.vehicle, text + "its route, even with public stations."
    if deliveries.unserved:
        first, count = deliveries.unserved[0], len(deliveries.unserved)
        others = f" {count - 1} more cannot be served either." if count > 1 else ""
        yield "unserved", "routes", f"{first.customer} cannot be served: {first.reason}.{others}"


def _standing(depot: Depot, *kinds: str) -> Iterator[Cause]:
    """What a search is about to better is no reason to wake anyone, nor yet to stand down."""
    return ((a.kind, a.subject, a.text) for a in depot.alerts if a.kind in kinds)


def _chargers(depot: Depot) -> Iterator[Cause]:
    yield from charger_alerts.of_reserves(depot)
    for charger_id, group in groupby(all_bays(depot), lambda bay: bay.connector.charger):
        charger, bays = depot.chargers[charger_id], list(group)
        if not charger.in_service:
            continue
        if charger.fault:
            yield "charger_fault", charger_id, f"{charger_id} is faulted ({charger.fault}). {MEND}"
        if charger.lost or bays[0].is_missed:
            kept_kw = sum(map(lasting_ceiling_kw, bays))
            text = f"{charger_id} is offline, and {kept_kw:.1f} kW stay reserved for it. "
            yield "offline", charger_id, text + "If it is switched off, take it out of service."
        yield from charger_alerts.of_charger(depot, bays)
        for bay in bays:
            yield from _connector(depot.site, bay)


def _connector(site: Site, bay: Bay) -> Iterator[Cause]:
    label, state, draw = site.label(bay.connector), bay.state, bay.draw
    # A charger often reports one fault for itself and again for each connector.
    if state.status in FAULTED and not bay.link.fault:
        detail = f" ({state.error})" if state.error else ""
        yield "connector_fault", label, f"{label} is {state.status.lower()}{detail}. {MEND}"
    # One lost reply is nothing, but a charger that holds no default is news at once.
    refuses = bay.profiles.failures > (0 if bay.profiles.default is None else 1)
    if refuses and bay.link.online:
        text = f"{label} does not take our limits, so all that it may draw is reserved for it. "
        yield "uncontrollable", label, text + "Is smart charging switched on in the charger?"
    if draw.overdraw_kw and not bay.is_only_suspected:
        text = f"{label} accepted a lower limit but draws {draw.overdraw_kw:.0f} kW. "
        yield "overdraw", label, text + "That much is reserved for it."
    if draw.stalled_until is not None:
        text = f"{label} gives no power although it may, so it is avoided until "
        text += f"{clock_text(draw.stalled_until, site.zone)}. "
        yield "no_power", label, text + "Does a timer, a lock or an old profile hold it back?"
    if bay.holds_stranger:
        gets = "only spare power" if bay.gets_spare(site) else "no power"
        text = f"An unknown vehicle is on {label}. It gets {gets} until someone says which it is."
        yield "unknown_vehicle", label, text
    if state.vehicle and draw.asleep:
        text = f"{state.vehicle} is offered power on {label} and takes none. "
        yield "asleep", state.vehicle, text + "It may be asleep: wake it, or plug it in again."
