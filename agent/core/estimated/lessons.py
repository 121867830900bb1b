"""What has been learned about the yard, in sentences for the page and the report."""

from collections.abc import Iterator
from statistics import median

from agent.core.estimated import batteries, steps
from agent.state import Known
from planner.risk import habit_minutes

# Less evidence than this says too little to tell anyone.
LEAST_TASKS, LEAST_STAYS, LEAST_KWH = 5, 5, 100.0
MOST_NAMED = 5


def lessons(known: Known) -> list[str]:
    return [*_departures(known), *_crew(known), *_batteries(known), *_building(known)]


def _about(minutes: float) -> str:
    if minutes < 52.5:
        return f"about {max(5, 5 * round(minutes / 5))} minutes"
    halves = round(minutes / 30)
    words = {2: "an hour", 3: "an hour and a half", 4: "two hours", 6: "three hours"}
    return f"about {words.get(halves, f'{halves / 2:g} hours')}"


def _departures(known: Known) -> Iterator[str]:
    early = known.estimates.early_minutes
    habits = {name: usual for name, seen in early.items() if (usual := habit_minutes(seen))}
    for name in sorted(habits, key=lambda name: -habits[name])[:MOST_NAMED]:
        yield f"{name} {'leaves' if len(early[name]) > 1 else 'left'} {_about(habits[name])} early."
    if len(habits) > MOST_NAMED:
        yield f"{len(habits) - MOST_NAMED} more vehicles usually leave early."
    others = sorted(minutes for name in early.keys() - habits.keys() for minutes in early[name])
    if len(others) >= LEAST_STAYS:
        who, tenth = "The other vehicles" if habits else "Vehicles", others[9 * len(others) // 10]
        rare = f", and one departure in ten is {_about(tenth)} early or more" if tenth > 3 else ""
        yield f"{who} usually keep to their times{rare}."


def _crew(known: Known) -> Iterator[str]:
    late = list(known.estimates.late_minutes.values())
    if len(late) >= LEAST_TASKS:
        usual, forgotten = median(late), sum(minutes > median(late) + 30 for minutes in late)
        rare = (
            f", and one task in {round(len(late) / forgotten)} waits over half an hour longer"
            if forgotten
            else ""
        )
        yield f"The crew is usually {f'{_about(usual)} late' if usual > 2 else 'on time'}{rare}."


def _batteries(known: Known) -> Iterator[str]:
    estimates, fleet = known.estimates, known.site.vehicles
    if estimates.fleet_battery.metered_kwh >= LEAST_KWH:
        percents = [round(100 * batteries.efficiency(estimates, vehicle)) for vehicle in fleet]
        share = f"{min(percents)} to " * (max(percents) > min(percents)) + f"{max(percents)}%"
        yield f"{share} of the metered energy reaches the batteries."
        errors = [batteries.reading_sd_percent(estimates, vehicle.id) for vehicle in fleet]
        if median(errors) >= 0.2:
            yield f"Reports of charge are typically off by {median(errors):.1f}% of the battery."
    for vehicle in fleet:
        learned = batteries.as_learned(estimates, vehicle)
        if learned.max_kw < 0.9 * vehicle.max_kw:
            yield f"{vehicle.id} takes only about {learned.max_kw:.0f} kW."
        if learned.taper_from_percent < vehicle.taper_from_percent - 5:
            yield f"{vehicle.id} slows down from about {learned.taper_from_percent:.0f}%."


def _building(known: Known) -> Iterator[str]:
    usual_kw = known.ledger.usual_error_kw
    hour = max(usual_kw, key=lambda hour: usual_kw[hour], default=None)
    if hour is not None and usual_kw[hour] >= max(0.5, 0.01 * known.site.grid_limit_kw):
        kw = usual_kw[hour]
        yield f"The building runs up to {kw:.0f} kW over its forecast, most from {hour:02}:00."
    if (rise_kw := steps.usual_rise(known)[0]) >= 0.5:
        yield f"The building can step up by {rise_kw:.0f} kW at once, so room is kept for that."
