"""A what-if sweep as a table."""

from collections.abc import Callable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.files.summary_json import day_minute_text
from adapters.outcome import Trial
from adapters.wording import Words, counted, kw, kwh
from agent.core.estimated.punctuality import wanted_chance
from depotwatt.terminal.summary import readiness
from planner.site import Site, Yard
from simulators.what_if import closest, smallest


def _power(site: Site) -> str:
    least, most = (pick(charger.max_kw for charger in site.chargers) for pick in (min, max))
    return kw(most) if least == most else f"{least:g} to {kw(most)}"


def _shifts(site: Site) -> str:
    if site.yard.staffed == Yard().staffed:
        return "always"
    return "+".join("-".join(map(day_minute_text, shift)) for shift in site.yard.staffed) or "never"


_DIMENSIONS: dict[str, Callable[[Trial], str]] = {
    "Chargers": lambda trial: str(len(trial.site.chargers)),
    "Power": lambda trial: _power(trial.site),
    "Grid": lambda trial: kw(trial.site.grid_limit_kw),
    "Staffed": lambda trial: _shifts(trial.site),
    "Tariff": lambda trial: trial.tariff_name or "",
    "Ready chance": lambda trial: f"{wanted_chance(trial.site):g}",
}
_FIGURES: dict[str, Callable[[Trial], str]] = {
    "Ready": lambda trial: readiness(trial.outcome),
    "Short": lambda trial: kwh(trial.outcome.missing_kwh) if trial.outcome.misses else "",
    "Unserved": lambda trial: str(len(trial.outcome.unserved) or ""),
    "Breaches": lambda trial: str(trial.outcome.limit_breaches or ""),
    "Crew tasks": lambda trial: f"{trial.outcome.crew_tasks:,}",
    "Peak": lambda trial: kw(trial.outcome.peak_kw),
    "Cost": lambda trial: Words(trial.site).money(trial.outcome.cost.total, digits=0),
}


def print_sweep(console: Console, trials: Sequence[Trial]) -> None:
    best = smallest(trials)
    columns = {name: of for name, of in _DIMENSIONS.items() if len(set(map(of, trials))) > 1}
    columns |= {name: of for name, of in _FIGURES.items() if any(map(of, trials))}
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in columns:
        is_text = name in ("Staffed", "Tariff")
        table.add_column(name, justify="left" if is_text else "right", overflow="fold")
    for trial in trials:
        style = "bold green" if trial is best else "" if trial.outcome.passed else "red"
        table.add_row(*(Text(of(trial)) for of in columns.values()), style=style)
    console.print(table)
    console.print(
        "Cost is electricity, plug-ins and public top-ups for what is short.", style="dim"
    )
    console.print(Text(_verdict(trials), style="bold"))


def _verdict(trials: Sequence[Trial]) -> str:
    if best := smallest(trials):
        return f"The smallest depot that gets everyone out has {_described(best)}."
    best = closest(trials)
    return (
        f"None of these gets everyone out within its limits. The closest has "
        f"{_described(best)}: {readiness(best.outcome)} stays end ready."
    )


def _described(trial: Trial) -> str:
    site, shifts = trial.site, _shifts(trial.site)
    crew = {"always": "a crew at all hours", "never": "no crew"}.get(shifts, f"a crew {shifts}")
    tariff = f", on {trial.tariff_name}" if trial.tariff_name else ""
    caution = f", with ready_chance = {site.yard.ready_chance:g}" if site.yard.ready_chance else ""
    return (
        f"{counted(len(site.chargers), 'charger')} of {_power(site)}, "
        f"a grid limit of {kw(site.grid_limit_kw)} and {crew}{tariff}{caution}"
    )
