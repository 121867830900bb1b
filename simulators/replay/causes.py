"""What the agent saw of a stay that ended short, added to what the yard's meters found."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from adapters.outcome import StayOutcome
from agent.events import Departed, Event
from agent.records import Alert, PastStay
from agent.state import Depot
from planner.calendar import MINUTE, clock_text
from planner.problem import Move
from planner.site import Site

# Less late than this, a task is as good as done on time.
LATE_FROM_MINUTES = 10.0
MISREAD_FROM_KWH = 0.5


class Causes:
    def __init__(self) -> None:
        self._left: dict[str, list[PastStay]] = {}
        self._late: dict[int, tuple[Move, float]] = {}

    def follow(self, before: Depot, events: Sequence[Event], after: Depot) -> None:
        if after.estimates.late_minutes is not before.estimates.late_minutes:
            for task in before.tasks:
                if (minutes := after.estimates.late_minutes.get(task.id, 0)) >= LATE_FROM_MINUTES:
                    self._late[task.id] = task.move, minutes
        for event in events:
            if isinstance(event, Departed) and event.vehicle in after.vehicles:
                past = after.vehicles[event.vehicle].past
                self._left.setdefault(event.vehicle, []).extend(past[-1:])

    def explained(self, site: Site, stay: StayOutcome, alerts: Iterable[Alert]) -> StayOutcome:
        causes = (*self._seen(stay), stay.reason, _warning(site, stay, alerts))
        return replace(stay, reason=" ".join(filter(None, causes)))

    def _seen(self, stay: StayOutcome) -> Iterator[str]:
        own = (
            minutes
            for move, minutes in self._late.values()
            if move.plug_in == stay.vehicle and _is_during(stay, move.at)
        )
        if minutes := max(own, default=0.0):
            yield f"The crew was {minutes:.0f} min late with the task to plug it in."
        for past in self._left.get(stay.vehicle, ()):
            off_kwh = past.departure_kwh - stay.departure_kwh
            if abs(past.stay.departure - stay.departure) < MINUTE and off_kwh >= MISREAD_FROM_KWH:
                yield f"Its reports of charge led us to count {off_kwh:.1f} kWh too many."
                return


def _is_during(stay: StayOutcome, at: datetime) -> bool:
    return stay.arrival <= at <= stay.departure


def _warning(site: Site, stay: StayOutcome, alerts: Iterable[Alert]) -> str:
    for alert in alerts:
        about_it = alert.kind in ("short", "at_risk") and alert.subject == stay.vehicle
        if about_it and _is_during(stay, alert.since):
            return f"An alert warned of it at {clock_text(alert.since, site.zone)}."
    return ""
