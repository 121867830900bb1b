"""The guard alone decides what chargers are told, and it trusts no plan.

It keeps one promise: at every instant from now on, the ceilings of all connectors fit under the
grid limit and each feeder's, with the building's load. So an order that raises a ceiling waits
until the orders that make room for it have been confirmed.
"""

from dataclasses import replace
from math import floor

from agent.commands import Order, SetDefault, SetLease, Setpoint
from agent.core import readings, wishes
from agent.core.ceilings import ceiling_row, granted_row, higher, obeys, order_row
from agent.core.defaults import safe_defaults
from agent.core.edits import with_orders
from agent.core.room import EPSILON_KW, Room
from agent.core.timeline import Row, Timeline, timeline
from agent.state import Depot
from planner.site import Connector

# Steering by less than this would only wear the chargers' memory.
PEAK_DEAD_BAND_KW = 0.25


def guarded(depot: Depot) -> tuple[Depot, list[Order]]:
    line = timeline(depot)
    ceilings = {c: ceiling_row(depot, c, line) for c in depot.site.connectors}
    obeying = {c for c in ceilings if obeys(depot, c)}
    defaults = safe_defaults(depot)
    leases = _fitted(depot, line, ceilings, obeying, defaults)
    defaults = _held_back(depot, line, ceilings, obeying, defaults, leases)

    room, orders = Room(depot.site, line.headroom_kw), []
    for connector, row in ceilings.items():
        room.take(connector, row)
    for connector, ceiling in ceilings.items():
        if not _can_be_told(depot, connector):
            continue
        room.give_back(connector, ceiling)
        allowed = higher(granted_row(depot, connector, line), room.left_kw(connector))
        order = _next_order(depot, line, defaults[connector], leases.get(connector), allowed)
        if order is not None:
            orders.append(order)
            depot = with_orders(depot, connector, in_flight=order, sent_at=depot.now)
            ceiling = ceiling_row(depot, connector, line)
        room.take(connector, ceiling)
    return depot, orders


def _can_be_told(depot: Depot, connector: Connector) -> bool:
    orders = depot.connector(connector).orders
    waiting = orders.retry_at is not None and depot.now < orders.retry_at
    return depot.chargers[connector.charger].online and orders.in_flight is None and not waiting


def _fitted(
    depot: Depot,
    line: Timeline,
    ceilings: dict[Connector, Row],
    obeying: set[Connector],
    defaults: dict[Connector, SetDefault],
) -> dict[Connector, Row]:
    """The wishes, cut to what is left once all that we cannot steer has had its ceiling."""
    site, wished = depot.site, wishes.wishes(depot, line)
    room, floors = Room(site, line.headroom_kw), {}
    for connector, ceiling in ceilings.items():
        if connector not in obeying:
            floors[connector] = ceiling
        elif not depot.connector(connector).orders.can_hold:
            charger = site.charger_by_id[connector.charger]
            floors[connector] = order_row(charger, defaults[connector], line)
        else:
            continue
        room.take(connector, floors[connector])
    total_kw = [sum(column) for column in zip(*wished.values(), strict=True)]
    peak_kw = wishes.peak_room_kw(depot, line) if any(total_kw) else []
    spare_kw = _steered_kw(depot, total_kw, peak_kw, wished)
    tight = bool(site.feeders or floors) or any(
        kw > min(headroom, spare) + EPSILON_KW
        for kw, headroom, spare in zip(total_kw, line.headroom_kw, spare_kw, strict=False)
    )
    rows = {}
    for connector in wishes.by_urgency(depot, list(wished)) if tight else wished:
        own = floors.get(connector, [0.0] * len(line.starts))
        room.give_back(connector, own)
        left_kw = higher(own, room.left_kw(connector))
        rows[connector] = _settable(
            depot, connector, line, list(map(min, wished[connector], left_kw, spare_kw))
        )
        room.take(connector, higher(own, rows[connector]))
        spare_kw = [kw - taken for kw, taken in zip(spare_kw, rows[connector], strict=True)]
    return rows


def _steered_kw(depot: Depot, total_kw: Row, peak_kw: Row, wished: dict[Connector, Row]) -> Row:
    """How much of the wishes the month's peak allows.

    The fleet is cut only in the running window, and only on the meter's word: later windows are
    the planner's business. Strangers never buy a peak.
    """
    if not peak_kw:
        return total_kw
    fleet = [row for connector, row in wished.items() if depot.connector(connector).vehicle]
    fleet_kw = [sum(column) for column in zip(*fleet, strict=True)] or [0.0] * len(total_kw)
    spare_kw = higher(fleet_kw, peak_kw)
    if readings.has_fresh_meter(depot) and peak_kw[0] < fleet_kw[0] - PEAK_DEAD_BAND_KW:
        spare_kw[0] = floor(peak_kw[0] / PEAK_DEAD_BAND_KW) * PEAK_DEAD_BAND_KW
    return spare_kw


def _settable(depot: Depot, connector: Connector, line: Timeline, row_kw: Row) -> Row:
    """Rounded down to tenths of an amp, and to nothing under the least current."""
    charger = depot.site.charger_by_id[connector.charger]
    kw_per_amp = charger.kw_per_amp(readings.vehicle_on(depot, depot.connector(connector)))
    most_kw = charger.most_kw(readings.vehicle_on(depot, depot.connector(connector)))
    amps = (floor(10 * min(kw, most_kw) / kw_per_amp + 1e-4) / 10 for kw in row_kw[: line.leased])
    leased = [each * kw_per_amp if each >= charger.min_amps else 0.0 for each in amps]
    return leased + [0.0] * (len(line.starts) - line.leased)


