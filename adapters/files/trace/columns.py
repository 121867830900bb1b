"""The columns of a table of stays, and what exports call them."""

from adapters.files.table import Column, Kind, optional
from adapters.files.table.names import ARRIVAL, BATTERY, DEPARTURE, VEHICLE
from adapters.files.table.units import is_any_unit

METERS = ("meter_start_kwh", "meter_stop_kwh")
ODOMETERS = ("odometer_start_km", "odometer_stop_km")
# What each pair of readings gives by its difference.
DIFFERENCES = {"energy_kwh": METERS, "distance_km": ODOMETERS}

_PLANNED = (
    *("scheduled departure", "estimated departure", "expected departure", "requested departure"),
    *("planned", "due out", "geplante abfahrt", "user inputs requested departure"),
)
# Time spent charging is no such name: a vehicle stays on after it.
_DURATION = (
    *("total duration", "session duration", "connected duration", "connection duration"),
    *("plugin duration", "plugged in duration", "parking duration", "stay duration", "stay"),
    *("time connected", "time plugged in", "connected time", "total time", "parking time"),
    *("dwell", "dwell time", "session length", "shift duration", "trip duration"),
    *("standzeit", "driving duration", "driving time", "travel time", "trip time"),
)
_ENERGY = (
    *("energy needed", "needed", "need", "delivered energy", "delivered"),
    *("energy charged", "charged", "energy added", "added", "total energy"),
    *("energy used", "used", "energy consumed", "consumed", "consumption", "requested energy"),
    *("requested", "energy required", "charge", "kwh"),
)
_SOC = ("arrival soc", "soc at arrival", "start soc", "state of charge", "start battery")
_TARGET = ("target soc", "departure soc", "end soc", "required soc", "end battery")
_PLACES = (
    *(
        f"{end} {at}"
        for end in ("end", "stop", "arrival")
        for at in ("location", "address", "zone")
    ),
    "destination location",
)
_METER = ("meter", "meter value", "meter reading", "reading", "value", "zahlerstand")
_FIRST = r"start|begin|initial|from|depart"
_LAST = r"\bend|stop|final|finish|until|arriv"


def _meter(*moments: str) -> tuple[str, ...]:
    return tuple(f"{noun} {moment}" for noun in _METER for moment in moments)


def _odometer(name: str, moments: str) -> Column:
    sign = rf"^(?=.*(odometer|mileage|stand\b|^\w+ km$|^km \w+$))(?=.*({moments}))"
    return Column(name, Kind.DISTANCE, required=False, sign=sign, unlike="range|distance")


# Charging may begin late and end early: the plug says how long the vehicle was there.
_PLUG = "^(?!.*(duration|status|reason|type|soc|%|kwh|user|\\bid\\b)).*"
_NO_MOMENT = "plan|sched|estim|expect|request|total|idle|hh mm"
PLUG_IN = Column(
    "arrival",
    Kind.INSTANT,
    ARRIVAL,
    sign=_PLUG + r"(plug(ged)? (in|connect)|plugin|(connect(?!or)\w*|plug|park\w*) start)",
    unlike=_NO_MOMENT + "|end",
)
UNPLUG = Column(
    "departure",
    Kind.INSTANT,
    DEPARTURE,
    after="arrival",
    unless="duration_minutes",
    sign=_PLUG
    + r"(unplug|disconnect|plug(ged)? ?(out|off)|(plug|cable|connector) (remov|out)|\b(left|exit)\b"
    r"|(connect(?!or)\w*|plug( in)?|park\w*|idle|occupancy) (end|stop)"
    r"|end (connect(?!or)|park|stand time))",
    unlike=_NO_MOMENT.replace("|idle", "|idle(?! end)"),
)
ENERGY = Column("energy_kwh", Kind.ENERGY, _ENERGY, required=False, main=True)
DISTANCE = Column(
    "distance_km",
    Kind.DISTANCE,
    ("driven", "distance driven", "mileage", "km"),
    required=False,
    sign=r"^(?!.*(/|\bper\b|speed|odometer|range|added|request|saved|remain))"
    r".*(distance|\b(km|mi|miles)\b)",
    unlike=f"{_FIRST}|{_LAST}|gps|private|business",
)
COLUMNS = (
    # `Unit` may be a vehicle's number, or kWh.
    Column(
        "vehicle",
        Kind.TEXT,
        (*VEHICLE, "id", "name"),
        required=False,
        check=lambda cells: not all(c[1:] and is_any_unit(c) for c in cells),
    ),
    PLUG_IN,
    UNPLUG,
    Column("planned_departure", Kind.INSTANT, _PLANNED, required=False, after="arrival"),
    optional("duration_minutes", Kind.MINUTES, *_DURATION),
    optional("idle_minutes", Kind.MINUTES, "idle", "idle time", "idle duration", "blocking time"),
    ENERGY,
    optional("meter_start_kwh", Kind.ENERGY, *_meter("start", "begin", "initial")),
    optional("meter_stop_kwh", Kind.ENERGY, *_meter("stop", "end", "final")),
    optional("arrival_kwh", Kind.ENERGY),
    optional("required_kwh", Kind.ENERGY),
    optional("battery_kwh", Kind.ENERGY, *BATTERY),
    _odometer("odometer_start_km", _FIRST),
    _odometer("odometer_stop_km", _LAST),
    DISTANCE,
    optional("soc_percent", Kind.PERCENT, *_SOC),
    optional("required_percent", Kind.PERCENT, *_TARGET, "target"),
    optional("on_shift", Kind.FLAG),
    optional("destination", Kind.TEXT, *_PLACES, "trip location"),
)
