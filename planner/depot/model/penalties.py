"""What the search minimises beyond money, written as prices so that one number ranks plans.

From the heaviest down: an excluded vehicle, a kWh under a minimum, a kWh short (by priority, and
vehicles at home before those expected), an urgent vehicle's wait, the bill, and last the ties.
Weights are multiples of the dearest kWh in the problem, so they suit any currency.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from planner.calendar import floor_to
from planner.depot.model.night import Night
from planner.depot.model.readiness import risk_prices
from planner.depot.model.time_grid import HOUR, MINUTE, Flags, Floats
from planner.plan import READY_WITHIN_KWH

EXCLUSION = 1e7
UNDER_MINIMUM = 1e3
RANK = 20.0
URGENCY = 50.0
BROKEN_PROMISE = 0.25
CREW_TASK = 0.005
HOUR_OF_DELAY = 1e-5
# Of a price's rise over the cheapest: enough to order equal hours, and to change nothing else.
REGRET = 0.1
# Of what a missing kWh costs. A kWh that may come too late is still better than none.
MOST_RISK_SHARE = 0.9
# The hour before the cheap ones is seldom the dearest of the day.
USUAL_SHARE_OF_SPREAD = 0.6
# A need this small is what metering leaves over. Nobody is sent out, or kept waiting, for it.
NEGLIGIBLE_KWH = 0.25
# An exclusion weighs in full from this far under the minimum, so that one vehicle is never given
# up to spare two others a miss that nobody would notice.
FULL_EXCLUSION_KWH = 1.0


@dataclass(frozen=True)
class Penalties:
    # By vehicle. One that is only expected has no minimum to defend yet.
    minimum_kwh: Floats
    exclusion: Floats
    # By vehicle, for each kWh missing. Under the minimum, both are due.
    short: Floats
    under: Floats
    # By vehicle and step: the tariff, and what charging that late costs the vehicle.
    kwh_price: Floats
    # By demand period, for a kW.
    peak_price: Floats
    crew_task: float
    broken_promise: float
    # About what one handover can win or lose, which sets the scale of the search.
    handover: float

    def exclusions(self, under_kwh: Floats) -> float:
        return float(self.exclusion @ np.minimum(under_kwh / FULL_EXCLUSION_KWH, 1.0) ** 2)


def penalties_of(night: Night) -> Penalties:
    time, stays = night.time, night.problem.stays
    # A kW of peak buys a kWh in each hour of a night's charging, which lasts eight or so.
    dearest = (night.shortfall_price, np.abs(time.price), time.demand.price / 8)
    unit = max(float(prices.max(initial=0.01)) for prices in dearest)
    expected = np.array([stay.expected for stay in stays], dtype=bool)
    urgent = np.array([stay.urgent for stay in stays], dtype=bool)
    rank = _ranks(night)
    seniority = 1 + rank / (1 + rank.sum())
    short = night.shortfall_price + unit * (RANK * rank + 4 * URGENCY * urgent.any() * ~expected)
    negligible = night.need_kwh < NEGLIGIBLE_KWH
    plugged = np.array([stay.plugged is not None for stay in stays], dtype=bool)
    short = np.where(negligible, night.shortfall_price * plugged, short)
    kwh_price = time.price[time.step_slot] + unit * _delay(night, urgent & ~expected)
    kwh_price += _regret(night)
    dear = _dear(night)
    risk = risk_prices(night, dear)
    # Risky energy is still better than none, unless a public station can make up for it.
    must = night.minimum_kwh > night.need_kwh - night.reserve_kwh - READY_WITHIN_KWH
    dearest_kwh = ((kwh_price + risk / MOST_RISK_SHARE) * (night.stay_hours > 0)).max(axis=1)
    short = np.where(must & ~negligible & risk.any(axis=1), np.maximum(short, dearest_kwh), short)
    risk = np.minimum(risk, MOST_RISK_SHARE * np.maximum(short[:, None] - kwh_price, 0.0))
    margins = np.maximum(_lateness(night, short), risk)
    idle_kwh = night.problem.task_minutes / 60 * float(night.best_kw.mean() if stays else 0.0)
    return Penalties(
        minimum_kwh=np.where(expected | negligible, 0.0, night.minimum_kwh),
        exclusion=unit * EXCLUSION * seniority,
        short=short,
        under=unit * UNDER_MINIMUM * seniority + short.max(initial=0.0),
        kwh_price=kwh_price + margins,
        peak_price=time.demand.price * night.problem.peak_weight,
        crew_task=unit * CREW_TASK + dear * idle_kwh,
        broken_promise=unit * BROKEN_PROMISE,
        handover=max(night.problem.site.yard.plug_in_cost, _swing(night, unit)),
    )


def _regret(night: Night) -> Floats | float:
    """By step. Dear energy that is bought for a guess may prove needless, so it goes last."""
    time = night.time
    arrivals = [time.ticks(stay.arrival) for stay in night.problem.stays if stay.expected]
    if not arrivals:
        return 0.0
    unknown = np.clip((max(arrivals) + 2 * HOUR - time.step_edges[:-1]) / (4 * HOUR), 0.0, 1.0)
    return np.asarray(REGRET * unknown * (time.price - time.price.min())[time.step_slot])


def _dear(night: Night) -> float:
    """What it usually costs to charge a kWh earlier: in a dearer hour, or under a higher peak.

    It goes by the whole day, or safety would seem worth less once the dear hours are over.
    """
    problem, span = night.problem, timedelta(hours=2)
    starts = (floor_to(problem.start, span) + n * span for n in range(12))
    day = [problem.site.tariff.energy_price(at, at + span, 0.0, 0.0) for at in starts]
    peak_price = float(night.time.demand.price.max(initial=0.0)) * problem.peak_weight
    return max(
        USUAL_SHARE_OF_SPREAD * (max(day) - min(day)), abs(max(day)) / 4, peak_price / 8, 0.01
    )


def _swing(night: Night, unit: float) -> float:
    """The gain from moving a few minutes of one vehicle's charging to the cheapest slot."""
    spread = max(float(np.ptp(night.time.price)), unit / 20)
    return spread * float(night.best_kw.mean() if night.vehicles else 0.0) / 8


