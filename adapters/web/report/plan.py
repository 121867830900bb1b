"""The report of `depotwatt plan`."""

from adapters.web.charts.figure import night_figure
from adapters.web.charts.night import Night, Presence, planned_loads, planned_visit, whole_hours
from adapters.web.charts.routes import routes_figure
from adapters.web.readiness import Prospect, prospects, verdict, worst_first
from adapters.web.report.document import Result, document
from planner.calendar import hours
from planner.plan import Plan
from planner.problem import Problem, Span
from planner.routing.orders import DeliveryOrders
from planner.site import Site
from planner.strategy.day_plan import DayPlan


def plan_report(
    problem: Problem,
    plan: Plan | DayPlan,
    baseline: Plan | DayPlan | None = None,
    orders: DeliveryOrders | None = None,
) -> str:
    """With `orders`, the plans are those of the whole day and the routes are drawn too."""
    site, day = problem.site, _as_day(plan)
    other = _as_day(baseline) if baseline else None
    planned = list(_prospects(day).values())
    return document(
        "plan.html",
        site,
        _result(site, day),
        _result(site, other) if other else None,
        plan=day.depot,
        stays={stay.vehicle: stay for stay in problem.stays},
        verdict=verdict(planned),
        planned=planned,
        short=worst_first(planned),
        unserved=day.unserved,
        night=night_figure(_night(problem, day, other)),
        routes=routes_figure(site, orders, day.routes, day.unserved) if orders else None,
    )


def _as_day(plan: Plan | DayPlan) -> DayPlan:
    return plan if isinstance(plan, DayPlan) else DayPlan((), (), plan, plan.cost)


def _prospects(day: DayPlan) -> dict[str, Prospect]:
    return prospects(day.depot.outlooks, day.routes)


def _result(site: Site, day: DayPlan) -> Result:
    planned, slots = _prospects(day).values(), day.depot.slots
    return Result(
        ready=sum(prospect.ready for prospect in planned),
        missing_kwh=sum(prospect.missing_kwh for prospect in planned),
        energy_kwh=sum(slot.charging_kw for slot in slots) * hours(site.slot),
        peak_kw=max((slot.building_kw + slot.charging_kw for slot in slots), default=0.0),
        crew_tasks=sum(not move.by_driver for move in day.depot.moves),
        cost=day.cost,
    )


def _night(problem: Problem, day: DayPlan, baseline: DayPlan | None) -> Night:
    site, plan, prospect_of = problem.site, day.depot, _prospects(day)
    presences = [
        Presence(s.vehicle, Span(s.arrival, p.outlook.departure), s.away, p.ready, p.missing_kwh)
        for s in problem.stays
        if (p := prospect_of.get(s.vehicle))
    ]
    end = max((presence.span.until for presence in presences), default=plan.start)
    return Night(
        site,
        Span(plan.start, whole_hours(plan.start, end).until),
        visits=[planned_visit(session, site.slot) for session in plan.sessions],
        presences=presences,
        moves=plan.moves,
        loads=planned_loads(plan, site.slot),
        baseline=planned_loads(baseline.depot, site.slot) if baseline else (),
        month_peak_kw=max(problem.paid_peaks_kw.values(), default=None),
    )
