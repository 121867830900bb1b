"""When vehicles usually come and what they need: from the roster, or else from their past."""

from bisect import bisect, insort
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time
from math import sqrt
from statistics import fmean, median
from zoneinfo import ZoneInfo

from agent.core.estimated import batteries
from agent.state import Estimates, Known, changed
from planner.calendar import DAY, HOUR, MINUTE, minute_of_day, next_clock_time
from planner.problem import Span, Stay
from planner.site import RosterEntry

# A late vehicle is expected this soon, again and again, until we give it up.
OVERDUE_ARRIVES_IN = 45 * MINUTE
GIVEN_UP_AFTER = 4 * HOUR
# For a vehicle whose charge we have never heard.
ASSUMED_SHARE = 0.2
# Room is kept for needs this many standard deviations above the usual. With few stays seen, the
# deviation is taken as at least this share of the mean.
MARGIN_DEVIATIONS = 2.2
LEAST_SPREAD = 0.3
# Long enough to have seen every day of the week.
QUEUE_REMEMBERED = 8 * DAY
# A site whose peak has always stayed under this share of its limit has power to spare.
AMPLE_UP_TO_SHARE = 0.85
_WEEKDAYS_SHOW_AFTER = 14 * DAY


def after_arrival(known: Known) -> Estimates:
    home = sum(state.stay is not None for state in known.vehicles.values())
    queues = known.estimates.queued_at is None or home > len(known.site.connectors)
    return changed(known.estimates, queued_at=known.now) if queues else known.estimates


def after_departure(known: Known, vehicle_id: str, due: datetime) -> Estimates:
    estimates, past = known.estimates, known.vehicles[vehicle_id].past
    habit = _learn([each.stay for each in past], known.site.zone)
    charge = changed(estimates.charges[vehicle_id], stored_kwh=past[-1].departure_kwh, wakes=0)
    estimates = estimates.with_charge(vehicle_id, changed(charge, unreported_kwh=0.0))
    early = (*estimates.early_minutes.get(vehicle_id, ()), (due - past[-1].stay.departure) / MINUTE)
    return changed(
        batteries.after_stay(estimates, vehicle_id),
        habits={**estimates.habits, vehicle_id: habit},
        early_minutes={**estimates.early_minutes, vehicle_id: early[-len(past) :]},
    )


def _learn(stays: Sequence[Stay], zone: ZoneInfo) -> RosterEntry:
    """The median of a vehicle's past stays, on the weekdays that it has been seen to come."""
    weekdays = frozenset(range(7))
    if stays[-1].arrival - stays[0].arrival >= _WEEKDAYS_SHOW_AFTER:
        weekdays = frozenset(stay.arrival.astimezone(zone).weekday() for stay in stays)
    work = [stay.away[0] for stay in stays if stay.away]
    away: tuple[tuple[time, time], ...] = ()
    if 2 * len(work) > len(stays):
        starts, ends = [span.start for span in work], [span.until for span in work]
        away = ((_median_clock(starts, zone), _median_clock(ends, zone)),)
    return RosterEntry(
        stays[-1].vehicle,
        arrival=_median_clock([stay.arrival for stay in stays], zone),
        departure=_median_clock([stay.departure for stay in stays], zone),
        weekdays=weekdays,
        arrival_kwh=median(stay.arrival_kwh for stay in stays),
        required_kwh=median(stay.required_kwh for stay in stays),
        away=away,
    )


def _median_clock(instants: Sequence[datetime], zone: ZoneInfo) -> time:
    minutes = [minute_of_day(at, zone) for at in instants]
    # Measured from one of them, so that 23:50 and 00:10 lie close together.
    offset = median((minute - minutes[-1] + 720) % 1440 - 720 for minute in minutes)
    return time(*divmod(round(minutes[-1] + offset) % 1440, 60))


