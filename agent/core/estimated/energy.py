"""How much each vehicle holds and each transaction has drawn.

Three sources meet here: the vehicle's own reports, the charger's register, and between two
readings our estimate from the limit in force. Each kWh is counted once.
"""

from datetime import datetime

from agent.core.estimated import batteries, readings, register, sun
from agent.core.estimated.bays import bay_at
from agent.state import Estimates, Known, Tally, changed
from planner.calendar import hours
from planner.site import Connector

# A wrong efficiency errs the same way for all the energy that the filter remembers.
LOSSES_PERSIST_KWH = 100.0
# No battery's percent is quite linear in its energy. This is a variance for each kWh.
DRIFT_PER_KWH = 0.002
# A report this far from our estimate is no error of reading, and replaces it.
SURPRISE_DEVIATIONS = 3.5


def booked(known: Known, connector: Connector) -> Estimates:
    """Book what has probably flowed until now. Call it before changing what decides the flow."""
    tally = known.estimates.draws[connector].tally
    if tally.estimated_at == known.now or known.connector(connector).transaction is None:
        return known.estimates
    kwh = bay_at(known, connector).unmetered_kwh
    tally = changed(tally, estimated_kwh=kwh, estimated_at=known.now)
    return known.estimates.with_tally(connector, tally)


def holding(estimates: Estimates, vehicle_id: str, kwh: float | None) -> Estimates:
    charge = changed(estimates.charges[vehicle_id], stored_kwh=kwh)
    return estimates.with_charge(vehicle_id, charge)


def credited(known: Known, vehicle_id: str | None, metered_kwh: float) -> Estimates:
    if vehicle_id is None or not metered_kwh:
        return known.estimates
    estimates, vehicle = known.estimates, known.site.vehicle_by_id[vehicle_id]
    charge = estimates.charges[vehicle_id]
    kwh = (charge.stored_kwh or 0.0) + batteries.efficiency(estimates, vehicle) * metered_kwh
    kwh, unreported_kwh = min(vehicle.battery_kwh, kwh), charge.unreported_kwh + metered_kwh
    charge = changed(charge, stored_kwh=kwh, unreported_kwh=unreported_kwh)
    return estimates.with_charge(vehicle_id, charge)


def with_soc(known: Known, vehicle_id: str, percent: float, at: datetime) -> Estimates:
    """Weigh the report against our estimate, each by how sure it is: a Kalman filter."""
    estimates, vehicle = known.estimates, known.site.vehicle_by_id[vehicle_id]
    charge, stay = estimates.charges[vehicle_id], known.vehicles[vehicle_id].stay
    unmetered_kwh = 0.0
    if (connector := readings.connector_of(known, vehicle_id)) is not None:
        # What flowed before the report is in it, and the register will bring it again.
        bay = bay_at(known, connector)
        unmetered_kwh = max(0.0, bay.unmetered_kwh - bay.likely_kw() * hours(known.now - at))
    percent_kwh, since_kwh = vehicle.battery_kwh / 100, charge.unreported_kwh + unmetered_kwh
    efficiency = batteries.efficiency(estimates, vehicle)
    kwh = percent * percent_kwh - efficiency * unmetered_kwh
    variance = (batteries.reading_sd_percent(estimates, vehicle_id) * percent_kwh) ** 2
    off_kwh = kwh - (charge.stored_kwh or 0.0)
    last_at = charge.soc_at if charge.variance is not None else None
    follows = stay and last_at and stay.arrival <= last_at < at
    if charge.stored_kwh is not None and percent == int(percent) and abs(off_kwh) < percent_kwh / 2:
        # Many vehicles report whole percents. An estimate that rounds to it is the finer figure.
        kwh, variance = charge.stored_kwh, min(variance, charge.variance or 0.0)
    elif follows:
        drift = batteries.loss_sd(estimates, vehicle) ** 2 * LOSSES_PERSIST_KWH + DRIFT_PER_KWH
        ours = (charge.variance or 0.0) + drift * max(since_kwh, 1.0)
        if off_kwh**2 < SURPRISE_DEVIATIONS**2 * (ours + variance):
            kwh, variance = (
                kwh - off_kwh * variance / (ours + variance),
                ours * variance / (ours + variance),
            )
    if follows and charge.soc_percent is not None and percent < 100:
        gained_kwh = kwh - (charge.stored_kwh or 0.0) + efficiency * since_kwh
        rise_percent = percent - charge.soc_percent
        estimates = batteries.after_report(estimates, vehicle, since_kwh, rise_percent, gained_kwh)
        kwh += (efficiency - batteries.efficiency(estimates, vehicle)) * unmetered_kwh
    charge = changed(charge, stored_kwh=kwh, soc_percent=percent, soc_at=at, by_hand=False)
    return estimates.with_charge(
        vehicle_id, changed(charge, variance=variance, unreported_kwh=-unmetered_kwh)
    )


def moved(known: Known, connector: Connector, giver: str, taker: str) -> Estimates:
    """The transaction was another vehicle's all along, and so is its energy."""
    known = known.put(credited(known, giver, -_unreported_kwh(known, connector, giver)))
    return credited(known, taker, _unreported_kwh(known, connector, taker))


