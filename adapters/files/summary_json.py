"""The summary of a replay or a demo as one JSON document."""

from collections.abc import Sequence
from typing import Any

from adapters.files.plan_json import cost_document
from adapters.mqtt.outbound import alert_document
from adapters.outcome import Breach, Outcome, StayOutcome, Trial, Trip
from agent.core.estimated.punctuality import wanted_chance
from planner.calendar import iso_text
from planner.site import Site

SUMMARY_VERSION = 1


def summary_document(site: Site, outcome: Outcome, baseline: Outcome) -> dict[str, Any]:
    return {
        "version": SUMMARY_VERSION,
        "site": site.id,
        "currency": site.tariff.currency,
        **outcome_document(site, outcome),
        "alerts": [alert_document(site, alert) for alert in outcome.alerts],
        "learned": list(outcome.lessons),
        "skipped": list(outcome.notes),
        "baseline": outcome_document(site, baseline),
    }


def sweep_document(trials: Sequence[Trial], smallest: Trial | None) -> dict[str, Any]:
    site = trials[0].site
    return {
        "version": SUMMARY_VERSION,
        "site": site.id,
        "currency": site.tariff.currency,
        "depots": [_trial_document(trial) for trial in trials],
        "smallest": None if smallest is None else _trial_document(smallest),
    }


def _trial_document(trial: Trial) -> dict[str, Any]:
    site = trial.site
    return {
        "chargers": len(site.chargers),
        "charger_kw": max(charger.max_kw for charger in site.chargers),
        "grid_limit_kw": site.grid_limit_kw,
        "staffed": [[day_minute_text(minute) for minute in shift] for shift in site.yard.staffed],
        "ready_chance": wanted_chance(site),
        "tariff": trial.tariff_name,
        **_figures(trial.outcome),
        "baseline": _figures(trial.baseline),
    }


def day_minute_text(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def outcome_document(site: Site, outcome: Outcome) -> dict[str, Any]:
    return {
        "stays": [_stay_document(site, stay) for stay in outcome.stays],
        **_figures(outcome),
        "breaches": [_breach_document(site, breach) for breach in outcome.breaches],
        "routes": [_trip_document(site, trip) for trip in outcome.trips],
        "unserved": [each.customer for each in outcome.unserved],
        "unserved_reasons": {each.customer: each.reason for each in outcome.unserved},
    }


def _figures(outcome: Outcome) -> dict[str, Any]:
    return {
        "ready": outcome.ready,
        "short": len(outcome.misses),
        "missing_kwh": round(outcome.missing_kwh, 3),
        "unserved_customers": len(outcome.unserved),
        "energy_kwh": round(outcome.energy_kwh, 3),
        "peak_kw": round(outcome.peak_kw, 3),
        "peak_amps": [round(amps, 2) for amps in outcome.peak_amps],
        "export_kwh": round(outcome.export_kwh, 3),
        "solar_kwh": round(outcome.solar_kwh, 3),
        "limit_breaches": outcome.limit_breaches,
        "crew_tasks": outcome.crew_tasks,
        "cost": cost_document(outcome.cost),
    }


def _stay_document(site: Site, stay: StayOutcome) -> dict[str, Any]:
    return {
        "vehicle": stay.vehicle,
        "arrival": iso_text(stay.arrival, site.zone),
        "departure": iso_text(stay.departure, site.zone),
        "arrival_kwh": round(stay.arrival_kwh, 3),
        "required_kwh": round(stay.required_kwh, 3),
        "departure_kwh": round(stay.departure_kwh, 3),
        "ready": stay.ready,
        "cause": stay.reason or None,
        "reason": stay.reason or None,
    }


def _breach_document(site: Site, breach: Breach) -> dict[str, Any]:
    return {
        "of": breach.name,
        "from": iso_text(breach.start, site.zone),
        "until": iso_text(breach.until, site.zone),
        "limit_kw": round(breach.limit_kw, 6),
        "worst_kw": round(breach.worst_kw, 3),
        "limit_amps": breach.limit_amps,
        "worst_amps": breach.worst_amps and round(breach.worst_amps, 2),
    }


def _trip_document(site: Site, trip: Trip) -> dict[str, Any]:
    figures = ("km", "public_kwh", "public_cost", "return_kwh")
    return {
        "vehicle": trip.vehicle,
        "departure": iso_text(trip.departure, site.zone),
        "return": None if trip.stranded_before else iso_text(trip.ended, site.zone),
        "customers": list(trip.served),
        "late": list(trip.late),
        **{name: round(getattr(trip, name), 3) for name in figures},
        "stranded_before": trip.stranded_before,
    }
