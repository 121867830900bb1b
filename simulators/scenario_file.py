"""Scenario files: quirks by charger, the yard's habits, and faults by the clock."""

import tomllib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from adapters.errors import BadInput
from adapters.files.quoting import did_you_mean, listed, quoted
from adapters.files.text import read_text
from planner.calendar import DAY, MINUTE, iso_text, next_clock_time
from planner.problem import Span
from planner.site import Site
from planner.wiring import LINES
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk, Quirks
from simulators.scenario import Scenario
from simulators.yard.habits import Cloud, Habits, MeterFault, Surge

VERSION = 1
EVERY_CHARGER = "*"
_OPEN_ENDED = 3650 * DAY

# By kind of fault: the keys that it must have, and those that it may have, besides its times.
FAULT_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "charger_silent": (set(), {"charger"}),
    "charger_offline": (set(), {"charger"}),
    "charger_faulted": (set(), {"charger"}),
    "charger_rebooting": (set(), {"charger"}),
    "connector_faulted": ({"charger", "connector"}, set()),
    "vehicle_asleep": (set(), {"vehicle"}),
    "crew_late": ({"by_minutes"}, set()),
    "crew_absent": (set(), set()),
    "meter_stale": (set(), set()),
    "meter_wrong": (set(), {"scale"}),
    "meter_misses_chargers": (set(), set()),
    "meter_clock_slow": ({"by_minutes"}, set()),
    "telemetry_stale": (set(), set()),
    "building_surge": ({"kw"}, {"line"}),
    "cloud": (set(), {"share"}),
    "agent_down": (set(), set()),
    "planner_down": (set(), set()),
    "broker_down": (set(), set()),
}
_COMMON_KEYS = {"kind", "start", "after_minutes", "until", "minutes"}


def _moment(value: object) -> datetime | time:
    try:
        text = "00:00" if value == "24:00" else str(value).strip()
        if ":" in text[:3]:
            return time.fromisoformat(text.zfill(5)).replace(tzinfo=None)
        if ":" in text and 1970 <= (at := datetime.fromisoformat(text)).year < 3000:
            return at
    except ValueError:
        pass
    raise ValueError('should be a clock time such as "23:30", or a date and time')


