"""Making one plan for the command line, and showing it."""

import json
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from adapters.errors import BadInput
from adapters.files.plan_json import cost_document, plan_document
from adapters.files.route_export import day_plan_document, routes_csv, routes_geojson
from depotwatt.searching import day_work, search_budget, warm_up_routing
from depotwatt.terminal.plan import print_plan
from depotwatt.terminal.routes import print_day_plan
from planner.depot.baseline import baseline_plan
from planner.depot.solve import plan_depot, warm_up
from planner.plan import Plan
from planner.problem import Problem
from planner.routing.orders import Orders
from planner.strategy.day_plan import DayPlan
from planner.strategy.solve import baseline_day, plan_day


@dataclass(frozen=True)
class Request:
    seconds: float | None
    seed: int
    baseline: bool
    compare: bool
    as_json: bool
    report: Path | None
    csv: Path | None
    geojson: Path | None

    def check(self, day: Path, orders: Orders | None) -> None:
        """Refuse before the search what could not be written after it."""
        for path in filter(None, (self.report, self.csv, self.geojson)):
            if not path.resolve().parent.is_dir():
                raise BadInput(f"{path}: there is no such folder. Make it, or name another file.")
        if orders is None and (self.csv or self.geojson):
            raise BadInput(f"{day}: has no customers, so no routes. Leave out --csv and --geojson.")
        if orders and self.geojson and not orders.geographic:
            raise BadInput(
                f"{day}: GeoJSON needs latitudes and longitudes. Give those, or use --csv instead."
            )


def show_night(problem: Problem, request: Request) -> None:
    plan, baseline = baseline_plan(problem), None
    if not request.baseline:
        warm_up()
        work = max(1.0, len(problem.stays) / 12)
        with search_budget(request.seconds, work, "Planning the night") as budget:
            plan, baseline = plan_depot(problem, budget, request.seed), plan
    if request.as_json:
        print(json.dumps(plan_document(problem.site, plan), indent=1))
    else:
        print_plan(Console(highlight=False), problem.site, plan, baseline)
    if request.report:
        _write_report(request.report, problem, plan, baseline)


def show_day(problem: Problem, orders: Orders, request: Request) -> None:
    warm_up()
    warm_up_routing()
    site, plan = problem.site, _search_day(problem, orders, request, request.baseline)
    compare = (request.compare or request.report) and not request.baseline
    baseline = _search_day(problem, orders, request, baseline=True) if compare else None
    if request.as_json:
        compared = {"baseline": {"cost": cost_document(baseline.cost)}} if baseline else {}
        print(json.dumps(day_plan_document(site, orders, plan) | compared, indent=1))
    else:
        print_day_plan(Console(highlight=False), site, plan, baseline)
    if request.csv:
        _write(request.csv, routes_csv(site, orders, plan))
    if request.geojson:
        _write(request.geojson, json.dumps(routes_geojson(site, orders, plan)))
    if request.report:
        _write_report(request.report, problem, plan, baseline, orders)


def _search_day(problem: Problem, orders: Orders, request: Request, baseline: bool) -> DayPlan:
    work = day_work(len(orders.customers), len(problem.stays))
    title = "Planning the baseline" if baseline else "Planning the routes and the night"
    with search_budget(request.seconds, work, title) as budget:
        search = baseline_day if baseline else plan_day
        return search(problem, orders, budget, request.seed)


def _write_report(
    path: Path,
    problem: Problem,
    plan: Plan | DayPlan,
    baseline: Plan | DayPlan | None,
    orders: Orders | None = None,
) -> None:
    # Its templates take a while to load.
    from adapters.web.report import plan_report

    _write(path, plan_report(problem, plan, baseline, orders))


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Name another file.") from None
