"""The history for people: its page, and the report that can be forwarded."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

from markupsafe import Markup

from adapters.store.past import Past, Sums
from adapters.web.charts.figure import night_figure
from adapters.web.charts.night import Night, Presence, measured_loads, recorded_visit, whole_hours
from adapters.web.readiness import Verdict
from adapters.web.report.document import standing_alone
from adapters.web.templating import render
from adapters.wording import Words, counted
from agent.history import midnight
from planner.calendar import DAY
from planner.problem import Span
from planner.site import Site

# The CSV files have them all.
MOST_LISTED = 100
# A longer span is summed by month.
MOST_DAYS_LISTED = 62
MOST_DAYS_DRAWN = 3
MOST_LANES = 60
_TROUBLES = {
    "offline": "Offline",
    "charger_fault": "Faulted",
    "connector_fault": "Connector faulted",
    "uncontrollable": "Took no limits",
    "overdraw": "Drew too much",
    "no_power": "Gave no power",
    "unknown_vehicle": "Unknown vehicle",
}


class Days(NamedTuple):
    first: date
    last: date

    @property
    def query(self) -> str:
        return f"from={self.first}&to={self.last}"

    @classmethod
    def month_of(cls, day: date) -> "Days":
        first = day.replace(day=1)
        return cls(first, (first + 32 * DAY).replace(day=1) - DAY)

    def shifted(self, steps: int) -> "Days":
        """The span before or after it. A month is followed by a month."""
        if self == Days.month_of(self.first):
            return Days.month_of(self.last + DAY if steps > 0 else self.first - DAY)
        by = steps * (self.last - self.first + DAY)
        return Days(self.first + by, self.last + by)


def history_page(site: Site, past: Past, today: date) -> str:
    days, month = Days(past.first, past.last), Days.month_of(today)
    choices = {
        "Today": Days(today, today),
        "Yesterday": Days(today - DAY, today - DAY),
        "This month": month,
        "Last month": month.shifted(-1),
        "Year": Days(Days.month_of(month.first - 320 * DAY).first, month.last),
    }
    return render(
        "history/page.html",
        site,
        choices=choices,
        earlier=days.shifted(-1) if past.earliest < past.first else None,
        later=days.shifted(1) if past.last < today else None,
        drawn=_drawn(site, past, [past.first] * (past.first == past.last)),
        **_values(site, past),
    )


def history_report(site: Site, past: Past) -> str:
    hardest = sorted(past.days, key=lambda day: (-past.days[day].short, -past.days[day].peak_kw))
    drawn = _drawn(site, past, sorted(hardest[:MOST_DAYS_DRAWN]))
    return standing_alone("history/report.html", site, drawn=drawn, **_values(site, past))


def _values(site: Site, past: Past) -> dict[str, Any]:
    days, is_one_day = Days(past.first, past.last), past.first == past.last
    title = Words(site).dates(*(midnight(day, site.zone) for day in days))
    return {
        "past": past,
        "days": days,
        "title": f"{past.first:%B %Y}" if days == Days.month_of(past.first) else title,
        "verdict": _verdict(past.total),
        "short": past.stays(short=True, latest=MOST_LISTED)[::-1],
        "stays": past.stays() if is_one_day else [],
        "periods": [] if is_one_day else list(_periods(past)),
        "actions": past.actions(MOST_LISTED + 1)[::-1],
        "most": MOST_LISTED,
        "troubles": _TROUBLES,
    }


def _verdict(total: Sums) -> Verdict:
    if total.short:
        return Verdict("bad", f"{total.short:,} of {counted(total.stays, 'departure')} left short")
    return Verdict(
        *("good", "Every vehicle left ready") if total.stays else ("calm", "No vehicle left")
    )


def _periods(past: Past) -> Iterator[tuple[str, Days, Sums]]:
    if len(past.days) <= MOST_DAYS_LISTED:
        yield from ((f"{d:%a} {d.day} {d:%b}", Days(d, d), sums) for d, sums in past.days.items())
        return
    months = defaultdict(list)
    for day, sums in past.days.items():
        months[Days.month_of(day)].append(sums)
    for month, all_sums in months.items():
        part = Days(max(month.first, past.first), min(month.last, past.last))
        yield f"{month.first:%B %Y}", part, Sums.of(all_sums)


def _drawn(site: Site, past: Past, days: list[date]) -> list[tuple[datetime, Markup]]:
    """For each day, the night of the vehicles that left on it."""
    figures = []
    for day in days:
        noon = datetime.combine(day, time(12), site.zone)
        if stays := past.stays(on=day):
            start = max(min(stay.arrival for stay in stays), noon - 1.5 * DAY)
            span = whole_hours(start.astimezone(UTC), stays[-1].departure.astimezone(UTC))
            night = Night(
                site,
                span,
                visits=[
                    recorded_visit(record)
                    for record in past.sessions(span)
                    if record.connector in site.connectors
                ],
                presences=[
                    Presence(
                        stay.vehicle,
                        Span(stay.arrival.astimezone(UTC), stay.departure.astimezone(UTC)),
                        (),
                        stay.cause is None,
                        stay.required_kwh - stay.departure_kwh,
                    )
                    for stay in stays
                ],
                loads=measured_loads(past.windows(span), site.tariff.demand_window),
            )
            has_room = len(stays) + len(site.connectors) <= MOST_LANES
            figures.append((noon, Markup(night_figure(night, with_lanes=has_room))))
    return figures
