"""The report of `depotwatt replay`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time
from statistics import fmean

from adapters.outcome import Outcome, StayOutcome, Trial
from adapters.web.charts.caution import CautionChart
from adapters.web.charts.figure import night_figure
from adapters.web.charts.night import (
    Load,
    Night,
    Presence,
    clipped,
    measured_loads,
    recorded_visit,
    whole_hours,
)
from adapters.web.readiness import Verdict
from adapters.web.report.document import document
from adapters.wording import counted
from planner.calendar import DAY, HOUR, next_clock_time, slot_starts
from planner.problem import Span
from planner.site import Site

# Of a week, every day is drawn. A month has to fit on a few pages.
ALL_DRAWN_UP_TO_DAYS, HARDEST_DAYS_DRAWN = 7, 3
MOST_DAYS_IN_DETAIL = 16


@dataclass(frozen=True)
class Day:
    """A day runs from the hour at which the yard is emptiest, so that a night stays whole."""

    span: Span
    stays: list[StayOutcome]
    loads: list[Load]
    baseline: list[Load]

    @property
    def short(self) -> int:
        return sum(not stay.ready for stay in self.stays)

    @property
    def peak_kw(self) -> float:
        return max((load.site_kw for load in self.loads), default=0.0)

    @property
    def energy_kwh(self) -> float:
        return sum(load.energy_kwh for load in self.loads)

    @property
    def energy_cost(self) -> float:
        return sum(load.energy_kwh * load.price for load in self.loads)

    @property
    def baseline_energy_cost(self) -> float:
        return sum(load.energy_kwh * load.price for load in self.baseline)


def replay_report(
    site: Site,
    outcome: Outcome,
    baseline: Outcome,
    notes: Sequence[str] = (),
    alike: Sequence[Trial] = (),
) -> str:
    """`alike` are the same days in the same depot, each with another `ready_chance`."""
    whole = _whole_night(site, outcome, baseline)
    days = _days(whole, outcome.stays) if whole else []
    return document(
        "replay.html",
        site,
        outcome,
        baseline,
        outcome=outcome,
        by_the_bill=not outcome.trips,
        span=whole.span if whole else None,
        verdict=_verdict(outcome),
        short=sorted(outcome.misses, key=lambda stay: (not stay.stranded, -stay.missing_kwh)),
        overview=_overview(whole, days) if whole and len(days) > 1 else None,
        caution=CautionChart(alike) if len(alike) > 1 else None,
        by_day=len(days) > MOST_DAYS_IN_DETAIL,
        days=days,
        drawn=[(day, night_figure(_zoomed(whole, day))) for day in _worth_drawing(days) if whole],
        notes=list(dict.fromkeys([*notes, *outcome.notes])),
    )


def _verdict(outcome: Outcome) -> Verdict:
    stays = len(outcome.stays)
    if stranded := sum(stay.stranded for stay in outcome.stays):
        return Verdict("bad", f"{counted(stranded, 'vehicle')} ran out on the road")
    if short := len(outcome.misses):
        return Verdict("bad", f"{short:,} of {counted(stays, 'departure')} left short")
    if outcome.limit_breaches:
        often = "once" if outcome.limit_breaches == 1 else f"{outcome.limit_breaches:,} times"
        return Verdict("bad", f"A limit was breached {often}")
    if not stays:
        return Verdict("calm", "No vehicle came and left")
    return Verdict("warn" if outcome.unserved else "good", "Every vehicle left ready")


def _whole_night(site: Site, outcome: Outcome, baseline: Outcome) -> Night | None:
    if not outcome.stays:
        return None
    start, end = min(s.arrival for s in outcome.stays), max(s.departure for s in outcome.stays)
    return Night(
        site,
        whole_hours(start, end),
        visits=[recorded_visit(r, outcome.draws.get(r.connector, ())) for r in outcome.sessions],
        presences=[
            Presence(s.vehicle, Span(s.arrival, s.departure), s.away, s.ready, s.missing_kwh)
            for s in outcome.stays
        ],
        loads=measured_loads(outcome.windows, site.tariff.demand_window),
        baseline=measured_loads(baseline.windows, site.tariff.demand_window),
    )


def _days(whole: Night, stays: Sequence[StayOutcome]) -> list[Day]:
    turn, zone = _emptiest_hour(whole.site, stays), whole.site.zone
    start = next_clock_time(min(stay.arrival for stay in stays) - DAY, turn, zone)
    days = []
    while start < whole.span.until:
        span = Span(start, next_clock_time(start, turn, zone))
        leaving = [stay for stay in stays if span.start < stay.departure <= span.until]
        days.append(Day(span, leaving, _within(whole.loads, span), _within(whole.baseline, span)))
        start = span.until
    return [day for day in days if day.stays or day.energy_kwh or day.baseline_energy_cost]


def _emptiest_hour(site: Site, stays: Sequence[StayOutcome]) -> time:
    """Among equals, the nearest to noon."""
    home = Counter(
        at.astimezone(site.zone).hour
        for stay in stays
        for at in slot_starts(stay.arrival, stay.departure, HOUR)
    )
    return time(min(range(24), key=lambda hour: (home[hour], abs(hour - 12))))


def _within(loads: Sequence[Load], span: Span) -> list[Load]:
    return [load for load in loads if span.start <= load.span.start < span.until]


def _overview(whole: Night, days: Sequence[Day]) -> str:
    if len(days) > MOST_DAYS_IN_DETAIL:
        whole = replace(
            whole,
            loads=[_in_one_step(day.loads, day.span) for day in days if day.loads],
            baseline=[_in_one_step(day.baseline, day.span) for day in days if day.baseline],
        )
    return night_figure(whole, with_lanes=False)


def _in_one_step(loads: Sequence[Load], span: Span) -> Load:
    """The highest load, at the mean price of what was charged."""
    highest = max(loads, key=lambda load: load.site_kw)
    weights = [load.charging_kw for load in loads]
    price = fmean([load.price for load in loads], weights if sum(weights) > 0 else None)
    return replace(highest, span=span, price=price)


def _worth_drawing(days: Sequence[Day]) -> list[Day]:
    worst_first = sorted(days, key=lambda day: (-day.short, -day.peak_kw))
    most = len(days) if len(days) <= ALL_DRAWN_UP_TO_DAYS else HARDEST_DAYS_DRAWN
    return sorted(worst_first[:most], key=lambda day: day.span.start)


def _zoomed(whole: Night, day: Day) -> Night:
    """Without the hours at either end of the day in which the yard is empty."""
    spans = clipped((presence.span for presence in whole.presences), day.span) or [day.span]
    busy = whole_hours(min(span.start for span in spans), max(span.until for span in spans))
    return replace(whole, span=clipped([busy], day.span)[0])
