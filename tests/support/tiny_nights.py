"""Tiny nights drawn by hypothesis, and their translation for the planner."""

from itertools import pairwise

from hypothesis import strategies as st

from planner.calendar import HOUR
from planner.depot.lp.power import set_power
from planner.depot.model.night import Visit, night_of
from planner.depot.model.penalties import penalties_of
from planner.depot.model.time_grid import TICK
from planner.problem import Problem, Span, Stay
from planner.series import DailySeries
from planner.site import Charger, Circuit, Site, Vehicle, Yard
from planner.tariff import Tariff
from tests.support.brute_force import HALF, STEP_KW, Score, TinyNight, Van, timetables
from tests.support.sites import ZONE, at

START = at("00:00")
ARRIVAL_KWH = 10
# No van takes anything from another but its place.
AMPLE_POWER = {"limit_kw": 100, "circuit_kw": 100, "peak_price": 0, "least_kw": 0}


@st.composite
def tiny_nights(draw, **kind):
    return tiny_night(lambda values: draw(st.sampled_from(values)), **kind)


@st.composite
def nights_with_turns(draw, **kind):
    night = draw(tiny_nights(**kind))
    ways = list(timetables(night))
    if kind.get("whole_hours"):
        ways = [turns for turns in ways if not any(turn.end % 1 for turn in turns)]
    # Hypothesis favours the first, so those have the most turns.
    return night, draw(st.sampled_from(sorted(ways, key=len, reverse=True)))


def tiny_night(choose, whole_hours=False, **fixed):
    """Three or four hours, one or two chargers, and up to three parkings."""

    def pick(*values):
        return choose(values)

    hours, step = pick(3, 4), 1 if whole_hours else HALF
    chargers_kw = fixed.get("chargers_kw") or pick((8,), (12,), (8, 8), (8, 4))
    empty = list(range(len(chargers_kw)))

    def van(yard_work):
        arrives, leaves = pick(0, 0, step, 1), hours - pick(0, 0, step, 1)
        parked = ((0, 1), (1 + step, hours)) if yard_work else ((arrives, leaves),)
        need_kwh = STEP_KW * pick(2, 1, 3, 4, 6)
        return Van(
            parked,
            need_kwh,
            minimum_kwh=pick(0, 0, STEP_KW, need_kwh),
            room_kwh=need_kwh + pick(40, STEP_KW, 0),
            max_kw=pick(12, 8, 4),
            shortfall_price=pick(1.0, 0.5, 0.25),
            efficiency=pick(1.0, 0.8),
            plugged=empty.pop()
            if empty and not parked[0][0] and pick(False, False, True)
            else None,
        )

    drawn = {
        "prices": tuple(pick(0.1, 0.2, 0.3, 0.05, 0.4, -0.1) for _ in range(hours)),
        "building_kw": tuple(pick(4, 8, 0) for _ in range(hours)),
        "chargers_kw": chargers_kw,
        "vans": tuple(map(van, pick((0, 0), (0, 0, 0), (0, 0, 0), (1, 0)))),
        "limit_kw": pick(100, 16, 12),
        "circuit_kw": pick(100, 100, 8),
        "least_kw": pick(0, 0, STEP_KW),
        "peak_price": pick(0, 0.3, 2.0),
        "paid_peak_kw": pick(0, 12),
        "plug_in_cost": pick(0.5, 0, 2.0),
        "swap": pick(0, step),
        "staffed_until": pick(12, 12, 1),
    }
    return TinyNight(**drawn | fixed)


def problem_of(night):
    def hourly(values):
        return DailySeries(ZONE, tuple(range(0, 60 * len(values), 60)), values)

    circuits = (Circuit("wall", night.circuit_kw),) * (night.circuit_kw < 100)
    site = Site(
        id="tiny",
        zone=ZONE,
        grid_limit_kw=night.limit_kw,
        tariff=Tariff(ZONE, hourly(night.prices), night.peak_price, demand_window=HOUR),
        base_load=hourly(night.building_kw),
        chargers=tuple(
            Charger(f"s{n}", kw, 250, 1, 1, night.least_kw * 4, "wall" if circuits else None)
            for n, kw in enumerate(night.chargers_kw)
        ),
        vehicles=tuple(
            Vehicle(f"van-{n}", _on_board(v, v.room_kwh), v.max_kw, efficiency=v.efficiency)
            for n, v in enumerate(night.vans)
        ),
        circuits=circuits,
        yard=Yard(60 * night.swap, night.plug_in_cost, ((0, int(60 * night.staffed_until)),)),
        slot_minutes=60,
    )
    stays = tuple(_stay(site, n, van) for n, van in enumerate(night.vans))
    # The brute force sees the building's peak over all its hours, even after the last van has left.
    paid_kw = max(night.paid_peak_kw, *night.building_kw)
    return Problem(site, START, stays, dict.fromkeys(site.tariff.demand_periods(START), paid_kw))


def _stay(site, n, van):
    spans = [(START + start * HOUR, START + end * HOUR) for start, end in van.parked]
    return Stay(
        f"van-{n}",
        spans[0][0],
        spans[-1][1],
        ARRIVAL_KWH,
        _on_board(van, van.need_kwh),
        _on_board(van, van.minimum_kwh),
        van.shortfall_price,
        away=tuple(Span(before[1], after[0]) for before, after in pairwise(spans)),
        plugged=None if van.plugged is None else site.connectors[van.plugged],
    )


def _on_board(van, metered_kwh):
    return ARRIVAL_KWH + metered_kwh * van.efficiency


def in_numbers(tiny, turns=()):
    """The planner's night, its penalties, and the turns as its visits."""
    night, hour = night_of(problem_of(tiny)), HOUR // TICK

    def visit(van, charger, start, end, ongoing):
        parking = night.parking_at(f"van-{van}", int(start * hour))
        return Visit(parking, charger, int(start * hour), int(end * hour), ongoing)

    return night, penalties_of(night), [visit(*turn) for turn in turns]


def powered(tiny, turns):
    return set_power(*in_numbers(tiny, turns))


def score_of(night, plan):
    ends = zip(plan.outlooks, night.vans, strict=True)
    under_kwh = [max(0, end.minimum_kwh - end.departure_kwh) / van.efficiency for end, van in ends]
    return Score(sum(min(kwh, 1) ** 2 for kwh in under_kwh), sum(under_kwh), plan.cost.total)


def no_worse(ours, theirs, slack=1e-3):
    """By the first field in which two scores differ."""
    return next((a < b for a, b in zip(ours, theirs, strict=True) if abs(a - b) > slack), True)