def _usual_stays(known: Known, vehicle_id: str) -> Iterator[tuple[RosterEntry, datetime, datetime]]:
    """Its usual arrivals from yesterday to tomorrow whose departure is still to come."""
    zone, habit = known.site.zone, known.estimates.habits.get(vehicle_id)
    entries = known.site.roster_by_vehicle.get(vehicle_id) or ([habit] if habit else [])
    today = known.now.astimezone(zone).date()
    for day in (today - DAY, today, today + DAY):
        for entry in sorted(entries, key=lambda entry: entry.arrival):
            if day.weekday() in entry.weekdays:
                arrival = datetime.combine(day, entry.arrival, zone).astimezone(UTC)
                departure = next_clock_time(arrival, entry.departure, zone)
                if departure > known.now:
                    yield entry, arrival, departure


def _stay_of(known: Known, entry: RosterEntry, arrival: datetime, departure: datetime) -> Stay:
    site = known.site
    battery_kwh = site.vehicle_by_id[entry.vehicle].battery_kwh
    away = []
    for start_clock, until_clock in entry.away:
        start = next_clock_time(arrival, start_clock, site.zone)
        away.append(Span(start, next_clock_time(start, until_clock, site.zone)))
    required_kwh = battery_kwh if entry.required_kwh is None else entry.required_kwh
    return Stay(
        entry.vehicle,
        arrival,
        departure,
        ASSUMED_SHARE * battery_kwh if entry.arrival_kwh is None else entry.arrival_kwh,
        required_kwh,
        required_kwh if entry.minimum_kwh is None else entry.minimum_kwh,
        site.yard.shortfall_price,
        tuple(sorted(away, key=lambda span: span.start)),
    )


def usual_stay(known: Known, vehicle_id: str, arrival: datetime) -> Stay:
    """What to assume of a vehicle that arrives then, for all that its message leaves out."""
    site = known.site
    near = [usual for usual in _usual_stays(known, vehicle_id) if usual[2] > arrival + HOUR]
    nearest = min(near, key=lambda usual: abs(usual[1] - arrival), default=None)
    if nearest is None or nearest[1] - arrival > 12 * HOUR:
        departure = max(arrival, known.now) + site.yard.default_stay_hours * HOUR
        return _stay_of(known, RosterEntry(vehicle_id, time(), time()), arrival, departure)
    stay = changed(_stay_of(known, *nearest), arrival=arrival)
    # Learned yard work is good enough to keep room by, but not to send people by.
    return stay if vehicle_id in site.roster_by_vehicle else changed(stay, away=())


def coming_stays(known: Known, home: Sequence[Stay]) -> list[Stay]:
    """Vehicles that are not home yet and will compete with those that are."""
    horizon = max((stay.departure for stay in home), default=known.now + 12 * HOUR)
    queued_at = known.estimates.queued_at
    no_queue = queued_at is not None and known.now - queued_at > QUEUE_REMEMBERED
    stays, guesses_matter = [], not no_queue or _has_lacked_power(known)
    for vehicle_id, state in known.vehicles.items():
        if state.stay or (not guesses_matter and _is_guessed(known, vehicle_id)):
            continue
        if (stay := _next_stay(known, vehicle_id, home)) is None:
            continue
        if stay.arrival <= known.now:
            stay = changed(stay, arrival=known.now + OVERDUE_ARRIVES_IN)
        if stay.arrival < stay.departure and (stay.arrival < horizon or state.announced):
            stays.append(changed(stay, expected=True))
    if no_queue:
        stays = _without_a_guessed_queue(known, stays, home)
    return _with_margin(known, stays, home)


def _has_lacked_power(known: Known) -> bool:
    site = known.site
    if site.constraints or known.standing_limits:
        return True
    # Only a demand charge leaves a record of earlier months.
    earlier_kw = max(known.ledger.peaks_kw.values(), default=site.grid_limit_kw)
    most_kw = max(earlier_kw, known.ledger.month.peak_kw)
    return most_kw > AMPLE_UP_TO_SHARE * (site.grid_limit_kw - site.safety_margin_kw)


