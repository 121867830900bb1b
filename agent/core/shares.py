"""Where the guard wants to get to: a default and a lease for each connector that fit together."""

from dataclasses import dataclass
from math import ceil, floor

from agent.commands import SetDefault
from agent.core import readings, wishes
from agent.core.ceilings import ceiling_row, higher, listens, obeys, order_row
from agent.core.defaults import safe_defaults
from agent.core.room import EPSILON_KW, Room, is_within, total
from agent.core.timeline import Row, Timeline
from agent.state import Depot
from planner.site import Connector

# Steering by less than this would only wear the chargers' memory.
PEAK_DEAD_BAND_KW = 0.25


@dataclass(frozen=True)
class Shares:
    defaults: dict[Connector, SetDefault]
    leases_kw: dict[Connector, Row]


def shared_out(depot: Depot, line: Timeline) -> Shares:
    unsteered = {
        c: ceiling_row(depot, c, line) for c in depot.site.connectors if not obeys(depot, c)
    }
    defaults = {c: _with_standing_hold(depot, line, d) for c, d in safe_defaults(depot).items()}
    leases_kw = _fitted(depot, line, unsteered, defaults)
    return Shares(_held_back(depot, line, unsteered, defaults, leases_kw), leases_kw)


def _with_standing_hold(depot: Depot, line: Timeline, default: SetDefault) -> SetDefault:
    orders = depot.connector(default.connector).orders
    if not orders.can_hold:
        return default if default.held_until is None else SetDefault(default.connector, 0)
    held_until = orders.default.held_until if orders.default else None
    if held_until is None or not depot.now < held_until <= line.leases_end:
        return default
    if not any(state.transaction for _, state in readings.connectors(depot)):
        return default
    # While vehicles charge it may be needed again, and it runs out by itself.
    until = max(held_until, default.held_until or held_until)
    return SetDefault(default.connector, default.amps, until)


def _held(depot: Depot, line: Timeline, default: SetDefault) -> SetDefault:
    """A charger that cannot suspend its default keeps the least current, for want of better."""
    connector = default.connector
    if not depot.connector(connector).orders.can_hold:
        least_amps = ceil(depot.site.charger_by_id[connector.charger].min_amps)
        return SetDefault(connector, min(default.amps, least_amps))
    until = max(line.leases_end, default.held_until or line.leases_end)
    return SetDefault(connector, default.amps, until)


def _fitted(
    depot: Depot,
    line: Timeline,
    unsteered: dict[Connector, Row],
    defaults: dict[Connector, SetDefault],
) -> dict[Connector, Row]:
    """The wishes, cut to what is left once all that we cannot lower has been set aside."""
    wished = {c: settable(depot, c, line, row) for c, row in wishes.wishes(depot, line).items()}
    if not any(map(any, wished.values())):
        return wished
    floors = {
        connector: order_row(
            depot.site.charger_by_id[connector.charger], _held(depot, line, default), line
        )
        for connector, default in defaults.items()
        if not depot.connector(connector).orders.can_hold
    } | unsteered
    spare_kw, nothing = _steered_kw(depot, line, wished), [0.0] * len(line.starts)
    both = {c: higher(floors[c], row) if c in floors else row for c, row in wished.items()}
    fits = Room(depot.site, line.headroom_kw, floors | both).holds(line.leased)
    if fits and is_within(total(wished.values()), spare_kw):
        return wished
    room, rows = Room(depot.site, line.headroom_kw, floors), {}
    for connector in wishes.by_urgency(depot, list(wished)):
        own = floors.get(connector, nothing)
        room.give_back(connector, own)
        # One that draws a little over its limit can still be turned down.
        keeps = nothing if depot.connector(connector).overdraw_kw else own
        left_kw = higher(keeps, room.left_kw(connector))
        row = list(map(min, wished[connector], left_kw, spare_kw))
        rows[connector] = row = settable(depot, connector, line, row)
        room.take(connector, higher(own, row))
        spare_kw = [kw - taken for kw, taken in zip(spare_kw, row, strict=True)]
    return _with_droppers_cut(depot, line, floors, rows)


