"""Vehicles take turns to pick their cheapest visits, at prices that rise where too many pick alike.

This is the method of multipliers, with a multiplier for the places and one for the power in each
cell of time. All times here are cells.
"""

from typing import NamedTuple

import numpy as np

from planner.compiling import Records, inner, kernel, random_share, record
from planner.depot.model.time_grid import Floats
from planner.reference import by_reference

# `share` is its power, as a share of the usual. Money is for one cell at that power.
BIDDER = record("first_parking parkings least wanted", "share short")
# It charges for `length` from `start`. A parking that nobody has bid for has no length.
BID = record("parked leaves attended start length")
# A visit that charges from or up to a cell holds its place from or until these, for want of crew.
# The sums are what all earlier cells cost the vehicle whose turn it is.
CELL = record("held_from held_until", "places power places_rent power_rent place_sum energy_sum")
SPLITS_TRIED = 4
# The share of a round's surcharge for crowding that stays in the rent.
RENT_STEP = 0.3
# How many times its shortfall price a vehicle pays for missing its minimum.
UNDER = 4.0


class Market(NamedTuple):
    bidders: Records
    bids: Records
    # `places` and `power` are how far each is oversubscribed.
    cells: Records
    # By vehicle and cell, for a cell's energy.
    price: Floats
    state: Records
    swap: int
    plug_in_cost: float


@kernel
def bid(market: Market, stiffness: Floats) -> None:
    """A round for each stiffness: how much one more vehicle raises a cell's price."""
    m = by_reference(market)
    for stiff in stiffness:
        for _ in range(len(m.bidders)):
            v = _below(m, len(m.bidders))
            _book(m, v, -1.0)
            _quote(m, v, stiff)
            _choose(m, v)
            _book(m, v, 1.0)
        for cell in m.cells:
            cell.places_rent = max(0.0, cell.places_rent + RENT_STEP * stiff * cell.places)
            cell.power_rent = max(0.0, cell.power_rent + RENT_STEP * stiff * cell.power)


@inner
def _below(m: Market, count: int) -> int:
    return int(random_share(m.state, 40) * count)


@inner
def _book(m: Market, v: int, sign: float) -> None:
    bidder, cells = m.bidders[v], m.cells
    for p in range(bidder.first_parking, bidder.first_parking + bidder.parkings):
        own = m.bids[p]
        if own.length:
            end = own.start + own.length
            until = min(cells[end].held_until, own.leaves) + m.swap
            for t in range(max(cells[own.start].held_from, own.parked), until):
                cells[t].places += sign
            for t in range(own.start, end):
                cells[t].power += sign * bidder.share


@inner
def _quote(m: Market, v: int, stiff: float) -> None:
    bidder, price, place_sum, energy_sum = m.bidders[v], m.price[v], 0.0, 0.0
    share, cells = bidder.share, m.cells
    for t in range(len(cells)):
        cell = cells[t]
        cell.place_sum, cell.energy_sum = place_sum, energy_sum
        place_sum += max(0.0, cell.places_rent + stiff * (cell.places + 0.5))
        power_rent = max(0.0, cell.power_rent + stiff * (cell.power + share / 2))
        energy_sum += price[t] + share * power_rent


@inner
def _cheapest(m: Market, p: int, length: int) -> tuple[float, int]:
    """The cost and the start of the best visit of this length."""
    own, cells, swap, least, best = m.bids[p], m.cells, m.swap, np.inf, 0
    parked, leaves, attended = own.parked, own.leaves, own.attended
    if not length:
        return 0.0, 0
    for start in range(parked, leaves - length + 1):
        first, last = cells[start], cells[start + length]
        held = cells[min(last.held_until, leaves) + swap].place_sum
        held -= cells[max(first.held_from, parked)].place_sum
        cost = held + last.energy_sum - first.energy_sum
        if (cost < least) & (attended | (first.held_from >= parked)):
            least, best = cost, start
    return least + m.plug_in_cost, best


@inner
def _choose(m: Market, v: int) -> None:
    """The best of its last bid, that a little longer or shorter, each parking alone, and a few
    splits between two parkings.
    """
    bidder = m.bidders[v]
    first, count, wanted = bidder.first_parking, bidder.parkings, bidder.wanted
    p = other = first
    length = other_length = 0
    for n in range(first, first + count):
        if m.bids[n].length:
            other, other_length, p, length = p, length, n, m.bids[n].length
            m.bids[n].length = 0
    had = length + other_length
    least, best = np.inf, (first, 0, 0, first, 0, 0)
    for turn in range(2 + count + SPLITS_TRIED * (count > 1)):
        if turn == 1:
            length = max(0, min(wanted - other_length, length + _below(m, 13) - 6))
        elif 1 < turn < 2 + count:
            p, length, other_length = first + turn - 2, wanted, 0
        elif turn:
            p = first + _below(m, count)
            other = first + (p - first + 1 + _below(m, count - 1)) % count
            total = wanted if turn % 2 else max(had, bidder.least)
            other_length = min(1 + _below(m, total), m.bids[other].leaves - m.bids[other].parked)
            length = max(0, total - other_length)
        length = min(length, m.bids[p].leaves - m.bids[p].parked)
        cost, start = _cheapest(m, p, length)
        other_cost, other_start = _cheapest(m, other, other_length)
        total = length + other_length
        cost += other_cost + bidder.short * (wanted - total + UNDER * max(0, bidder.least - total))
        if cost < least:
            least, best = cost, (p, start, length, other, other_start, other_length)
    m.bids[best[3]].start, m.bids[best[3]].length = best[4], best[5]
    if best[2]:
        m.bids[best[0]].start, m.bids[best[0]].length = best[1], best[2]
