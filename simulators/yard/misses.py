"""Why a vehicle left short, going by what happened to it."""

from collections.abc import Sequence
from datetime import timedelta

from adapters.wording import SPACE, duration
from agent.records import ChargingRecord
from planner.calendar import MINUTE, clock_text, hours
from planner.site import Site
from simulators.yard.script import TrueStay


def explain_miss(
    site: Site, stay: TrueStay, missing_kwh: float, sessions: Sequence[ChargingRecord]
) -> str:
    """`sessions` are those of this stay."""
    vehicle = stay.vehicle
    if stay.required_kwh > vehicle.battery_kwh + 1:
        return f"Its need is more than its battery of {vehicle.battery_kwh:g} kWh holds."
    best_kw = max((charger.most_kw(vehicle) for charger in site.chargers), default=0.0)
    needed_kwh = (stay.required_kwh - stay.arrival_kwh) / vehicle.efficiency
    parked, early = _parked(stay), stay.due - stay.departure
    left_early = ""
    if early >= MINUTE:
        left_early = (
            f"It left {_spelt(early)} before the announced {clock_text(stay.due, site.zone)}."
        )
    if needed_kwh > best_kw * hours(parked):
        cause = f"It was parked for {_spelt(parked)}, too short for {needed_kwh:.0f} kWh"
        return f"{cause} at {best_kw:g} kW. {left_early}".strip()
    if left_early and missing_kwh <= best_kw * hours(early):
        return left_early
    if not sessions:
        return f"It was never plugged in during its {_spelt(parked)} in the yard."
    return _explain_sessions(site, stay, sessions, needed_kwh)


def _explain_sessions(
    site: Site, stay: TrueStay, sessions: Sequence[ChargingRecord], needed_kwh: float
) -> str:
    spans = [session.stopped - session.started for session in sessions]
    rated_kwh = sum(
        site.charger_by_id[session.connector.charger].most_kw(stay.vehicle) * hours(span)
        for session, span in zip(sessions, spans, strict=True)
    )
    plugged = sum(spans, timedelta())
    if rated_kwh < needed_kwh or sum(s.energy_kwh for s in sessions) > 0.95 * rated_kwh:
        parked = _spelt(_parked(stay))
        if plugged > 0.98 * _parked(stay):
            return f"Its {parked} in the yard were too short for its charger."
        return f"It had a charger for only {_spelt(plugged)} of its {parked} in the yard."
    mean_kw = sum(session.energy_kwh for session in sessions) / max(hours(plugged), 1e-9)
    return f"It was plugged in for {_spelt(plugged)} but got only {mean_kw:.1f} kW on average."


def _parked(stay: TrueStay) -> timedelta:
    at_work = sum((span.until - span.start for span in stay.away), timedelta())
    return stay.departure - stay.arrival - at_work


def _spelt(span: timedelta) -> str:
    return duration(span).replace(SPACE, " ")
