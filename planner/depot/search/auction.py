"""A first plan for a crowded yard of like chargers, by prices on each few minutes of the night.

Annealing rearranges a few queues at a time, and is slow to rid a large plan of needless visits.
Where any charger will do, only the number of vehicles plugged in at once matters.
"""

import numpy as np

from planner.compiling import record
from planner.depot.lp.bound import supply_kw
from planner.depot.model.night import Night, Visit
from planner.depot.model.time_grid import HOUR, MINUTE, Floats
from planner.depot.search.kernels.bidding import BID, BIDDER, CELL, Market, bid
from planner.depot.search.layout import with_taper
from planner.depot.search.repair import Brief

CELL_TICKS = 5 * MINUTE
MOST_CELLS = 288
ROUNDS = 150
# In handovers for an hour: what one vehicle too many adds to the price, at first and at last.
FIRST_STIFFNESS, LAST_STIFFNESS = 0.03, 0.6
# Annealing does as well by itself on fewer.
FEWEST_VEHICLES = 16


def auctioned(brief: Brief) -> list[Visit]:
    """Visits for an empty yard. There are none where its connectors are not all alike."""
    night = brief.night
    if len(brief.needy) < FEWEST_VEHICLES or not _any_place_will_do(night) or not brief.pooled:
        return []
    cell = CELL_TICKS * -(-int(night.time.step_edges[-1]) // (CELL_TICKS * MOST_CELLS))
    market = _market(brief, brief.pooled.peaks_kw, cell)
    stiffness = np.geomspace(FIRST_STIFFNESS, LAST_STIFFNESS, ROUNDS)
    bid(market, stiffness * brief.penalties.handover * cell / HOUR)
    return _seated(night, market, cell)


def warm_up(brief: Brief) -> None:
    bid(_market(brief, brief.night.time.demand.paid_kw, CELL_TICKS), np.zeros(0))


def _any_place_will_do(night: Night) -> bool:
    alike = (night.most_kw[:, night.most_kw.any(axis=0)] == night.best_kw[:, None]).all()
    differ = night.uncontrolled.any() or night.problem.site.constraints
    return bool(night.crowded and alike and not differ)


def _market(brief: Brief, peaks_kw: Floats, cell: int) -> Market:
    night, penalties, needy = brief.night, brief.penalties, brief.needy
    time, table, swap = night.time, night.parking_table, round(night.swap / cell)
    starts = cell * np.arange(time.step_edges[-1] // cell + swap + 2)
    step = np.searchsorted(time.step_edges[1:-1], starts, "right")
    kw, usual_kw = night.best_kw[needy], night.best_kw[needy].mean()
    cell_kwh = kw * cell / HOUR

    bidders = np.zeros(len(needy), BIDDER)
    bidders["first_parking"] = np.searchsorted(table[:, 0], needy)
    bidders["parkings"] = np.bincount(table[:, 0])[needy]
    for field, kwh in (("least", penalties.minimum_kwh), ("wanted", night.need_kwh)):
        bidders[field] = with_taper(night, kwh)[needy] / cell_kwh + 0.5
    bidders["share"], bidders["short"] = kw / usual_kw, penalties.short[needy] * cell_kwh

    bids = np.zeros(len(table), BID)
    bids["parked"], bids["leaves"] = (table[:, 1:3].T + cell // 2) // cell
    bids["attended"] = table[:, 3]

    cells, numbers = np.zeros(len(starts), CELL), np.arange(len(starts))
    staffed = night.staffed[np.minimum(starts // MINUTE, len(night.staffed) - 1)]
    cells["held_from"] = np.maximum.accumulate(np.where(staffed, numbers, -1))
    cells["held_until"] = np.minimum.accumulate(np.where(staffed, numbers, len(cells))[::-1])[::-1]
    demand = time.demand
    free_kw = np.full(len(demand.window_edges), np.inf)
    np.minimum.at(free_kw, demand.window, peaks_kw[demand.period] - demand.fixed_kw)
    cells["places"] = -night.places
    cells["power"] = -np.minimum(supply_kw(night), free_kw[time.step_window])[step] / usual_kw

    state = np.array([(brief.seed % 2**63,)], record("random"))
    price = np.ascontiguousarray(penalties.kwh_price[needy][:, step] * cell_kwh[:, None])
    plug_in_cost = float(night.problem.site.yard.plug_in_cost + penalties.crew_task)
    return Market(bidders, bids, cells, price, state, swap, plug_in_cost)


def _seated(night: Night, market: Market, cell: int) -> list[Visit]:
    """In order of time, each at the connector that came free last, or else comes free first."""
    parkings = np.flatnonzero(market.bids["length"])
    bids = market.bids[parkings]
    starts = np.maximum(market.cells["held_from"][bids["start"]], bids["parked"])
    ends = np.minimum(market.cells["held_until"][bids["start"] + bids["length"]], bids["leaves"])
    free_at, visits = np.where(night.most_kw.any(axis=0), night.free_at, 2**62), []
    for start, end, n in sorted(np.column_stack((starts * cell, ends * cell, parkings)).tolist()):
        connector = int(np.argmin(np.where(free_at <= start, -1 - free_at, free_at)))
        begins = max(start, int(free_at[connector]), night.parkings[n].start)
        visit = Visit(n, connector, begins, min(end + begins - start, night.parkings[n].end))
        if visit.start < visit.end:
            visits.append(visit)
            free_at[connector] = visit.end + night.swap
    return visits