def _is_guessed(known: Known, vehicle_id: str) -> bool:
    announced = known.vehicles[vehicle_id].announced
    return announced is None and vehicle_id not in known.site.roster_by_vehicle


def _without_a_guessed_queue(known: Known, coming: list[Stay], home: Sequence[Stay]) -> list[Stay]:
    """Where all have lately found a connector, nobody is kept waiting or moved for a guess."""
    departures, surplus = sorted(stay.departure for stay in home), set()
    for stay in sorted(coming, key=lambda stay: stay.arrival):
        present = len(departures) - bisect(departures, stay.arrival - known.site.yard.swap)
        if present >= len(known.site.connectors) and _is_guessed(known, stay.vehicle):
            surplus.add(stay.vehicle)
        else:
            insort(departures, stay.departure)
    return [stay for stay in coming if stay.vehicle not in surplus]


def _with_margin(known: Known, coming: list[Stay], home: Sequence[Stay]) -> list[Stay]:
    """Guessed needs get a margin, or the chargers would idle until two come back half empty.

    Their errors partly cancel, so the margin is shared among them.
    """
    site = known.site
    guessed = {stay.vehicle for stay in coming if _is_guessed(known, stay.vehicle)}
    if not guessed:
        return coming
    recent = [past.stay for state in known.vehicles.values() for past in state.past[-7:]]
    needs_kwh = [max(0.0, stay.required_kwh - stay.arrival_kwh) for stay in (*recent, *home)]
    mean_kwh = fmean(needs_kwh)
    spread_kwh = sqrt(fmean((kwh - mean_kwh) ** 2 for kwh in needs_kwh))
    margin_kwh = MARGIN_DEVIATIONS * max(spread_kwh, LEAST_SPREAD * mean_kwh) / sqrt(len(guessed))

    def raised(stay: Stay) -> Stay:
        battery_kwh = site.vehicle_by_id[stay.vehicle].battery_kwh
        return changed(stay, required_kwh=min(battery_kwh, stay.required_kwh + margin_kwh))

    return [raised(stay) if stay.vehicle in guessed else stay for stay in coming]


def _next_stay(known: Known, vehicle_id: str, home: Sequence[Stay]) -> Stay | None:
    state = known.vehicles[vehicle_id]
    if state.announced is not None and state.announced.departure > known.now:
        return state.announced if state.announced.arrival < known.now + DAY else None
    if vehicle_id not in known.estimates.habits and vehicle_id not in known.site.roster_by_vehicle:
        return _like_the_others(known, vehicle_id, home)
    for entry, arrival, departure in _usual_stays(known, vehicle_id):
        come_and_gone = state.moved_at is not None and state.moved_at > arrival
        if not come_and_gone and known.now - arrival < GIVEN_UP_AFTER:
            return _stay_of(known, entry, arrival, departure)
    return None


def _like_the_others(known: Known, vehicle_id: str, home: Sequence[Stay]) -> Stay | None:
    """On the first evening there is no past, so the rest are taken to be like those just in."""
    if not home or known.now - min(stay.arrival for stay in home) > GIVEN_UP_AFTER:
        return None
    vehicles = known.site.vehicle_by_id

    def like(energies_kwh: list[tuple[str, float]]) -> float:
        share = median(kwh / vehicles[other].battery_kwh for other, kwh in energies_kwh)
        return min(1.0, share) * vehicles[vehicle_id].battery_kwh

    return Stay(
        vehicle_id,
        known.now,
        sorted(stay.departure for stay in home)[len(home) // 2],
        like([(stay.vehicle, stay.arrival_kwh) for stay in home]),
        like([(stay.vehicle, stay.required_kwh) for stay in home]),
        shortfall_price=known.site.yard.shortfall_price,
    )
