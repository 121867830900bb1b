"""The columns of a table of stays, and what exports call them."""

from adapters.files.table import Column, Kind, optional
from adapters.files.table.names import ARRIVAL, BATTERY, DEPARTURE, VEHICLE

METERS = ("meter_start_kwh", "meter_stop_kwh")

_PLANNED = (
    *("scheduled departure", "estimated departure", "expected departure", "requested departure"),
    *("departure planned", "planned", "due out", "geplante abfahrt"),
    "user inputs requested departure",
)
# Time spent charging is no such name: a vehicle stays on after it.
_DURATION = (
    *("total duration", "session duration", "connected duration", "connection duration"),
    *("plugin duration", "plugged in duration", "parking duration", "stay duration", "stay"),
    *("time connected", "time plugged in", "connected time", "total time", "parking time"),
    *("dwell", "dwell time", "session length", "shift duration", "trip duration"),
    *("dauer", "standzeit", "duree", "duracion", "duur"),
)
_ENERGY = (
    *("energy needed", "needed", "need", "delivered energy", "energy delivered", "delivered"),
    *("energy charged", "charged energy", "charged", "energy added", "added", "total energy"),
    *("energy used", "used", "energy consumed", "consumed", "consumption", "requested energy"),
    *("energy requested", "requested", "energy required", "required energy", "charge", "energie"),
    *("energia", "lademenge", "kwh"),
)
_SOC = ("arrival soc", "soc at arrival", "soc arrival", "start soc", "soc start", "state of charge")
_TARGET = ("target soc", "departure soc", "end soc", "soc end", "required soc")


def _meter(*moments: str) -> tuple[str, ...]:
    nouns = ("meter", "meter value", "meter reading", "reading", "value", "zahlerstand")
    return tuple(
        f"{a} {b}" for noun in nouns for at in moments for a, b in ((noun, at), (at, noun))
    )


ENERGY = Column("energy_kwh", Kind.ENERGY, _ENERGY, required=False, main=True)
COLUMNS = (
    optional("vehicle", Kind.TEXT, *VEHICLE, "id", "name"),
    Column("arrival", Kind.INSTANT, ARRIVAL),
    Column("departure", Kind.INSTANT, DEPARTURE, after="arrival", unless="duration_minutes"),
    Column("planned_departure", Kind.INSTANT, _PLANNED, required=False, after="arrival"),
    optional("duration_minutes", Kind.MINUTES, *_DURATION),
    ENERGY,
    optional("meter_start_kwh", Kind.ENERGY, *_meter("start", "begin", "initial", "beginn")),
    optional("meter_stop_kwh", Kind.ENERGY, *_meter("stop", "end", "final", "ende")),
    optional("arrival_kwh", Kind.ENERGY),
    optional("required_kwh", Kind.ENERGY),
    optional("battery_kwh", Kind.ENERGY, *BATTERY),
    optional("distance_km", Kind.DISTANCE, "driven", "distance driven", "mileage", "km"),
    optional("soc_percent", Kind.PERCENT, *_SOC),
    optional("required_percent", Kind.PERCENT, *_TARGET, "target"),
    optional("on_shift", Kind.FLAG),
)
