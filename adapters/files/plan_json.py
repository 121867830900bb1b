"""A plan as one JSON document, for `depotwatt plan --json`, MQTT and the HTTP API."""

from dataclasses import asdict
from typing import Any

from planner.calendar import iso_text
from planner.plan import Cost, Outlook, Plan, PlannedSlot, Session
from planner.problem import Move
from planner.site import Site

PLAN_VERSION = 1


def plan_document(site: Site, plan: Plan) -> dict[str, Any]:
    return {
        "version": PLAN_VERSION,
        "site": site.id,
        "start": iso_text(plan.start, site.zone),
        "slot_minutes": site.slot_minutes,
        "currency": site.tariff.currency,
        "cost": cost_document(plan.cost),
        "lower_bound": rounded(plan.lower_bound),
        "gap": rounded(plan.gap),
        "peaks_kw": {period: rounded(kw) for period, kw in plan.peaks_kw.items()},
        "vehicles": [_outlook_document(site, outlook) for outlook in plan.outlooks],
        "moves": [move_document(site, move) for move in plan.moves],
        "sessions": [_session_document(site, session) for session in plan.sessions],
        "slots": [_slot_document(site, slot) for slot in plan.slots],
    }


def cost_document(cost: Cost) -> dict[str, float]:
    terms = {**asdict(cost), "total": cost.total}
    return {name: rounded(amount) for name, amount in terms.items()}


def rounded(value: float, places: int = 4) -> float:
    # Adding zero turns -0.0 into 0.0.
    return round(value, places) + 0.0


def _session_document(site: Site, session: Session) -> dict[str, Any]:
    return {
        "vehicle": session.vehicle,
        "charger": session.connector.charger,
        "connector": session.connector.number,
        "plug_in": iso_text(session.plug_in, site.zone),
        "unplug": iso_text(session.unplug, site.zone),
        "ongoing": session.ongoing,
        # Hundreds of these are added up and held against the grid limit, so they keep more places.
        "kw": [rounded(kw, 6) for kw in session.kw],
    }


def move_document(site: Site, move: Move) -> dict[str, Any]:
    return {
        "at": iso_text(move.at, site.zone),
        "charger": move.connector.charger,
        "connector": move.connector.number,
        "unplug": move.unplug,
        "plug_in": move.plug_in,
        "by_driver": move.by_driver,
    }


def _outlook_document(site: Site, outlook: Outlook) -> dict[str, Any]:
    return {
        "vehicle": outlook.vehicle,
        "departure": iso_text(outlook.departure, site.zone),
        "required_kwh": rounded(outlook.required_kwh),
        "minimum_kwh": rounded(outlook.minimum_kwh),
        "departure_kwh": rounded(outlook.departure_kwh),
        "missing_kwh": rounded(outlook.missing_kwh),
        "excluded": outlook.excluded,
        "expected": outlook.expected,
        "sentence": outlook.sentence,
        "reason": outlook.reason or None,
        "cure": outlook.cure or None,
    }


def _slot_document(site: Site, slot: PlannedSlot) -> dict[str, Any]:
    return {
        "start": iso_text(slot.start, site.zone),
        "price": rounded(slot.price, 6),
        "building_kw": rounded(slot.building_kw),
        "charging_kw": rounded(slot.charging_kw),
        "limit_kw": rounded(slot.limit_kw),
    }