def _with_droppers_cut(
    depot: Depot, line: Timeline, floors: dict[Connector, Row], leases_kw: dict[Connector, Row]
) -> dict[Connector, Row]:
    """A charger that drops its limits offline has its rating reserved, whether that fits or not.

    While it listens, its lease has to fit all the same.
    """
    droppers = [c for c in floors if listens(depot, c) and not obeys(depot, c)]
    if not droppers:
        return leases_kw
    others = {c: higher(row, leases_kw.get(c, row)) for c, row in (leases_kw | floors).items()}
    taken = {c: row for c, row in others.items() if c not in droppers}
    room, cut = Room(depot.site, line.headroom_kw, taken), {}
    for connector in (c for c in leases_kw if c in droppers):
        row = list(map(min, leases_kw[connector], room.left_kw(connector)))
        cut[connector] = settable(depot, connector, line, row)
        room.take(connector, cut[connector])
    return leases_kw | cut


def _steered_kw(depot: Depot, line: Timeline, wished: dict[Connector, Row]) -> Row:
    """How much charging the month's peak allows.

    The fleet is cut only in the running window, and only on the meter's word: later windows are
    the planner's business. Strangers never buy a peak.
    """
    peak_kw = wishes.peak_room_kw(depot, line)
    fleet = {c: row for c, row in wished.items() if depot.connector(c).vehicle}
    fleet_kw = total(fleet.values()) or [0.0] * len(peak_kw)
    spare_kw = higher(fleet_kw, peak_kw)
    if readings.has_fresh_meter(depot) and peak_kw[0] < fleet_kw[0] - PEAK_DEAD_BAND_KW:
        excess_kw = wishes.mean_in_window_kw(depot, line, fleet) - peak_kw[0]
        if excess_kw > PEAK_DEAD_BAND_KW:
            cut_kw = ceil(excess_kw / PEAK_DEAD_BAND_KW) * PEAK_DEAD_BAND_KW
            # A departure matters more than the peak.
            needed_kw = sum(fleet.get(c, [0.0])[0] for c in wishes.without_slack(depot))
            spare_kw[0] = max(fleet_kw[0] - cut_kw, needed_kw)
    return spare_kw


def settable(depot: Depot, connector: Connector, line: Timeline, row_kw: Row) -> Row:
    """Rounded down to tenths of an amp, and to nothing under the least current."""
    if not any(row_kw):
        return row_kw
    charger = depot.site.charger_by_id[connector.charger]
    vehicle = readings.vehicle_on(depot, depot.connector(connector))
    kw_per_amp, most_kw = charger.kw_per_amp(vehicle), charger.most_kw(vehicle)
    amps = (floor(10 * min(kw, most_kw) / kw_per_amp + 1e-6) / 10 for kw in row_kw[: line.leased])
    leased = [each * kw_per_amp if each >= charger.min_amps else 0.0 for each in amps]
    return leased + [0.0] * (len(line.starts) - line.leased)


def _held_back(
    depot: Depot,
    line: Timeline,
    unsteered: dict[Connector, Row],
    defaults: dict[Connector, SetDefault],
    leases_kw: dict[Connector, Row],
) -> dict[Connector, SetDefault]:
    """Suspend as few defaults as it takes, until the leases end, to give the leases their room."""
    defaults, nothing = dict(defaults), [0.0] * len(line.starts)

    def row_of(connector: Connector) -> Row:
        row = order_row(depot.site.charger_by_id[connector.charger], defaults[connector], line)
        return higher(row, leases_kw[connector]) if connector in leases_kw else row

    def turn(connector: Connector) -> tuple[bool, bool, float]:
        can_hold = depot.connector(connector).orders.can_hold
        is_held = defaults[connector].held_until is not None
        return not can_hold, not is_held, sum(leases_kw.get(connector, nothing))

    rows = {connector: row_of(connector) for connector in defaults if connector not in unsteered}
    room = Room(depot.site, line.headroom_kw, rows | unsteered)
    if room.holds(line.leased):
        return defaults
    for connector in sorted(rows, key=turn):
        left_kw, lease_kw = room.left_kw(connector), leases_kw.get(connector, nothing)
        short = (place for place in range(line.leased) if left_kw[place] < -EPSILON_KW)
        if any(rows[connector][place] > lease_kw[place] for place in short):
            defaults[connector] = _held(depot, line, defaults[connector])
            room.give_back(connector, rows[connector])
            room.take(connector, row_of(connector))
    return defaults
