"""The most that a connector may draw, whatever happens to us, its link or its vehicle.

A lease ends with its transaction, and the next vehicle starts on the default before we hear of
it. So a connector always counts at the higher of the two, and an order that has not been
answered counts as both taken and not taken.
"""

from datetime import timedelta

from agent.commands import Order, SetDefault
from agent.core import readings
from agent.core.timeline import Row, Timeline
from agent.state import ConnectorState, Depot
from planner.site import Charger, Connector

# After this we stop counting on an answer, and make room elsewhere.
ANSWER_WITHIN = timedelta(seconds=5)


def higher(one: Row, other: Row) -> Row:
    return [a if a > b else b for a, b in zip(one, other, strict=True)]


def order_row(charger: Charger, order: Order, line: Timeline) -> Row:
    """The highest limit that the order sets in each stretch."""
    if isinstance(order, SetDefault):
        kw, held_until = order.amps * charger.kw_per_amp(), order.held_until
        if held_until is None or held_until <= line.starts[0]:
            return [kw] * len(line.starts)
        return [0.0 if end <= held_until else kw for end in line.starts[1:]] + [kw]
    kw_per_amp, setpoints = charger.voltage * order.phases / 1000, order.setpoints
    if setpoints[-1].start <= line.starts[0]:
        kw = setpoints[-1].amps * kw_per_amp
        return [kw if start < order.until else 0.0 for start in line.starts]
    row, place = [], 0
    for start, end in zip(line.starts, [*line.starts[1:], order.until], strict=True):
        while place + 1 < len(setpoints) and setpoints[place + 1].start <= start:
            place += 1
        amps = setpoints[place].amps
        while place + 1 < len(setpoints) and setpoints[place + 1].start < end:
            place += 1
            amps = max(amps, setpoints[place].amps)
        row.append(amps * kw_per_amp if start < order.until else 0.0)
    return row


def _is_unbound(depot: Depot, connector: Connector) -> bool:
    """No default is known to hold it."""
    orders = depot.connector(connector).orders
    return orders.default is None or orders.resend_default


def _rating_kw(depot: Depot, charger: Charger) -> float:
    """For an unbound connector. Those of a charger that has never come share its rating."""
    state = depot.chargers[charger.id]
    never_came = not state.online and all(c.orders.default is None for c in state.connectors)
    return charger.max_kw / charger.connectors if never_came else charger.max_kw


def _least_ceiling_kw(charger: Charger, state: ConnectorState) -> float:
    """No order brings it under what it was seen to draw, or would the moment its link broke."""
    offline_kw = charger.max_kw / charger.connectors if charger.full_power_offline else 0.0
    return max(state.overdraw_kw, offline_kw)


def _is_switched_off(depot: Depot, connector: Connector) -> bool:
    """Out of service, silent and empty: the operator's word that it draws nothing."""
    charger = depot.chargers[connector.charger]
    return not (charger.in_service or charger.online or depot.connector(connector).transaction)


def granted_row(depot: Depot, connector: Connector, line: Timeline) -> Row:
    """What our own orders allow it. An order within this can do no harm."""
    charger, orders = depot.site.charger_by_id[connector.charger], depot.connector(connector).orders
    if orders.default is None:
        return [charger.max_kw] * len(line.starts)
    row = order_row(charger, orders.default, line)
    for order in (orders.lease, orders.in_flight, *orders.doubtful):
        if order is not None:
            row = higher(row, order_row(charger, order, line))
    return row


def ceiling_row(depot: Depot, connector: Connector, line: Timeline) -> Row:
    charger, state = depot.site.charger_by_id[connector.charger], depot.connector(connector)
    if _is_switched_off(depot, connector) or _is_unbound(depot, connector):
        return [lasting_ceiling_kw(depot, connector)] * len(line.starts)
    row, blind_until = granted_row(depot, connector, line), state.orders.blind_until
    if blind_until is not None:
        row = higher(row, [charger.max_kw if at < blind_until else 0.0 for at in line.starts])
    least_kw = _least_ceiling_kw(charger, state)
    return higher(row, [least_kw] * len(row)) if least_kw else row


def lasting_ceiling_kw(depot: Depot, connector: Connector) -> float:
    """The same once every lease and hold has run out."""
    charger, state = depot.site.charger_by_id[connector.charger], depot.connector(connector)
    if _is_switched_off(depot, connector):
        return 0.0
    if _is_unbound(depot, connector):
        return max(_rating_kw(depot, charger), state.overdraw_kw)
    orders = (state.orders.default, state.orders.in_flight, *state.orders.doubtful)
    amps = max(order.amps for order in orders if isinstance(order, SetDefault))
    return max(amps * charger.kw_per_amp(), _least_ceiling_kw(charger, state))


def obeys(depot: Depot, connector: Connector) -> bool:
    """We can count on it to take a lower limit at once, and to keep it."""
    drops = depot.site.charger_by_id[connector.charger].full_power_offline
    return not drops and listens(depot, connector)


def listens(depot: Depot, connector: Connector) -> bool:
    """It takes a lower limit at once, at least while its link holds."""
    state = depot.connector(connector)
    sent_at = state.orders.sent_at
    slow = sent_at is not None and depot.now - sent_at >= ANSWER_WITHIN
    failing = state.orders.failures > 0 or state.overdraw_kw > 0
    return depot.chargers[connector.charger].online and not slow and not failing


def keeps_no_default(depot: Depot, connector: Connector) -> bool:
    """With us gone it would draw what it likes, so the others' defaults must leave it that."""
    state = depot.connector(connector)
    return (
        readings.is_absent(depot, connector.charger)
        or depot.site.charger_by_id[connector.charger].full_power_offline
        or state.orders.default_setback is not None
        or state.overdraw_kw > 0
    )
