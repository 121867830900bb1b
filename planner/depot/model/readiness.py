"""The risk that a vehicle leaves short: what it costs in a plan, and what is left of it."""

import numpy as np

from planner.depot.model.night import TOLERANCE_KWH, Night
from planner.depot.model.time_grid import MINUTE, Floats, Ints
from planner.plan import READY_WITHIN_KWH
from planner.risk import MINUTES

# A normal distribution, in steps.
_DEVIATIONS = np.linspace(-3.5, 3.5, 29)
_WEIGHTS = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()


def risk_prices(night: Night, dear: float) -> Floats:
    """By vehicle and step: what a kWh costs for the chance that it comes too late.

    Where that chance is just what `ready_chance` allows, it costs `dear`: as much as moving it to
    the dearest hour would. So free safety is always taken, and dear safety only up to there.
    Beyond that it goes on rising, more slowly, so that no bill outweighs a likely miss.
    """
    time, problem = night.time, night.problem
    prices = np.zeros(night.stay_hours.shape)
    for n, (stay, risk) in enumerate(zip(problem.stays, problem.stay_risks, strict=True)):
        if risk is not None:
            leaves = time.ticks(stay.departure)
            middles = (time.step_edges[:-1] + np.minimum(time.step_edges[1:], leaves)) / 2
            prices[n] = np.interp((leaves - middles) / MINUTE, MINUTES, risk.too_late)
    allowed = 1 - (problem.site.yard.ready_chance or 0.0)
    return np.asarray(dear * (np.sqrt(1 + 3 * prices / allowed) - 1))


def ready_chance(night: Night, n: int, starts: Ints, ends: Ints, kwh: Floats) -> float | None:
    """For a vehicle that is to draw `kwh` in each of these spans."""
    problem, time, vehicle = night.problem, night.time, night.vehicles[n]
    stay, risk = problem.stays[n], problem.stay_risks[n]
    if risk is None:
        return None
    to_go_kwh = stay.required_kwh - stay.arrival_kwh
    # What is still to go in will be measured on the way, so only half of its doubt counts.
    sd_kwh = np.hypot(risk.charge_sd_kwh, risk.loss_sd * max(0.0, to_go_kwh) / 2)
    needs_kwh = to_go_kwh - READY_WITHIN_KWH + sd_kwh * _DEVIATIONS
    gains_kwh = np.cumsum(np.append(0.0, kwh[kwh > 0] * vehicle.efficiency))
    levels_kwh = np.column_stack((gains_kwh[:-1], gains_kwh[1:])).ravel()
    times = np.column_stack((starts, ends))[kwh > 0].ravel()
    done = (
        np.interp(needs_kwh, levels_kwh, times) if len(times) else np.full(len(needs_kwh), time.now)
    )
    leaves = time.ticks(stay.departure)
    gone = np.interp((leaves - done) / MINUTE, MINUTES, risk.too_late)
    # One that is to be filled has no room for a reserve, but charges until it says it is full.
    is_filled = stay.arrival_kwh + gains_kwh[-1] > vehicle.battery_kwh - TOLERANCE_KWH
    lacks = (needs_kwh > gains_kwh[-1]) & (not is_filled or stay.required_kwh > vehicle.battery_kwh)
    # Whatever it holds already cannot come too late.
    chances = np.where(needs_kwh <= 0, 1.0, np.where(lacks, 0.0, 1 - gone))
    return round(float(_WEIGHTS @ chances), 4)
