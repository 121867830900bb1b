"""What in the yard is worth a message, for those who have chosen its topic."""

from collections.abc import Collection, Iterator
from datetime import datetime

from adapters.notify.letters import Item
from adapters.wording import Words, counted, joined, kw, kwh, sentence
from agent.history import UsageEntry, stay_entry
from agent.notices import ENDANGERED
from agent.records import Alert, Task
from agent.state import Depot
from planner.calendar import DAY, MINUTE

# Time to put on boots and cross the yard.
TASK_NOTICE = 5 * MINUTE
_MOST_NAMED = 10


def standing(depot: Depot, now: datetime, topics: Collection[str]) -> Iterator[Item]:
    endangered = {alert.subject for alert in depot.alerts if alert.kind in ENDANGERED}
    for alert in depot.alerts:
        key = f"{alert.kind} {alert.subject}"
        if alert.kind in ENDANGERED:
            if "alerts" in topics or "departures" in topics:
                yield Item(key, "departure", (_with_advice(alert),), now, urgent=True)
        elif alert.kind != "task_late" and "alerts" in topics:
            yield Item(key, "alert", (alert.text,), now)
    reminders = {a.subject: a.text for a in depot.alerts if a.kind == "task_late"}
    outlooks = depot.plan.outlooks if depot.plan and reminders else ()
    chances: dict[str | None, float | None] = {o.vehicle: o.ready_chance for o in outlooks}
    for task in depot.tasks:
        move, urgent = task.move, task.move.plug_in in endangered
        key = f"{task.id} {move.connector.charger} {move.unplug} {move.plug_in}"
        if _is_chosen(task, topics) and (task.due_since or move.at) - now <= TASK_NOTICE:
            whose = "For the driver" if move.by_driver else "To do"
            yield Item(f"task {key}", "task", (f"{whose}: {task.text}.",), now, urgent)
        if late := reminders.get(f"task {task.id}"):
            # The core gives a chance only where it has weighed what the delay does.
            urgent |= chances.get(move.plug_in) is not None
            if urgent or {"alerts", "tasks", "crew_tasks"} & set(topics):
                yield Item(f"late {key}", "task", (late,), now, urgent)


def _is_chosen(task: Task, topics: Collection[str]) -> bool:
    return "tasks" in topics or ("crew_tasks" in topics and not task.move.by_driver)


def _with_advice(alert: Alert) -> str:
    if alert.kind == "stranded" and "driver" not in alert.text:
        return f"{alert.text} Keep it longer, or swap its duty on the page."
    return alert.text


def summary(depot: Depot, sessions: Collection[UsageEntry], now: datetime) -> Item:
    """Of the last 24 hours."""
    say = Words(depot.site)
    pasts = (past for state in depot.vehicles.values() for past in state.past)
    left = sorted(stay_entry(past) for past in pasts if now - past.stay.departure < DAY)
    short = [stay for stay in left if stay.cause]
    ready = f"{len(left) - len(short)} of {counted(len(left), 'vehicle')} left ready"
    lines = [f"In the 24 hours to {say.moment(now)}, {ready if left else 'no vehicle left'}."]
    lines += [
        f"{stay.vehicle} left {kwh(stay.required_kwh - stay.departure_kwh)} short at "
        f"{say.clock(stay.departure)}: {sentence(stay.cause or '')}"
        for stay in short[:_MOST_NAMED]
    ]
    if home := [name for name, state in depot.vehicles.items() if state.stay]:
        worry = sorted({alert.subject for alert in depot.alerts if alert.kind in ENDANGERED})
        worries = f" In danger: {joined(worry, _MOST_NAMED)}." * bool(worry)
        lines.append(f"{counted(len(home), 'vehicle')} still at the depot.{worries}")
    windows = [window for window in depot.ledger.windows if now - window.start <= DAY]
    energy_kwh = sum(session.kwh for session in sessions)
    cost = say.money(sum(session.cost for session in sessions))
    peak = f" The site's peak was {kw(max(w.site_kw for w in windows))}." if windows else ""
    lines.append(f"Charging took {kwh(energy_kwh)} for {cost}.{peak}")
    others = [alert for alert in depot.alerts if alert.kind not in ENDANGERED]
    lines += [f"Still standing: {alert.text}" for alert in others[:_MOST_NAMED]]
    return Item(f"summary {now:%F}", "summary", tuple(lines), now)