def _ranks(night: Night) -> Floats:
    """By vehicle: how many classes are served after its own."""
    pairs = zip(night.problem.stays, night.vehicles, strict=True)
    classes = [(not stay.expected, vehicle.priority) for stay, vehicle in pairs]
    order = sorted(set(classes))
    return np.array([order.index(own) for own in classes], dtype=float)


def _delay(night: Night, urgent: Flags) -> Floats:
    """Who leaves first is charged first, which also keeps one plan close to the next."""
    hours = (night.time.step_edges[:-1] - night.time.now) / HOUR
    stay_ends = np.where(night.stay_hours > 0, hours, 0.0).max(axis=1)
    departures = [night.time.ticks(stay.departure) for stay in night.problem.stays]
    haste = 2 - np.argsort(np.argsort(departures, kind="stable")) / max(len(departures), 1)
    per_hour = np.where(urgent, URGENCY / np.maximum(stay_ends, 1.0), HOUR_OF_DELAY * haste)
    return np.outer(per_hour, hours)


def _lateness(night: Night, short: Floats) -> Floats | float:
    """Charging in the ready-by margin is dearer than any other slot, yet beats leaving short."""
    margin = round(night.problem.site.yard.ready_by_minutes * MINUTE)
    if not margin:
        return 0.0
    time = night.time
    ready_by = np.array([time.ticks(stay.departure) - margin for stay in night.problem.stays])
    price = time.price[time.step_slot]
    surcharge = np.maximum((np.minimum(short, 4 * np.abs(price).max()) + price.max()) / 2, 0.0)
    late = time.step_edges[1:] > ready_by[:, None]
    worthwhile = (short > price.max())[:, None]
    return np.where(late & worthwhile, np.maximum(surcharge[:, None] - price, 0.0), 0.0)
