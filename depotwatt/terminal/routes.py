"""A day's routes, to be read by whoever sends the vehicles out."""

from collections.abc import Iterator

from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.wording import Words, counted, duration, kwh, number
from depotwatt.terminal.plan import figure_table, print_cost, print_peak, print_section, print_yard
from planner.routing.evrptw import Answer, Call
from planner.routing.route import Route, Stop
from planner.site import Site
from planner.strategy.day_plan import DayPlan


def print_day_plan(console: Console, site: Site, plan: DayPlan, baseline: DayPlan | None) -> None:
    words = Words(site)
    console.print(Text.assemble((site.id, "bold"), f": from {words.moment(plan.depot.start)}"))
    console.print(_verdict(plan))
    if plan.routes:
        console.print(_overview(words, plan.routes))
    print_section(console, "Not served", ((u.customer, f"{u.reason}.") for u in plan.unserved))
    print_section(console, "Stops", ((r.vehicle, _itinerary(words, r)) for r in plan.routes))
    print_section(console, "Public charging", _public_charging(words, plan.routes))
    print_yard(console, site, plan.depot)
    print_cost(console, words, plan.cost, baseline.cost if baseline else None)
    print_peak(console, site, plan.depot)


def print_answer(console: Console, answer: Answer) -> None:
    rows = ((str(n), " ".join(map(_call, route))) for n, route in enumerate(answer.routes, 1))
    title = f"{counted(len(answer.routes), 'vehicle')}, distance {answer.distance:.2f}"
    print_section(console, title, rows)


def _call(call: Call) -> str:
    return call.id if call.charge is None else f"{call.id}(+{call.charge:.1f})"


def _verdict(plan: DayPlan) -> Text:
    served = counted(sum(len(route.customers) for route in plan.routes), "customer")
    text = f"{served} on {counted(len(plan.routes), 'route')}"
    if plan.unserved:
        return Text(f"{text}; {len(plan.unserved)} cannot be served.", style="bold red")
    return Text(f"{text}. Everyone is served.", style="green")


def _overview(words: Words, routes: tuple[Route, ...]) -> Table:
    titles = "Customers", "km", "kg", "kWh out", "bought", "back"
    table = figure_table(["Vehicle", "Out", "Back"], titles)
    for route in routes:
        first, last = route.stops[0], route.stops[-1]
        times = words.clock(first.departure), words.near(last.arrival, first.departure)
        energies = first.departure_kwh, route.public_kwh, last.arrival_kwh
        figures = len(route.customers), route.km, route.load_kg, *energies
        table.add_row(*map(Text, (route.vehicle, *times, *map(number, figures))))
    return table


def _itinerary(words: Words, route: Route) -> str:
    def call(stop: Stop) -> str:
        name = f"({stop.id})" if stop.kind == "station" else stop.id
        return f"{words.clock(stop.start)} {name}"

    return ", ".join(map(call, route.stops[1:-1]))


def _public_charging(words: Words, routes: tuple[Route, ...]) -> Iterator[tuple[str, str]]:
    for route in routes:
        for stop in route.public_stops:
            charge = f"{kwh(stop.charge_kwh)} at {stop.id} for {words.money(stop.cost)}"
            span = f"{words.clock(stop.start)} to {words.clock(stop.departure)}"
            wait = stop.start - stop.arrival
            queue = f", after a wait of {duration(wait)}" if wait.total_seconds() >= 30 else ""
            yield route.vehicle, f"{charge}, {span}{queue}"