def _unreported_kwh(known: Known, connector: Connector, vehicle_id: str) -> float:
    """The part of the transaction's energy since the vehicle's own last report."""
    bay, now = bay_at(known, connector), known.now
    if bay.state.transaction is None or (started := bay.state.transaction.started) >= now:
        return 0.0
    since = max(started, known.estimates.charges[vehicle_id].soc_at or started)
    return (bay.draw.tally.energy_kwh + bay.unmetered_kwh) * ((now - since) / (now - started))


def with_register(
    known: Known, connector: Connector, kwh: float, at: datetime, power_kw: float | None = None
) -> Estimates:
    known = known.put(booked(known, connector))
    bay = bay_at(known, connector)
    tally, vehicle_id = bay.draw.tally, bay.state.vehicle
    if (rise_kwh := register.rise_kwh(bay, kwh, at, power_kw)) is None:
        return known.estimates.with_tally(connector, changed(tally, odd_register_kwh=kwh))
    queued = known.now - at > readings.QUEUED_AFTER
    most_kwh = bay.charger.max_kw * hours(known.now - at)
    left_kwh = min(most_kwh, max(0.0, tally.estimated_kwh - rise_kwh)) if queued else 0.0
    settled = changed(
        tally,
        register_kwh=kwh,
        register_at=max(at, tally.register_at),
        estimated_kwh=left_kwh,
        odd_register_kwh=None,
    )
    soc_at = None if vehicle_id is None else known.estimates.charges[vehicle_id].soc_at
    reported_since = queued and soc_at is not None and soc_at >= at
    known = known.put(_billed(known, connector, settled, rise_kwh, at))
    gain_kwh = tally.estimated_kwh - left_kwh if reported_since else rise_kwh
    return credited(known, vehicle_id, gain_kwh)


def following(known: Known, connector: Connector, kwh: float, *, is_own: bool) -> Estimates:
    """A reading with the transaction's id can show that those without were of another register."""
    bay = bay_at(known, connector)
    tally, transaction = bay.draw.tally, bay.state.transaction
    if tally.is_own_register in (True, is_own):
        return known.estimates
    first_kwh, last_kwh = tally.first_register_kwh, tally.register_kwh or 0.0
    is_other = first_kwh is not None and first_kwh < kwh < last_kwh - register.ROUNDING_KWH
    if not (is_own and is_other and tally.is_own_register is False and transaction):
        return known.estimates.with_tally(connector, changed(tally, is_own_register=is_own))
    if (vehicle_id := bay.state.vehicle) is not None:
        wrong_kwh = min(tally.energy_kwh, known.estimates.charges[vehicle_id].unreported_kwh)
        known = known.put(credited(known, vehicle_id, -max(0.0, wrong_kwh)))
    drawn_kwh = tally.energy_kwh / bay.charger.delivered_share
    afresh = Tally(first_kwh, transaction.started, known.now, first_register_kwh=first_kwh)
    estimates = with_month_charged(known.estimates, -drawn_kwh, -tally.energy_cost)
    return estimates.with_tally(connector, changed(afresh, is_own_register=True))


def ended(known: Known, connector: Connector, kwh: float | None, at: datetime) -> Estimates:
    """Settle a transaction by its last reading. Where that is of no use, our estimate has to do."""
    if kwh is not None:
        known = known.put(following(known, connector, kwh, is_own=True))
        known = known.put(with_register(known, connector, kwh, at))
    bay = bay_at(known, connector)
    tally = bay.draw.tally
    if kwh is not None and tally.odd_register_kwh is None:
        return known.estimates
    more_kwh = min(bay.unmetered_kwh, bay.charger.max_kw * max(0.0, hours(at - tally.register_at)))
    kwh = None if tally.register_kwh is None else tally.register_kwh + more_kwh
    settled = changed(tally, register_kwh=kwh, estimated_kwh=0.0, estimated_at=known.now)
    known = known.put(_billed(known, connector, settled, more_kwh, at))
    return credited(known, bay.state.vehicle, more_kwh)


def _billed(
    known: Known, connector: Connector, tally: Tally, kwh: float, until: datetime
) -> Estimates:
    estimates = known.estimates
    if kwh:
        drawn_kwh = kwh / known.site.charger_by_id[connector.charger].delivered_share
        since = estimates.draws[connector].tally.register_at
        cost = drawn_kwh * energy_price(known, since, until, drawn_kwh)
        tally = changed(
            tally, energy_kwh=tally.energy_kwh + kwh, energy_cost=tally.energy_cost + cost
        )
        estimates = with_month_charged(estimates, drawn_kwh, cost)
    return estimates.with_tally(connector, tally)


def energy_price(known: Known, start: datetime, end: datetime, kwh: float = 0.0) -> float:
    """Of a draw of that much. Sun that would have left the site costs what it would have earned."""
    month, tariff = known.ledger.month, readings.tariff(known)
    price = tariff.energy_price(start, end, month.site_kwh, month.peak_kw)
    if known.site.solar is None:
        return price
    share = sun.surplus_share(known, start, end, kwh / hours(end - start) if end > start else 0.0)
    return price + share * (tariff.export_price(start, end) - price)


def with_month_charged(
    estimates: Estimates, kwh: float = 0.0, cost: float = 0.0, plug_ins: int = 0
) -> Estimates:
    month = estimates.ledger.month
    month = changed(
        month,
        charging_kwh=month.charging_kwh + kwh,
        energy_cost=month.energy_cost + cost,
        plug_ins=month.plug_ins + plug_ins,
    )
    return changed(estimates, ledger=changed(estimates.ledger, month=month))
