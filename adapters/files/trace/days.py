"""Some days of a long trace: the stays that begin on them, each to its end."""

from dataclasses import replace
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.table import TableOptions
from adapters.mqtt.message import Message
from adapters.wording import counted

# The last of each that came before the first day may still hold on it.
_LASTING = ("limit", "prices", "expected")


def days_note(place: object, arrivals: list[date], options: TableOptions) -> list[str]:
    count = sum(not options.has_day(day) for day in arrivals)
    if count and count == len(arrivals):
        raise BadInput(
            f"{place}: no vehicle arrives from {options.first_day or 'its start'} until "
            f"{options.last_day or 'its end'}. Choose days from {min(arrivals)} to {max(arrivals)}."
        )
    return [f"{place}: left out {counted(count, 'stay')} of other days."] * bool(count)


def of_days(
    messages: list[Message], place: object, zone: ZoneInfo, options: TableOptions, notes: list[str]
) -> list[Message]:
    if not (options.first_day or options.last_day):
        return messages
    arrivals = [m.at.astimezone(zone).date() for m in messages if m.topic.endswith("/arrival")]
    notes += days_note(place, arrivals, options)
    earlier: dict[str, Message] = {}
    kept: list[Message] = []
    # For each vehicle that is in: whether its stay is wanted.
    parked: dict[str, bool] = {}
    for message in messages:
        subject, _, kind = message.topic.rpartition("/")
        day = message.at.astimezone(zone).date()
        if kind == "arrival":
            parked[subject] = options.has_day(day)
            if options.first_day and day < options.first_day:
                earlier.pop(f"{subject}/expected", None)
        is_open = "/vehicles/" not in message.topic and any(parked.values())
        if parked.get(subject, options.has_day(day) or is_open):
            kept.append(message)
        elif kind in _LASTING and options.first_day and day < options.first_day:
            start = datetime.combine(options.first_day, time(), zone).astimezone(UTC)
            earlier[message.topic] = replace(message, at=start)
        if kind == "departure":
            parked.pop(subject, None)
    return [*earlier.values(), *kept]
