"""How a replay, a demo or a simulation went."""

from collections import Counter
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.outcome import Breach, Outcome
from adapters.wording import Words, counted, duration, kw, kwh, sentence
from depotwatt.terminal.plan import BASELINE_NOTE, add_cost_rows, figure_table, print_section
from planner.calendar import MINUTE
from planner.site import Site

_BREACHES_SHOWN = 10


def print_summary(console: Console, site: Site, outcome: Outcome, baseline: Outcome) -> None:
    words = Words(site)
    console.print(_heading(words, outcome))
    for verdict in _verdicts(words, outcome, baseline):
        console.print(verdict)
    console.print(_comparison(words, outcome, baseline))
    console.print(BASELINE_NOTE, style="dim")
    _print_troubles(console, site, outcome)
    if outcome.lessons and not (outcome.misses or outcome.breaches or outcome.alerts):
        console.print()
    print_section(console, "Learned", ((lesson,) for lesson in outcome.lessons))


def print_so_far(console: Console, site: Site, outcome: Outcome) -> None:
    """The summary of a run that may have been cut short, which no baseline would be fair to."""
    charged = f"Charged {kwh(outcome.energy_kwh)} in {counted(len(outcome.sessions), 'session')}."
    left = f"{readiness(outcome)} left ready." if outcome.stays else "No vehicle has left yet."
    console.print(Text.assemble("\n", charged, "\n", left, "\n", _limit_verdict(site, outcome)))
    _print_troubles(console, site, outcome)


def _print_troubles(console: Console, site: Site, outcome: Outcome) -> None:
    words = Words(site)
    unserved = ((each.customer, sentence(each.reason)) for each in outcome.unserved)
    if outcome.misses or outcome.unserved or outcome.breaches or outcome.alerts:
        console.print()
    print_section(console, "Left short", _misses(words, outcome))
    print_section(console, "Not served", unserved)
    print_section(console, "Over a limit", _breaches(words, outcome))
    print_section(console, "Alerts", _alerts(words, outcome))


def _heading(words: Words, outcome: Outcome) -> Text:
    site, stays = words.site, outcome.stays
    vehicles = counted(len({stay.vehicle for stay in stays}), "vehicle")
    text = f": {vehicles} on {counted(len(site.chargers), 'charger')}"
    if stays:
        first, last = min(s.arrival for s in stays), max(s.departure for s in stays)
        text += f", {words.dates(first, last)}"
    return Text.assemble((site.id, "bold"), text, "\n")


def _verdicts(words: Words, outcome: Outcome, baseline: Outcome) -> Iterator[Text]:
    stays = counted(len(outcome.stays), "stay")
    if outcome.misses:
        missing = kwh(outcome.missing_kwh)
        yield Text(f"{len(outcome.misses):,} of {stays} ended short, by {missing} in all.", "red")
    elif outcome.stays:
        yield Text("Every vehicle left ready.", "green")
    if outcome.trips or outcome.unserved:
        late = sum(len(trip.late) for trip in outcome.trips)
        text = f"{_service(outcome)} customers were served"
        text += f", {late:,} of them late" if late else ""
        yield Text(f"{text}.", "red" if late or outcome.unserved else "green")
    yield _limit_verdict(words.site, outcome)
    yield from _savings(words, outcome, baseline)


def _limit_verdict(site: Site, outcome: Outcome) -> Text:
    if outcome.limit_breaches:
        return Text(f"A limit was broken {counted(outcome.limit_breaches, 'time')}.", "red")
    if site.limit_amps:
        return Text(f"The limit of {site.limit_amps:g} A held on every line.", "green")
    return Text(f"The grid limit of {kw(site.grid_limit_kw)} held.", "green")


