"""The last plan, made to agree with what the drivers did, as a start for the next."""

from dataclasses import replace

from planner.plan import Plan, Session
from planner.problem import Problem
from planner.site import Connector


def as_plugged_in(plan: Plan, question: Problem) -> Plan:
    """Where a driver took another connector than planned, the two trade what was to come on them.

    Otherwise the repair would keep to the old plan, and send the crew to move the vehicle.
    """
    meant = _first_connectors(plan)
    for stay in question.stays:
        if stay.plugged is not None and meant.get(stay.vehicle, stay.plugged) != stay.plugged:
            trade = {stay.plugged: meant[stay.vehicle], meant[stay.vehicle]: stay.plugged}
            sessions = (_traded(session, trade, stay.vehicle) for session in plan.sessions)
            plan = replace(plan, sessions=tuple(sessions))
            meant = _first_connectors(plan)
    return plan


def _traded(session: Session, trade: dict[Connector, Connector], vehicle_id: str) -> Session:
    stays_put = session.ongoing and session.vehicle != vehicle_id
    if stays_put or session.connector not in trade:
        return session
    return replace(session, connector=trade[session.connector])


def _first_connectors(plan: Plan) -> dict[str, Connector]:
    latest_first = sorted(plan.sessions, key=lambda session: session.plug_in, reverse=True)
    return {session.vehicle: session.connector for session in latest_first}
