"""The night with its chargers pooled: any vehicle may use any place, and swaps are instant.

This LP is a relaxation. Its peaks are what the search aims for, and its prices give the bound.
"""

from dataclasses import dataclass

import numpy as np

from planner.depot.lp.bound import ShadowPrices, supply_kw
from planner.depot.lp.power import add_needs, add_sun, prices_of
from planner.depot.lp.programme import Programme
from planner.depot.model.night import TOLERANCE_KWH, Night
from planner.depot.model.penalties import Penalties
from planner.depot.model.time_grid import Floats, totals


@dataclass(frozen=True)
class Pooled:
    # About the least objective that a real plan could have.
    objective: float
    peaks_kw: Floats
    prices: ShadowPrices


def pool(night: Night, penalties: Penalties) -> Pooled | None:
    time, demand, lp = night.time, night.time.demand, Programme()
    most_kwh = night.stay_hours * night.best_kw[:, None]
    vehicle, step = np.nonzero(most_kwh)
    energy = lp.add_columns(penalties.kwh_price[vehicle, step], most_kwh[vehicle, step])
    add_needs(lp, night, penalties, vehicle, 1.0)

    supply = lp.add_rows(supply_kw(night) * time.step_hours)
    lp.put(supply[step], energy, 1.0)
    seats = lp.add_rows(night.places * time.step_hours)
    lp.put(seats[step], energy, 1 / night.best_kw[vehicle])

    peaks, rises = lp.add_rows(demand.free_kw), lp.add_columns(penalties.peak_price, np.inf)
    column, row = demand.rows_of(time.step_window[step])
    lp.put(peaks[row], energy[column], 1 / demand.window_hours)
    lp.put(peaks, rises[demand.period], -1.0)

    sun = add_sun(lp, night, energy, step, np.ones(len(step)))

    if (best := lp.solve()) is None:
        return None
    charges = totals(vehicle, best.columns[energy], len(night.vehicles)) > TOLERANCE_KWH
    charges[[night.parkings[visit.parking].vehicle for visit in night.ongoing]] = False
    plug_ins = night.problem.site.yard.plug_in_cost * charges.sum()
    out_of_reach_kwh = np.maximum(penalties.minimum_kwh - most_kwh.sum(axis=1), 0.0)
    return Pooled(
        objective=float(best.value + plug_ins + penalties.exclusions(out_of_reach_kwh)),
        peaks_kw=demand.paid_kw + best.columns[rises],
        prices=ShadowPrices(*(prices_of(rows, best) for rows in (supply, seats, peaks, sun))),
    )
