"""How much each vehicle holds and each transaction has drawn.

Three sources meet here: the vehicle's own reports, the charger's register, and between two
readings our reckoning from the limit in force. Each kWh is counted once.
"""

from datetime import datetime

from agent.core import readings
from agent.core.edits import changed, stirred, with_connector, with_vehicle
from agent.state import Depot, Transaction
from planner.calendar import hours
from planner.site import Connector

# A report this far from our estimate cannot wait for the next tick.
SURPRISE_KWH = 0.5
# A stop's register is in whole Wh, and so can lie under the last sample.
ROUNDING_KWH = 0.01
# Of what we reckon has flowed: a register that rises by less is not counting.
LEAST_RISE_SHARE = 0.01
# One that has counted this much in a transaction is believed whenever it rises.
COUNTED_FROM_KWH = 1.0


def reckoned(depot: Depot, connector: Connector) -> Depot:
    """Book what has probably flowed until now. Call it before changing what decides the flow."""
    transaction = depot.connector(connector).transaction
    if transaction is None or transaction.reckoned_at == depot.now:
        return depot
    kwh = readings.unmetered_kwh(depot, connector)
    transaction = changed(transaction, reckoned_kwh=kwh, reckoned_at=depot.now)
    return with_connector(depot, connector, transaction=transaction)


def with_soc(depot: Depot, vehicle_id: str, percent: float, at: datetime) -> Depot:
    vehicle, state = depot.site.vehicle_by_id[vehicle_id], depot.vehicles[vehicle_id]
    connector = readings.connector_of(depot, vehicle_id)
    unmetered_kwh = 0.0
    if connector is not None:
        # What flowed before the report is in it, and the register will bring it again.
        since_kwh = readings.likely_kw(depot, connector, depot.now) * hours(depot.now - at)
        unmetered_kwh = max(0.0, readings.unmetered_kwh(depot, connector) - since_kwh)
    stored_kwh = vehicle.battery_kwh * percent / 100 - vehicle.efficiency * unmetered_kwh
    surprise_kwh = abs(stored_kwh - (state.stored_kwh or 0.0))
    whole_percent = percent == int(percent)
    if state.stored_kwh is not None and whole_percent and surprise_kwh < vehicle.battery_kwh / 200:
        # Many vehicles report whole percents. An estimate that rounds to it is the finer figure.
        stored_kwh, surprise_kwh = state.stored_kwh, 0.0
    depot = with_vehicle(depot, vehicle_id, stored_kwh=stored_kwh, soc_percent=percent, soc_at=at)
    return depot if state.stay is None or surprise_kwh < SURPRISE_KWH else stirred(depot)


def with_register(
    depot: Depot, connector: Connector, kwh: float, at: datetime, power_kw: float | None = None
) -> Depot:
    """Take a reading of the energy register, unless it dips, leaps or stands still."""
    depot = reckoned(depot, connector)
    transaction = depot.connector(connector).transaction
    assert transaction is not None
    rise_kwh = _believable_rise_kwh(depot, connector, transaction, kwh, at)
    rating_kw = depot.site.charger_by_id[connector.charger].max_kw
    # A reading from an offline queue covers only a part of our reckoning.
    expected_kwh = min(transaction.reckoned_kwh, rating_kw * hours(at - transaction.register_at))
    if rise_kwh is None or _stands_still(transaction, rise_kwh, expected_kwh, power_kw):
        transaction = changed(transaction, odd_register_kwh=kwh)
        return with_connector(depot, connector, transaction=transaction)
    queued = depot.now - at > readings.QUEUED_AFTER
    most_kwh = rating_kw * hours(depot.now - at)
    left_kwh = min(most_kwh, max(0.0, transaction.reckoned_kwh - rise_kwh)) if queued else 0.0
    settled = changed(
        transaction,
        register_kwh=kwh,
        register_at=max(at, transaction.register_at),
        reckoned_kwh=left_kwh,
        odd_register_kwh=None,
    )
    vehicle_id = depot.connector(connector).vehicle
    soc_at = None if vehicle_id is None else depot.vehicles[vehicle_id].soc_at
    reported_since = queued and soc_at is not None and soc_at >= at
    depot = _billed(depot, connector, settled, rise_kwh, transaction.register_at, at)
    gain_kwh = transaction.reckoned_kwh - left_kwh if reported_since else rise_kwh
    return credited(depot, vehicle_id, gain_kwh)


def with_reckoning_taken(depot: Depot, connector: Connector, at: datetime) -> Depot:
    """For a transaction that ends with no usable reading: our reckoning has to do."""
    transaction = depot.connector(connector).transaction
    assert transaction is not None
    rating_kw = depot.site.charger_by_id[connector.charger].max_kw
    most_kwh = rating_kw * max(0.0, hours(at - transaction.register_at))
    kwh = min(readings.unmetered_kwh(depot, connector), most_kwh)
    register_kwh = None if transaction.register_kwh is None else transaction.register_kwh + kwh
    settled = changed(
        transaction, register_kwh=register_kwh, reckoned_kwh=0.0, reckoned_at=depot.now
    )
    depot = _billed(depot, connector, settled, kwh, transaction.register_at, at)
    return credited(depot, depot.connector(connector).vehicle, kwh)


