"""Making one plan for the command line, and showing it."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rich.console import Console

from adapters.errors import BadInput
from adapters.files.day import DayFile, read_day
from adapters.files.plan_json import cost_document, plan_document
from adapters.files.route_export import day_plan_document, routes_csv, routes_geojson
from adapters.files.site import load_settings
from adapters.files.table.options import TableOptions
from depotwatt.searching import day_work, search_budget, warm_up_routing
from depotwatt.terminal.output import check_folders, say, write_file
from depotwatt.terminal.plan import print_plan
from depotwatt.terminal.progress import under_way
from depotwatt.terminal.routes import print_day_plan
from planner.depot.first_come import first_come_plan
from planner.depot.solve import plan_depot, warm_up
from planner.fixes import with_tried_fixes
from planner.plan import Plan
from planner.problem import Problem
from planner.routing.orders import DeliveryOrders
from planner.strategy.day_plan import DayPlan
from planner.strategy.solve import first_come_day, plan_day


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
    pages: Path | None

    def check(self, day: Path, orders: DeliveryOrders | None) -> None:
        """Refuse before the search what could not be written after it."""
        check_folders(self.report, self.csv, self.geojson, self.pages)
        if self.pages and self.pages.is_file():
            raise BadInput(f"{self.pages}: is a file. Give --pages a folder.")
        if orders is None and (self.csv or self.geojson or self.pages):
            options = "--csv, --geojson and --pages"
            raise BadInput(f"{day}: has no customers, so no routes. Leave out {options}.")
        if orders and self.geojson and not orders.geographic:
            raise BadInput(
                f"{day}: GeoJSON needs latitudes and longitudes. Give those, or use --csv instead."
            )


def load_site_and_day(site_path: Path, day_path: Path, options: TableOptions) -> DayFile:
    settings = load_settings(site_path, live=False)
    day = read_day(day_path, settings.site, options)
    say(*settings.accounts, *settings.warnings, *day.notes)
    return day


def plan_document_for(
    problem: Problem,
    orders: DeliveryOrders | None,
    seconds: float | None,
    seed: int,
    baseline: bool,
) -> dict[str, Any]:
    """What `depotwatt plan --json` prints. It prints nothing itself."""
    if orders is None:
        return plan_document(problem.site, _search_night(problem, seconds, seed, baseline))
    plan = _search_day(problem, orders, seconds, seed, baseline)
    return day_plan_document(problem.site, orders, plan)


def show_night(problem: Problem, request: Request) -> None:
    with under_way("Planning the night"):
        plan = _search_night(problem, request.seconds, request.seed, request.baseline)
    baseline = None if request.baseline else first_come_plan(problem)
    if request.as_json:
        print(json.dumps(plan_document(problem.site, plan), indent=1))
    else:
        print_plan(Console(highlight=False), problem.site, plan, baseline)
    if request.report:
        _write_report(request.report, problem, plan, baseline)


def show_day(problem: Problem, orders: DeliveryOrders, request: Request) -> None:
    warm_up_routing()
    site = problem.site
    search = partial(_search_day, problem, orders, request.seconds, request.seed)
    compare = (request.compare or request.report) and not request.baseline
    with under_way("Planning the routes and the night"):
        plan, baseline = search(request.baseline), search(baseline=True) if compare else None
    if request.as_json:
        compared = {"baseline": {"cost": cost_document(baseline.cost)}} if baseline else {}
        print(json.dumps(day_plan_document(site, orders, plan) | compared, indent=1))
    else:
        print_day_plan(Console(highlight=False), site, plan, baseline)
    if request.csv:
        write_file(request.csv, routes_csv(site, orders, plan))
    if request.geojson:
        write_file(request.geojson, json.dumps(routes_geojson(site, orders, plan)))
    if request.pages:
        _write_pages(request.pages, problem, orders, plan)
    if request.report:
        _write_report(request.report, problem, plan, baseline, orders)


def _write_pages(folder: Path, problem: Problem, orders: DeliveryOrders, plan: DayPlan) -> None:
    """A vehicle with no route gets one too, so that none from an earlier day is left there."""
    from adapters.web.driver import driver_page

    # If this fails so does the writing, which says why.
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    routes = {route.vehicle: route for route in plan.routes}
    for name in problem.site.vehicle_by_id:
        page = driver_page(problem.site, name, orders, routes.get(name))
        write_file(folder / f"{quote(name, safe=' ')}.html", page)


def _search_night(problem: Problem, seconds: float | None, seed: int, baseline: bool) -> Plan:
    if baseline:
        return first_come_plan(problem)
    warm_up()
    plan = plan_depot(problem, search_budget(seconds, max(1.0, len(problem.stays) / 12)), seed)
    return with_tried_fixes(problem, plan, search_budget(seconds and seconds / 20, 0.0).expired)


def _search_day(
    problem: Problem, orders: DeliveryOrders, seconds: float | None, seed: int, baseline: bool
) -> DayPlan:
    # A night without customers must not load the route search.
    from planner.routing.warm_up import warm_up as load_route_search

    load_route_search()
    if not baseline:
        warm_up()
    budget = search_budget(seconds, day_work(len(orders.customers), len(problem.stays)))
    return (first_come_day if baseline else plan_day)(problem, orders, budget, seed)


def _write_report(
    path: Path,
    problem: Problem,
    plan: Plan | DayPlan,
    baseline: Plan | DayPlan | None,
    orders: DeliveryOrders | None = None,
) -> None:
    # Its templates take a while to load.
    from adapters.web.report import plan_report

    write_file(path, plan_report(problem, plan, baseline, orders))