_Moment = Annotated[datetime | time, PlainValidator(_moment)]
_Minutes = Annotated[float, Field(ge=0, le=1_000_000)]
_Interval = Annotated[float, Field(ge=0.01, le=1440)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Line = Literal["L1", "L2", "L3"]


class _Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class _Yard(_Table):
    crew_late_minutes: _Minutes | None = None
    crew_skip_share: _Share | None = None
    announce_share: _Share | None = None
    soc_minutes: _Interval | None = None
    soc_error_percent: Annotated[float, Field(ge=0, le=100)] | None = None
    meter_minutes: _Interval | None = None
    meter_reports_jumps: bool | None = None
    meter_gives_amps: bool | None = None
    building_shares: list[_Share] | None = None
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    building_factor: Annotated[float, Field(ge=0, le=100)] | None = None


class _Fault(_Table):
    kind: str
    start: _Moment | None = Field(default=None, alias="from")
    after_minutes: _Minutes | None = None
    until: _Moment | None = None
    minutes: _Minutes | None = None
    charger: str | None = None
    connector: int | None = None
    vehicle: str | None = None
    kw: Annotated[float, Field(ge=-1_000_000, le=1_000_000)] = 0.0
    line: _Line | None = None
    share: _Share = 0.2
    scale: Annotated[float, Field(ge=-1000, le=1000)] = -1.0
    by_minutes: _Minutes = 0.0


class _File(_Table):
    version: int
    seed: int = 0
    quirks: dict[str, list[str]] = Field(default_factory=dict)
    wiring: dict[str, list[_Line]] = Field(default_factory=dict)
    yard: _Yard = _Yard()
    faults: list[_Fault] = Field(default_factory=list)


_TABLES: dict[object, type[_Table]] = {"yard": _Yard, "faults": _Fault}


def load_scenario(
    path: Path, site: Site, start: datetime, shift: timedelta = timedelta()
) -> Scenario:
    """Times count from `start`, when the trace begins, and then move by `shift` with it."""
    file = _read(path)
    problems = [*_quirk_problems(file, site), *_line_problems(file, site)]
    for number, fault in enumerate(file.faults, 1):
        found = _fault_problems(fault, site, start)
        problems += (f"[[faults]] number {number}: {problem}" for problem in found)
    if problems:
        raise BadInput(*(f"{path}, {problem}" for problem in problems))
    spans = (_span(fault, site, start) for fault in file.faults)
    moved = (Span(span.start + shift, span.until + shift) for span in spans)
    return _scenario(file, site, list(zip(file.faults, moved, strict=True)))


def _read(path: Path) -> _File:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(
            f"{path}: is not valid TOML: {error}. Look there for a missing quote or bracket."
        ) from None
    version = document.get("version")
    if version is None:
        raise BadInput(f"{path}: has no version. Begin the file with `version = {VERSION}`.")
    if version != VERSION:
        raise BadInput(
            f"{path}: has version {version!r}, and this depotwatt reads version {VERSION}. "
            "Correct it, or upgrade depotwatt."
        )
    try:
        return _File.model_validate(document)
    except ValidationError as error:
        raise BadInput(*(f"{path}, {_explained(each)}" for each in error.errors())) from None


def _explained(error: ErrorDetails) -> str:
    place = error["loc"]
    where = ", ".join(f"number {p + 1}" if isinstance(p, int) else p for p in place)
    where = where.replace("faults, number", "[[faults]] number")
    if error["type"] == "extra_forbidden":
        table = _TABLES.get(place[0], _File) if len(place) > 1 else _File
        keys = [field.alias or name for name, field in table.model_fields.items()]
        return f"{where}: there is no such key. {_hint(str(place[-1]), keys)}"
    if error["type"] == "missing":
        return f"{where}: is missing. Add it."
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "model_type":
        reason = "should be a table"
    return f"{where}: {reason}, not {error['input']!r:.60}."


def _hint(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    return did_you_mean(word, choices).strip() or f"Choose from {listed(choices, most=14)}."


def _quirk_problems(file: _File, site: Site) -> Iterator[str]:
    known = [quirk.value for quirk in Quirk]
    for charger, names in file.quirks.items():
        if charger != EVERY_CHARGER and charger not in site.charger_by_id:
            yield f"[quirks]: {_unknown('charger', charger, site.charger_by_id)}"
        for name in names:
            if name not in known:
                yield f"[quirks], {charger}: {_unknown('quirk', name, known)}"


def _line_problems(file: _File, site: Site) -> Iterator[str]:
    lines, shares = LINES[: site.supply.lines], file.yard.building_shares
    if shares is not None and (len(shares) != len(lines) or abs(sum(shares) - 1) > 0.011):
        yield f"[yard], building_shares: give {len(lines)} shares that add up to 1."
    for name, wiring in file.wiring.items():
        if (charger := site.charger_by_id.get(name)) is None:
            yield f"[wiring]: {_unknown('charger', name, site.charger_by_id)}"
        elif len(set(wiring) & set(lines)) < max(len(wiring), charger.phases):
            yield f"[wiring], {name}: name one of {', '.join(lines)} for each of its phases."
    if any(fault.line not in (None, *lines) for fault in file.faults):
        yield f"[[faults]]: the supply has only {', '.join(lines)}. Correct `line`."


def _unknown(what: str, name: str, known: Iterable[str]) -> str:
    return f"there is no {what} {quoted(name)}. {_hint(name, known)}"


def _fault_problems(fault: _Fault, site: Site, start: datetime) -> Iterator[str]:
    if fault.kind not in FAULT_KEYS:
        yield _unknown("kind of fault", fault.kind, FAULT_KEYS)
        return
    needed, allowed = FAULT_KEYS[fault.kind]
    for key in sorted(needed - fault.model_fields_set):
        yield f"{fault.kind} needs `{key}`. Add it."
    for key in sorted(fault.model_fields_set - needed - allowed - _COMMON_KEYS):
        yield f"{fault.kind} takes no `{key}`. Remove it."
    yield from _subject_problems(fault, site)
    if fault.start is not None and fault.after_minutes is not None:
        yield "`from` and `after_minutes` both give its start. Keep one."
    if fault.until is not None and fault.minutes is not None:
        yield "`until` and `minutes` both give its end. Keep one."
    span = _span(fault, site, start)
    if span.until <= span.start:
        yield "it ends before it has begun. Give a later `until`, or more `minutes`."
    elif span.until <= start:
        yield f"it is over before the run starts, at {iso_text(start, site.zone)}. Move it later."


def _subject_problems(fault: _Fault, site: Site) -> Iterator[str]:
    if fault.vehicle is not None and fault.vehicle not in site.vehicle_by_id:
        yield _unknown("vehicle", fault.vehicle, site.vehicle_by_id)
    if fault.charger is None:
        return
    if (charger := site.charger_by_id.get(fault.charger)) is None:
        yield _unknown("charger", fault.charger, site.charger_by_id)
    elif fault.connector is not None and not 1 <= fault.connector <= charger.connectors:
        yield f"{charger.id} has no connector {fault.connector}. Give 1 to {charger.connectors}."


def _span(fault: _Fault, site: Site, start: datetime) -> Span:
    begins = start + (fault.after_minutes or 0) * MINUTE
    if fault.start is not None:
        begins = _instant(fault.start, site, after=start - MINUTE)
    if fault.until is not None:
        return Span(begins, _instant(fault.until, site, after=begins))
    usual = MINUTE if fault.kind == FaultKind.CHARGER_REBOOTING else _OPEN_ENDED
    return Span(begins, begins + (usual if fault.minutes is None else fault.minutes * MINUTE))


def _instant(moment: datetime | time, site: Site, after: datetime) -> datetime:
    if isinstance(moment, time):
        return next_clock_time(after, moment, site.zone)
    return (moment if moment.tzinfo else moment.replace(tzinfo=site.zone)).astimezone(UTC)


def _scenario(file: _File, site: Site, timed: list[tuple[_Fault, Span]]) -> Scenario:
    def spans(kind: str) -> tuple[Span, ...]:
        return tuple(span for fault, span in timed if fault.kind == kind)

    usual: dict[str, Any] = file.yard.model_dump(exclude_none=True)
    usual["building_shares"] = tuple(file.yard.building_shares or ())
    habits = Habits(
        seed=file.seed,
        crew_late=tuple((span, f.by_minutes) for f, span in timed if f.kind == "crew_late"),
        crew_absent=spans("crew_absent"),
        meter_silent=spans("meter_stale"),
        meter_faults=tuple(
            MeterFault(
                s.start,
                s.until,
                f.scale if f.kind == "meter_wrong" else 1.0,
                f.kind == "meter_misses_chargers",
                f.by_minutes * MINUTE,
            )
            for f, s in timed
            if f.kind in ("meter_wrong", "meter_misses_chargers", "meter_clock_slow")
        ),
        telemetry_silent=spans("telemetry_stale"),
        surges=tuple(
            Surge(s.start, s.until, f.kw, LINES.index(f.line) if f.line else None)
            for f, s in timed
            if f.kind == "building_surge"
        ),
        clouds=tuple(Cloud(s.start, s.until, f.share) for f, s in timed if f.kind == "cloud"),
        wiring=tuple((name, tuple(lines)) for name, lines in file.wiring.items()),
        **usual,
    )
    faults = tuple(
        Fault(FaultKind(fault.kind), span, fault.charger, fault.connector, fault.vehicle)
        for fault, span in timed
        if fault.kind in set(FaultKind)
    )
    quirks = {charger.id: _quirks_of(file, charger.id) for charger in site.chargers}
    return Scenario(
        quirks, faults, habits, spans("agent_down"), spans("planner_down"), spans("broker_down")
    )


def _quirks_of(file: _File, charger: str) -> Quirks:
    return frozenset(map(Quirk, file.quirks.get(EVERY_CHARGER, []) + file.quirks.get(charger, [])))