def _held_back(
    depot: Depot,
    line: Timeline,
    ceilings: dict[Connector, Row],
    obeying: set[Connector],
    defaults: dict[Connector, SetDefault],
    leases: dict[Connector, Row],
) -> dict[Connector, SetDefault]:
    """Suspend as few defaults as it takes, until the leases end, to give the leases their room."""
    site, room, nothing = depot.site, Room(depot.site, line.headroom_kw), [0.0] * len(line.starts)
    defaults, rows, holdable = dict(defaults), {}, []

    def row_of(connector: Connector) -> Row:
        row = order_row(site.charger_by_id[connector.charger], defaults[connector], line)
        return higher(row, leases[connector]) if connector in leases else row

    for connector, ceiling in ceilings.items():
        orders = depot.connector(connector).orders
        held_until = orders.default and orders.default.held_until
        if not orders.can_hold:
            if defaults[connector].held_until is not None:
                defaults[connector] = SetDefault(connector, 0)
        elif held_until and depot.now < held_until <= line.leases_end:
            # A hold runs out by itself, which saves an order.
            until = max(held_until, defaults[connector].held_until or held_until)
            defaults[connector] = replace(defaults[connector], held_until=until)
        rows[connector] = row_of(connector) if connector in obeying else ceiling
        room.take(connector, rows[connector])
        if connector in obeying and orders.can_hold:
            holdable.append(connector)

    def turn(connector: Connector) -> tuple[bool, float]:
        return defaults[connector].held_until is None, sum(leases.get(connector, nothing))

    for connector in sorted(holdable, key=turn):
        left_kw = room.left_kw(connector)
        if min(left_kw[: line.leased]) > -EPSILON_KW:
            continue
        stretches = zip(
            left_kw[: line.leased], rows[connector], leases.get(connector, nothing), strict=False
        )
        if any(left < -EPSILON_KW and kw > leased for left, kw, leased in stretches):
            until = max(line.leases_end, defaults[connector].held_until or line.leases_end)
            defaults[connector] = replace(defaults[connector], held_until=until)
            room.give_back(connector, rows[connector])
            room.take(connector, row_of(connector))
    return defaults


def _next_order(
    depot: Depot, line: Timeline, default: SetDefault, lease_kw: Row | None, allowed_kw: Row
) -> Order | None:
    """The one order that brings a connector closer to its aim and stays within `allowed_kw`."""
    connector = default.connector
    charger, orders = depot.site.charger_by_id[connector.charger], depot.connector(connector).orders
    lease = (
        None if lease_kw is None else _changed_lease(depot, connector, line, lease_kw, allowed_kw)
    )
    doubted = orders.resend_default or any(isinstance(o, SetDefault) for o in orders.doubtful)
    if not (doubted or _differs(depot, orders.default, default)):
        return lease
    if not _is_within(order_row(charger, default, line), allowed_kw):
        # Wait for room, but meanwhile give up what is no longer ours.
        assert orders.default is not None
        held = [at for at in (orders.default.held_until, default.held_until) if at is not None]
        default = SetDefault(
            connector, min(default.amps, orders.default.amps), max(held, default=None)
        )
        if not (doubted or _differs(depot, orders.default, default)):
            return lease
    # A charger that will not take one kind of order still gets its turn at the other.
    return lease if lease is not None and orders.failures % 2 else default


def _differs(depot: Depot, old: SetDefault | None, new: SetDefault) -> bool:
    def hold(default: SetDefault) -> object:
        return max(default.held_until or depot.now, depot.now)

    return old is None or old.amps != new.amps or hold(old) != hold(new)


def _is_within(row_kw: Row, allowed_kw: Row) -> bool:
    return all(kw <= most + EPSILON_KW for kw, most in zip(row_kw, allowed_kw, strict=True))


def _changed_lease(
    depot: Depot, connector: Connector, line: Timeline, aim_kw: Row, allowed_kw: Row
) -> SetLease | None:
    charger, state = depot.site.charger_by_id[connector.charger], depot.connector(connector)
    orders, sent = state.orders, state.orders.lease_sent
    assert state.transaction is not None
    row_kw = aim_kw
    sent_kw = None if sent is None or orders.resend_lease else order_row(charger, sent, line)
    if not _is_within(aim_kw, allowed_kw):
        # Two connectors that trade places would wait for each other, so each gives up its part.
        row_kw = _settable(depot, connector, line, list(map(min, aim_kw, allowed_kw)))
        others_pending = any(other.orders.in_flight for _, other in readings.connectors(depot))
        if sent_kw is not None and others_pending and _is_within(sent_kw, row_kw):
            return None
    if sent and sent_kw and sent.until == line.leases_end and not _needs_renewal(depot, connector):
        unchanged = all(abs(a - b) < EPSILON_KW for a, b in zip(sent_kw, row_kw, strict=True))
        if unchanged:
            return None
    vehicle = readings.vehicle_on(depot, state)
    setpoints: list[Setpoint] = []
    for start, kw in zip(line.starts[: line.leased], row_kw, strict=False):
        amps = round(kw / charger.kw_per_amp(vehicle), 1)
        if not setpoints or setpoints[-1].amps != amps:
            setpoints.append(Setpoint(start, amps))
    phases = charger.phases_for(vehicle)
    return SetLease(connector, state.transaction.id, tuple(setpoints), line.leases_end, phases)


def _needs_renewal(depot: Depot, connector: Connector) -> bool:
    """A lease is in doubt, or the charger held only its start and has used some of that."""
    orders = depot.connector(connector).orders
    lease, sent = orders.lease, orders.lease_sent
    if lease is None or sent is None or any(isinstance(o, SetLease) for o in orders.doubtful):
        return True
    first_step_ends = sent.setpoints[1].start if len(sent.setpoints) > 1 else lease.until
    return lease.until < sent.until and min(first_step_ends, lease.until) <= depot.now