def _savings(words: Words, outcome: Outcome, baseline: Outcome) -> Iterator[Text]:
    if not outcome.trips:
        yield from _saving(words, "Electricity at the depot", outcome.bill, baseline.bill)
        return
    # Energy that a plan moves from the depot to the road is not saved.
    ours, theirs = (each.bill + each.cost.public_energy for each in (outcome, baseline))
    yield from _saving(words, "Depot and public charging", ours, theirs)
    ours, theirs = (each.cost.total - each.cost.unserved for each in (outcome, baseline))
    aside = ", unserved customers aside," * bool(outcome.unserved or baseline.unserved)
    yield from _saving(words, f"Everything together{aside}", ours, theirs)


def _saving(words: Words, subject: str, ours: float, theirs: float) -> Iterator[Text]:
    if (gap := abs(theirs - ours)) >= 0.005:
        share = f" ({gap / theirs:.0%})" if theirs > 0 else ""
        way = "less" if ours < theirs else "more"
        yield Text(f"{subject} cost {words.money(gap)}{share} {way} than in the baseline.")


def _service(outcome: Outcome) -> str:
    served = sum(len(trip.served) for trip in outcome.trips)
    return f"{served:,} of {served + len(outcome.unserved):,}"


def _comparison(words: Words, outcome: Outcome, baseline: Outcome) -> Table:
    table = figure_table([""], ["depotwatt", "Baseline"])

    def row(name: str, figure: Callable[[Outcome], str]) -> None:
        table.add_row(name, Text(figure(outcome)), Text(figure(baseline)))

    row("Ready", readiness)
    row("Limit breaches", lambda each: f"{each.limit_breaches:,}")
    row("Energy charged", lambda each: kwh(each.energy_kwh))
    row("Site peak", lambda each: kw(each.peak_kw))
    if words.site.counts_amps:
        row("Peak on each line", lambda e: " / ".join(f"{a:.0f}" for a in e.peak_amps) + " A")
    if words.site.exports:
        row("Exported", lambda each: kwh(each.export_kwh))
    row("Crew tasks", lambda each: f"{each.crew_tasks:,}")
    if outcome.trips or baseline.trips:
        row("Customers served", _service)
        row("Routes", lambda each: f"{len(each.trips):,}")
        row("Driven", lambda each: f"{sum(trip.km for trip in each.trips):,.0f} km")
        row("Bought on the road", lambda each: kwh(sum(trip.public_kwh for trip in each.trips)))
    table.add_row()
    add_cost_rows(table, words, outcome.cost, baseline.cost)
    return table


def readiness(outcome: Outcome) -> str:
    return f"{outcome.ready:,} of {len(outcome.stays):,}"


def _misses(words: Words, outcome: Outcome) -> Iterator[tuple[str, ...]]:
    for stay in outcome.misses:
        text = f"{kwh(stay.missing_kwh)} short. {stay.reason}"
        yield words.moment(stay.departure), stay.vehicle, text


def _breaches(words: Words, outcome: Outcome) -> Iterator[tuple[str, ...]]:
    for breach in outcome.breaches[:_BREACHES_SHOWN]:
        text = f"{kw(breach.worst_kw)} against {kw(breach.limit_kw)}"
        if breach.limit_amps:
            text = f"{breach.worst_amps:.1f} A against {breach.limit_amps:g} A"
        text += f", for {_length(breach)}."
        yield words.moment(breach.start), breach.name, text
    if (more := len(outcome.breaches) - _BREACHES_SHOWN) > 0:
        yield "", "", f"And {more:,} more, which --json lists."


def _length(breach: Breach) -> str:
    span = breach.until - breach.start
    return duration(span) if span >= MINUTE else f"{span.total_seconds():.3g} s"


def _alerts(words: Words, outcome: Outcome) -> Iterator[tuple[str, ...]]:
    """The first of each kind."""
    left = Counter(alert.kind for alert in outcome.alerts)
    for alert in outcome.alerts:
        if alike := left.pop(alert.kind, 0):
            more = f" ({alike - 1:,} more like it)" if alike > 1 else ""
            yield words.moment(alert.since), alert.text + more
