"""A night's plan, to be read by whoever runs the yard."""

from collections.abc import Iterable, Iterator

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from adapters.wording import Words, cost_terms, counted, kw, kwh, number
from planner.calendar import hours
from planner.plan import Cost, Outlook, Plan
from planner.problem import Move
from planner.site import Site

BASELINE_NOTE = "The baseline is first come, first served at full power."


def print_plan(console: Console, site: Site, plan: Plan, baseline: Plan | None = None) -> None:
    words = Words(site)
    fleet = f"{counted(len(plan.outlooks), 'vehicle')} on {counted(len(site.chargers), 'charger')}"
    console.print(Text.assemble((site.id, "bold"), f": {fleet}, from {words.moment(plan.start)}"))
    console.print(_verdict(plan))
    print_yard(console, site, plan)
    short = (outlook for outlook in plan.outlooks if outlook.reason)
    print_section(console, "Leaving short", ((o.vehicle, _miss(o)) for o in short))
    print_cost(console, words, plan.cost, baseline.cost if baseline else None)
    print_peak(console, site, plan)
    if plan.sessions and not any(outlook.excluded for outlook in plan.outlooks):
        bound = f"No plan costs less than {words.money(plan.lower_bound)}"
        console.print(Text(f"{bound}, so this one is within {plan.gap:.1%} of the best."))


def print_yard(console: Console, site: Site, plan: Plan) -> None:
    """Who is on which charger, what the crew does, and each vehicle's sentence."""
    words = Words(site)
    console.print(_sessions(words, plan) if plan.sessions else "")
    tasks = ((words.near(move.at, plan.start), _task(site, move)) for move in plan.moves)
    print_section(console, "Yard tasks", tasks)
    print_section(console, "Vehicles", ((o.vehicle, o.sentence) for o in plan.outlooks))


def print_peak(console: Console, site: Site, plan: Plan) -> None:
    if plan.sessions:
        peak_kw = max(slot.building_kw + slot.charging_kw for slot in plan.slots)
        console.print(f"The site peaks at {kw(peak_kw)}; its limit is {kw(site.grid_limit_kw)}.")


def _miss(outlook: Outlook) -> str:
    return f"{outlook.reason[:1].upper()}{outlook.reason[1:]}: {outlook.cure}."


def print_cost(console: Console, words: Words, cost: Cost, baseline: Cost | None) -> None:
    columns = {"This plan": cost} | ({"Baseline": baseline} if baseline else {})
    table = figure_table(["Cost"], columns)
    add_cost_rows(table, words, *columns.values())
    console.print(table)
    if baseline:
        console.print(BASELINE_NOTE, style="dim")


def add_cost_rows(table: Table, words: Words, *costs: Cost) -> None:
    for name, amounts in cost_terms(*costs):
        table.add_row(name, *(Text(words.money(amount)) for amount in amounts))
    table.add_row("Total", *(Text(words.money(c.total)) for c in costs), style="bold")


def _verdict(plan: Plan) -> Text:
    short = [outlook for outlook in plan.outlooks if outlook.reason]
    if not short:
        return Text("Every vehicle leaves with the energy it needs.", style="green")
    missing = kwh(sum(outlook.missing_kwh for outlook in short))
    text = f"{counted(len(short), 'vehicle')} will leave short, by {missing} in all"
    if excluded := sum(outlook.excluded for outlook in short):
        return Text(f"{text}; {excluded} cannot reach the minimum for the route.", style="bold red")
    return Text(f"{text}; public stations can make that up.", style="yellow")


def _sessions(words: Words, plan: Plan) -> Table:
    site = words.site
    table = figure_table(["Charger", "Vehicle", "Plugged in", "Charging"], ["kWh"])
    for session in sorted(plan.sessions, key=lambda s: site.connectors.index(s.connector)):
        running = [point for point in session.setpoints(site.slot) if point[2] > 0]
        spans = [(session.plug_in, session.unplug)]
        spans += [(running[0][0], running[-1][1])] if running else []
        times = [" to ".join(words.near(at, plan.start) for at in span) for span in spans]
        energy = number(sum(session.kw) * hours(site.slot), 1)
        row = (site.label(session.connector), session.vehicle, *[*times, ""][:2], energy)
        table.add_row(*map(Text, row))
    return table


def _task(site: Site, move: Move) -> str:
    return ", ".join(_steps(move, site.label(move.connector)))


def _steps(move: Move, label: str) -> Iterator[str]:
    if move.unplug:
        yield f"unplug {move.unplug} from {label}"
    if move.plug_in:
        where = "" if move.unplug else f" at {label}"
        yield f"plug in {move.plug_in}{where}{' (its driver)' * move.by_driver}"


def figure_table(texts: Iterable[str], figures: Iterable[str]) -> Table:
    """With these titles: columns of text, and then of figures, which line up on the right."""
    columns = (Column(title, justify="right") for title in figures)
    return Table(*texts, *columns, box=box.SIMPLE_HEAD)


def print_section(console: Console, title: str, rows: Iterable[tuple[str, ...]]) -> None:
    """Nothing if there are no rows."""
    table = Table.grid(padding=(0, 2))
    for row in rows:
        table.add_row(*map(Text, row))
    for column in table.columns[:-1]:
        column.no_wrap = True
    if table.row_count:
        console.print(Text(title, style="bold"))
        console.print(Padding(table, (0, 0, 1, 2), expand=False))