def _believable_rise_kwh(
    depot: Depot, connector: Connector, transaction: Transaction, kwh: float, at: datetime
) -> float | None:
    if transaction.register_kwh is None:
        return transaction.reckoned_kwh
    most_kwh = most_believable_kwh(depot, connector, transaction.register_at, at)
    if -ROUNDING_KWH <= kwh - transaction.register_kwh <= most_kwh:
        return max(0.0, kwh - transaction.register_kwh)
    if not transaction.energy_kwh and 0 < kwh <= min(most_kwh, transaction.register_kwh / 2):
        return kwh  # Its samples count from the start of the transaction.
    correction_kwh = _correction_kwh(depot, connector, transaction, kwh, at)
    if correction_kwh is not None and correction_kwh >= 0:
        return correction_kwh
    odd_kwh = transaction.odd_register_kwh
    if odd_kwh is None or not 0 < kwh - odd_kwh <= most_kwh:
        return None
    # Two odd readings that follow from each other: it has started afresh, or is back from a leap.
    if kwh <= most_kwh and odd_kwh <= transaction.register_kwh / 2:
        return kwh - transaction.energy_kwh if odd_kwh > transaction.energy_kwh else kwh
    return correction_kwh or max(kwh - odd_kwh, transaction.reckoned_kwh)


def _correction_kwh(
    depot: Depot, connector: Connector, transaction: Transaction, kwh: float, at: datetime
) -> float | None:
    """For a register that has strayed, and now fits the start of the transaction again."""
    first_kwh, last_kwh = transaction.first_register_kwh, transaction.register_kwh
    if first_kwh is None or last_kwh is None:
        return None
    strayed = kwh < last_kwh or abs(last_kwh - first_kwh - transaction.energy_kwh) > ROUNDING_KWH
    fits = 0 < kwh - first_kwh <= most_believable_kwh(depot, connector, transaction.started, at)
    return kwh - first_kwh - transaction.energy_kwh if strayed and fits else None


def _stands_still(
    transaction: Transaction, rise_kwh: float, expected_kwh: float, power_kw: float | None
) -> bool:
    """While the charger measures power. Some count in whole kWh, and some call those Wh."""
    register_kwh, odd_kwh = transaction.register_kwh, transaction.odd_register_kwh
    least_kwh = LEAST_RISE_SHARE * expected_kwh
    has_counted = transaction.energy_kwh > COUNTED_FROM_KWH and rise_kwh > 0
    if register_kwh is None or not 0 <= rise_kwh < least_kwh or has_counted:
        return False
    stood_still = odd_kwh is not None and 0 <= odd_kwh - register_kwh < least_kwh
    return stood_still or (power_kw or 0.0) > readings.DRAWING_KW


def most_believable_kwh(
    depot: Depot, connector: Connector, start: datetime, end: datetime
) -> float:
    """Generous, since a charger's time stamps and its rating are both loose."""
    rating_kw = depot.site.charger_by_id[connector.charger].max_kw
    return 1.5 * rating_kw * (max(0.0, hours(end - start)) + 0.5)


def _billed(
    depot: Depot,
    connector: Connector,
    transaction: Transaction,
    kwh: float,
    start: datetime,
    end: datetime,
) -> Depot:
    if kwh:
        cost = kwh * energy_price(depot, start, end)
        transaction = changed(
            transaction,
            energy_kwh=transaction.energy_kwh + kwh,
            energy_cost=transaction.energy_cost + cost,
        )
        depot = with_month_charged(depot, kwh, cost)
    return with_connector(depot, connector, transaction=transaction)


def energy_price(depot: Depot, start: datetime, end: datetime) -> float:
    month = depot.ledger.month
    return readings.tariff(depot).energy_price(start, end, month.site_kwh, month.peak_kw)


def with_month_charged(depot: Depot, kwh: float, cost: float) -> Depot:
    month = depot.ledger.month
    month = changed(
        month, charging_kwh=month.charging_kwh + kwh, energy_cost=month.energy_cost + cost
    )
    return changed(depot, ledger=changed(depot.ledger, month=month))


def credited(depot: Depot, vehicle_id: str | None, metered_kwh: float) -> Depot:
    if vehicle_id is None or not metered_kwh:
        return depot
    vehicle, held_kwh = depot.site.vehicle_by_id[vehicle_id], depot.vehicles[vehicle_id].stored_kwh
    stored_kwh = min(vehicle.battery_kwh, (held_kwh or 0.0) + vehicle.efficiency * metered_kwh)
    return with_vehicle(depot, vehicle_id, stored_kwh=stored_kwh)
