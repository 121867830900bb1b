"""The top of the page: whether everyone will be ready, and what the crew does next."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from adapters.web.guesses import guessed
from adapters.web.readiness import Prospect, Verdict, verdict, worst_first
from adapters.web.snapshot import Snapshot
from adapters.wording import Words, counted, joined, kwh
from agent.core.planned import remedies
from agent.core.planned.tasks import PROMISED_FOR
from agent.records import Task
from planner.calendar import HOUR
from planner.plan import Fix
from planner.site import Connector

DEPARTURES_SHOWN_FOR = 6 * HOUR


@dataclass(frozen=True)
class Summary:
    verdict: Verdict
    detail: str
    short: list[Prospect]
    left_short: list[Prospect]
    # By short vehicle: what the planner has tried, and found to work.
    fixes: dict[str, Fix]


@dataclass(frozen=True)
class Job:
    task: Task
    due: datetime
    # So far ahead that doing it now would upset the plan.
    early: bool
    # The charger has seen the first vehicle of a swap go.
    half_done: bool


def summary(yard: Snapshot) -> Summary:
    left = [
        yard.left(state.past[-1])
        for state in yard.depot.vehicles.values()
        if state.past and state.stay is None
        if yard.now - state.past[-1].stay.departure < DEPARTURES_SHOWN_FOR
    ]
    short = worst_first(yard.prospects.values())
    if len(left) > 1 and not yard.home and not worst_first(left):
        found, details = (
            Verdict("good", f"All {len(left)} vehicles left ready"),
            ["The yard is empty."],
        )
    else:
        found, details = _verdict(yard), [_outlook_text(yard, short), _departures_text(left)]
    details += [_arrivals_text(yard), *_caveats(yard)]
    tried = ((name, remedies.fix_for(yard.depot, name)) for name in yard.depot.fixes)
    return Summary(
        found,
        " ".join(filter(None, details)) or "Each one appears here when it arrives or plugs in.",
        short,
        worst_first(left),
        {name: fix for name, fix in tried if fix},
    )


def barred(yard: Snapshot) -> list[tuple[Connector, datetime]]:
    """Where a task was refused, and until when none is planned."""
    return [(c, until) for c, until in yard.depot.plans.hands_off_until.items() if until > yard.now]


def _caveats(yard: Snapshot) -> Iterator[str]:
    """What a green verdict must not hide."""
    depot = yard.depot
    if unsure := [
        name for name, stay in yard.home.items() if "soc_percent" in guessed(depot, stay)
    ]:
        yield f"The charge of {joined(unsure)} is a guess."
    if public := [name for name, p in yard.prospects.items() if p.route and p.route.public_stops]:
        yield f"{joined(public)} will charge at public stations."
    if closed := [name for name, charger in depot.chargers.items() if not charger.in_service]:
        yield f"{joined(closed)} {'are' if closed[1:] else 'is'} out of service."


def jobs(yard: Snapshot) -> list[Job]:
    return sorted((_job(yard, task) for task in yard.depot.tasks), key=lambda job: job.due)


def _job(yard: Snapshot, task: Task) -> Job:
    move, due = task.move, task.due_since or task.move.at
    is_empty = yard.depot.connector(move.connector).vehicle is None
    half_done = bool(move.unplug and move.plug_in) and is_empty and due <= yard.now
    return Job(task, due, early=due - yard.now > PROMISED_FOR, half_done=half_done)


def _verdict(yard: Snapshot) -> Verdict:
    if not yard.home:
        return Verdict("calm", "No vehicles at the depot")
    if yard.depot.planning.fault is not None:
        return Verdict("warn", "No plan, so nobody is sure to be ready")
    unplanned = [name for name in yard.home if name not in yard.prospects]
    known = verdict(list(yard.prospects.values()))
    if unplanned and known.tone in ("good", "calm"):
        return Verdict("wait", f"Planning for {joined(unplanned)}")
    return known


def _outlook_text(yard: Snapshot, short: list[Prospect]) -> str:
    if yard.home and yard.depot.planning.fault is not None:
        return "Until the planner is back, the most urgent vehicles charge first."
    if short:
        others = len(yard.prospects) - len(short)
        missing = f"{kwh(sum(p.missing_kwh for p in short))} will be missing in all. "
        rest = f"The other {others} will be ready." if others > 1 else "The other will be ready."
        return missing * (len(short) > 1) + rest * (others > 0)
    leaving = [stay for stay in yard.home.values() if stay.departure > yard.now]
    if not leaving:
        return ""
    first = min(leaving, key=lambda stay: stay.departure)
    when = Words(yard.depot.site).near(first.departure, yard.now)
    return f"Next to leave is {first.vehicle}, at {when}."


def _departures_text(left: list[Prospect]) -> str:
    ready = sum(prospect.ready for prospect in left)
    if ready < len(left):
        return f"Of {len(left)} that left, {len(left) - ready} went short."
    return f"{counted(ready, 'vehicle')} left ready." if left else ""


def _arrivals_text(yard: Snapshot) -> str:
    arrivals = [stay.arrival for stay in yard.expected.values()]
    if not arrivals:
        return ""
    who = f"{len(arrivals)} more" if yard.home else counted(len(arrivals), "vehicle")
    if min(arrivals) <= yard.now:
        return f"Expecting {who}."
    when = Words(yard.depot.site).near(min(arrivals), yard.now)
    return f"Expecting {who} {'from' if len(arrivals) > 1 else 'at'} {when}."
