"""The same days replayed in depots that differ in size, staffing, tariff or caution."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from itertools import count, islice, product
from math import prod
from multiprocessing import get_context

from adapters.mqtt.message import Message
from adapters.outcome import Trial
from adapters.settings import Settings
from agent.core.estimated.punctuality import DEFAULT_READY_CHANCE, wanted_chance
from planner.depot.solve import warm_up
from planner.site import Charger, Site
from planner.tariff import Tariff
from simulators.baseline import baseline_outcome
from simulators.replay import replay
from simulators.scenario import Scenario

Shifts = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Sweep:
    """Every combination is tried. What is left empty stays as the site file has it."""

    chargers: Sequence[int] = ()
    charger_kw: Sequence[float] = ()
    grid_limit_kw: Sequence[float] = ()
    staffed: Sequence[Shifts] = ()
    # By name.
    tariffs: Mapping[str, Tariff] = field(default_factory=dict)
    ready_chance: Sequence[float | None] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def size(self) -> int:
        return prod(max(1, len(values)) for values in vars(self).values())

    def sites(self, site: Site) -> list[tuple[Site, str | None]]:
        """Each depot, with the name of its tariff."""
        tariffs: Iterable[tuple[str | None, Tariff]] = self.tariffs.items() or [(None, site.tariff)]
        return [
            (
                replace(
                    site,
                    chargers=_resized(site.chargers, number, kw),
                    grid_limit_kw=limit_kw,
                    yard=replace(site.yard, staffed=shifts, ready_chance=chance),
                    tariff=tariff,
                ),
                name,
            )
            for (name, tariff), number, kw, limit_kw, shifts, chance in product(
                tariffs,
                self.chargers or [len(site.chargers)],
                self.charger_kw or [0.0],
                self.grid_limit_kw or [site.grid_limit_kw],
                self.staffed or [site.yard.staffed],
                self.ready_chance or [site.yard.ready_chance],
            )
        ]


def _resized(chargers: tuple[Charger, ...], number: int, kw: float) -> tuple[Charger, ...]:
    """The first chargers of the site file, and as many more like its last one as it takes."""
    taken = {charger.id for charger in chargers}
    names = (name for n in count(1) if (name := f"new-{n}") not in taken)
    more = (_next_to(chargers[-1], name, n) for n, name in enumerate(islice(names, number), 1))
    return tuple(replace(c, max_kw=kw or c.max_kw) for c in (*chargers, *more)[:number])


def _next_to(last: Charger, name: str, places: int) -> Charger:
    """An electrician turns each three-phase charger one line further."""
    wiring, turn = last.wiring, places % 3 if last.phases == 3 else 0
    return replace(last, id=name, wiring=wiring and wiring[turn:] + wiring[:turn])


def run_trials(
    settings: Settings,
    sites: Sequence[tuple[Site, str | None]],
    messages: Sequence[Message],
    scenario: Scenario,
    workers: int,
) -> Iterator[tuple[int, Trial]]:
    """Each trial as it finishes, with its place in `sites`."""
    jobs = [(replace(settings, site=site), messages, scenario, name) for site, name in sites]
    if min(workers, len(jobs)) == 1:
        yield from enumerate(run_trial(*job) for job in jobs)
        return
    # On a first run this compiles the search, which each worker would otherwise do for itself.
    warm_up()
    pool = ProcessPoolExecutor(min(workers, len(jobs)), mp_context=get_context("spawn"))
    try:
        places = {pool.submit(run_trial, *job): place for place, job in enumerate(jobs)}
        for future in as_completed(places):
            yield places[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_trial(
    settings: Settings,
    messages: Sequence[Message],
    scenario: Scenario,
    tariff_name: str | None = None,
    show_share: Callable[[float], None] = lambda share: None,
) -> Trial:
    outcome = replay(settings, messages, scenario, show_share)
    baseline = baseline_outcome(settings.site, messages, scenario.habits)
    return Trial(settings.site, tariff_name, outcome, baseline)


def smallest(trials: Iterable[Trial]) -> Trial | None:
    """Of those that pass: the fewest chargers, then the least power, supply, staff and cost."""

    def size(trial: Trial) -> tuple[float, ...]:
        site = trial.site
        staffed_minutes = sum(
            end - start + 1440 * (end < start) for start, end in site.yard.staffed
        )
        return (
            len(site.chargers),
            sum(charger.max_kw for charger in site.chargers),
            site.grid_limit_kw,
            staffed_minutes,
            # Days that went well are no reason to advise less caution.
            abs(wanted_chance(site) - DEFAULT_READY_CHANCE),
            trial.outcome.cost.total,
        )

    # A building that passes the limit by itself is no breach of ours, but no depot can run so.
    passing = [
        trial
        for trial in trials
        if trial.outcome.passed and trial.outcome.peak_kw <= trial.site.grid_limit_kw + 1e-6
    ]
    # A small depot must not pass by leaving out customers that a larger one serves.
    return min(passing, key=lambda t: (len(t.outcome.unserved), *size(t)), default=None)


def closest(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda t: (t.outcome.limit_breaches, t.outcome.missing_kwh))
