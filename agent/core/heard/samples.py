"""Chargers' meter values."""

from datetime import datetime

from agent.core.estimated import batteries, building, draws, energy, readings, register
from agent.core.estimated.bays import DRAWING_KW, Bay, bay_at
from agent.core.heard import stays, transactions
from agent.core.heard.edits import connector_named, decision_due, with_connector
from agent.core.sent import replies
from agent.events import Metered, happened_at
from agent.state import Depot, Tally, changed
from planner.calendar import MINUTE, hours
from planner.site import Connector


def metered(depot: Depot, event: Metered) -> Depot:
    connector, at = event.connector, happened_at(event)
    if connector.number == 0 and connector.charger in depot.chargers:
        if len(depot.chargers[connector.charger].connectors) > 1:
            return depot
        # The main meter of a charger with one connector measures that connector.
        connector, event = Connector(connector.charger), changed(event, register_kwh=None)
    if event.power_kw and (rated := depot.site.charger_by_id.get(connector.charger)) and rated.dc:
        # From here on a power is the supply's. The register stays the cable's.
        event = changed(event, power_kw=event.power_kw / rated.delivered_share)
    current = depot.now - at < readings.QUEUED_AFTER
    if connector_named(depot, connector).transaction is None and current:
        depot = transactions.taken_over(depot, connector, event)
    running, charger = depot.connector(connector).transaction, depot.chargers[connector.charger]
    tally = depot.estimates.draws[connector].tally
    register_kwh = event.register_kwh if running else None
    if running is not None and event.transaction_id not in (None, running.id):
        if at < running.started or transactions.is_recorded(charger, event.transaction_id):
            return depot
        # Whatever the charger calls the transaction, this is what the connector draws.
        register_kwh = None
    is_own = event.transaction_id is not None
    register_kwh = None if tally.is_own_register and not is_own else register_kwh
    if register.is_superseded(tally, register_kwh, at):
        return depot
    if register_kwh is not None:
        depot = depot.put(energy.following(depot, connector, register_kwh, is_own=is_own))
        tally = depot.estimates.draws[connector].tally
        depot = depot.put(energy.with_register(depot, connector, register_kwh, at, event.power_kw))
    if event.power_kw is not None and at < (charger.changed_at or at):
        estimates = building.heard_late(depot.estimates, connector, event.power_kw, at)
        depot = decision_due(depot.put(estimates), estimates.meter is not depot.meter)
    if not current or (running is None and transactions.has_just_ended(charger, connector, at)):
        return depot
    if event.power_kw is not None:
        depot = _with_power(depot, connector, event.power_kw, at, at)
    elif register_kwh is not None:
        depot = _with_mean_power(depot, connector, tally)
    # Chargers that cannot read a battery send 0.
    if event.soc_percent and (vehicle_id := depot.connector(connector).vehicle) is not None:
        depot = stays.with_soc(depot, vehicle_id, event.soc_percent, at)
    return depot


def _with_mean_power(depot: Depot, connector: Connector, before: Tally) -> Depot:
    """By default a charger samples its register and nothing else."""
    after = depot.estimates.draws[connector].tally
    span = after.register_at - before.register_at
    if before.register_kwh is None or before.odd_register_kwh is not None or span < MINUTE / 6:
        return depot
    kw = (after.energy_kwh - before.energy_kwh) / hours(span)
    charger = depot.site.charger_by_id[connector.charger]
    if kw > 2 * charger.max_kw:
        return depot
    return _with_power(
        depot, connector, kw / charger.delivered_share, before.register_at, after.register_at
    )


def _with_phases_seen(depot: Depot, bay: Bay, kw: float) -> Depot:
    lease, running, charger = bay.profiles.lease, bay.state.transaction, bay.charger
    if bay.leased_for is bay.vehicle or running is None or lease is None:
        return depot
    own_kw = bay.limit_kw() * charger.phases_for(bay.vehicle) / lease.phases
    if not DRAWING_KW < kw < draws.IGNORING_FROM * own_kw:
        return depot
    state = changed(bay.state, transaction=changed(running, on_fewer_phases=True))
    return decision_due(with_connector(depot, bay.connector, state))


def _with_power(
    depot: Depot, connector: Connector, kw: float, start: datetime, end: datetime
) -> Depot:
    """Take the mean power of a span, and hold it against the limit if that was steady."""
    depot = depot.put(energy.booked(depot, connector))
    before, meter = bay_at(depot, connector), depot.meter
    steady = draws.is_steady(before, start)
    draw = draws.sampled(before, kw, end, steady=steady)
    depot = depot.put(depot.estimates.with_draw(connector, draw))
    if steady:
        depot = _with_phases_seen(depot, before, kw)
        depot = depot.put(building.tapered(depot, before))
        if before.vehicle and start == end:
            percent = readings.soc_percent(depot, before.vehicle.id, connector)
            depot = depot.put(
                batteries.after_sample(depot.estimates, bay_at(depot, connector), percent)
            )
        depot = decision_due(depot, depot.meter is not meter)
    elif start != end or not draws.is_far_over_all_recent(before, kw, end):
        return depot
    judged = draws.judged(depot, bay_at(depot, connector), kw, before.limit_kw(end))
    only_suspected = not judged.overdraw_kw
    if start == end:
        judged = draws.with_excess(judged, kw - before.limit_kw(end))
    if judged is draw:
        return depot
    if not (draw.overdraw_kw or only_suspected):
        # It may only have lost its profiles.
        profiles = replies.to_be_told_again(before.profiles)
        depot = depot.put(depot.sent.with_profiles(connector, profiles))
    return decision_due(depot.put(depot.estimates.with_draw(connector, judged)))
