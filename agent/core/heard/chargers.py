"""Chargers coming and going, their faults, and their answers."""

from agent.commands import SetDefault
from agent.core.estimated import draws, energy
from agent.core.estimated.bays import FAULTED, bay_at, bays_of
from agent.core.heard import plugs, transactions
from agent.core.heard.edits import (
    charger_named,
    connector_named,
    decision_due,
    with_charger,
    with_connector,
)
from agent.core.ignored import Ignored
from agent.core.sent import replies, starts
from agent.events import (
    ChargerCapped,
    ChargerConnected,
    ChargerLost,
    ProfileAnswered,
    ServiceChanged,
    SessionHalted,
    StatusChanged,
)
from agent.state import Depot, changed

# A change between these is our own doing, and no news.
_BY_OUR_LIMIT = frozenset({"Charging", "SuspendedEVSE"})
MOST_CAPS = 200


def connected(depot: Depot, event: ChargerConnected) -> Depot:
    charger, sent = charger_named(depot, event.charger), depot.sent
    for bay in bays_of(depot, event.charger):
        sent = sent.with_profiles(bay.connector, replies.after_connecting(bay.profiles))
    charger = changed(charger, online=True, lost=False, changed_at=depot.now, fault="")
    return with_charger(depot.put(sent), event.charger, charger)


def lost(depot: Depot, event: ChargerLost) -> Depot:
    """It may go on drawing whatever it was last allowed, so the guard keeps counting that."""
    charger = charger_named(depot, event.charger)
    charger = changed(charger, online=False, lost=True, changed_at=depot.now)
    return with_charger(depot, event.charger, charger)


def service_changed(depot: Depot, event: ServiceChanged) -> Depot:
    charger = charger_named(depot, event.charger)
    if charger.in_service == event.in_service:
        where = "in" if event.in_service else "out of"
        raise Ignored(f"duplicate: {event.charger} is already {where} service")
    return with_charger(depot, event.charger, changed(charger, in_service=event.in_service))


def capped(depot: Depot, event: ChargerCapped) -> Depot:
    name, number = event.connector
    charger = charger_named(depot, name)
    kept = (
        cap
        for cap in charger.caps
        if cap.source != event.source or (cap.connector != number and (number or event.caps))
        if cap.until is None or cap.until > depot.now
    )
    return with_charger(depot, name, changed(charger, caps=(*kept, *event.caps)[-MOST_CAPS:]))


def halted(depot: Depot, event: SessionHalted) -> Depot:
    state = connector_named(depot, event.connector)
    if event.halted:
        return with_connector(depot, event.connector, changed(state, stopped_by="hand"))
    if state.stopped_by != "hand":
        raise Ignored(f"{depot.site.label(event.connector)} was not stopped by hand")
    # It is then started again as soon as there is power for it.
    state = changed(state, stopped_by=None if state.transaction else "pause")
    return with_connector(depot, event.connector, state)


def status_changed(depot: Depot, event: StatusChanged) -> Depot:
    connector, status = event.connector, event.status
    error = "" if event.error == "NoError" else event.error
    if connector.number == 0:
        fault = (error or status) if status in FAULTED else ""
        charger = changed(charger_named(depot, connector.charger), fault=fault, fault_at=depot.now)
        return decision_due(with_charger(depot, connector.charger, charger))
    before = connector_named(depot, connector)
    depot = decision_due(depot, not {before.status, status} <= _BY_OUR_LIMIT)
    if (before.status, before.error) != (status, error):
        estimates, sent = energy.booked(depot, connector), depot.sent
        draw = draws.after_status(estimates.draws[connector], status)
        depot = depot.put(estimates.with_draw(connector, draw))
        depot = depot.put(
            sent.with_profiles(connector, starts.after_status(sent.profiles[connector]))
        )
        state = changed(before, status=status, status_at=depot.now, error=error)
        depot = with_connector(depot, connector, state)
    draw = depot.estimates.draws[connector]
    if status == "SuspendedEVSE" and draw.ignored_kw == 0:
        return decision_due(depot.put(depot.estimates.with_draw(connector, draws.trusted(draw))))
    if status == "Preparing":
        return plugs.never_unplugged(depot, connector)
    if status != "Available":
        return depot
    if before.stopped_by is not None or before.cut_at is not None:
        # A charger that has said twice that the cable is out is believed.
        cut_at = before.cut_at if before.stopped_by == "pause" else None
        state = changed(depot.connector(connector), stopped_by=None, cut_at=cut_at)
        depot = with_connector(depot, connector, state)
    if before.transaction is not None:
        # Its stop may be queued, lost or on its way; a late one corrects the record.
        return transactions.close(depot, connector, depot.now)
    if before.vehicle is not None and before.status != "Available":
        return depot if plugs.just_told(before, depot.now) else plugs.detach(depot, connector)
    return depot


def profile_answered(depot: Depot, event: ProfileAnswered) -> Depot:
    connector = event.profile.connector
    connector_named(depot, connector)
    bay, accepted = bay_at(depot, connector), event.outcome == "accepted"
    if accepted:
        depot = depot.put(energy.booked(depot, connector))
    depot = depot.put(depot.sent.with_profiles(connector, replies.answered(bay, event)))
    # A connector's first default, or one sent again, frees the room that was kept for it.
    before = bay.profiles
    frees = isinstance(event.profile, SetDefault) and (before.resend_default or before.unconfirmed)
    routine = accepted and not frees and event.in_force is None and not before.failures
    return decision_due(depot, not routine or depot.sent.profiles_waiting)
