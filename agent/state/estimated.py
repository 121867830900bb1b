"""What is probably so, worked out from what was heard."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from agent.records import PastWindow
from agent.state.changing import changed
from planner.calendar import EPOCH
from planner.series import TimedSeries
from planner.site import Connector, RosterEntry


@dataclass(frozen=True)
class Charge:
    """What a vehicle holds."""

    # The last report, moved on by the charger's meter. `readings.stored_kwh` is up to date.
    stored_kwh: float | None = None
    soc_percent: float | None = None
    soc_at: datetime | None = None
    # Someone typed that report in, so no other is to be expected.
    by_hand: bool = False
    # How often it has had to be woken in this stay.
    wakes: int = 0
    # Of `stored_kwh` at its last report, in kWh squared, and what has been metered since.
    variance: float | None = None
    unreported_kwh: float = 0.0


@dataclass(frozen=True)
class Battery:
    """What its reports and its draw have shown. In the sums, the old fades."""

    metered_kwh: float = 0.0
    # What it gained from that, over what the site file says that it should have.
    unexpected_kwh: float = 0.0
    reports: float = 0.0
    # The sum of the squared errors of those reports, in percent squared.
    scatter: float = 0.0
    most_kw: float | None = None
    taper_from_percent: float = 100.0


@dataclass(frozen=True)
class Consumption:
    """What a vehicle uses on the road, and over how many kilometres that was seen."""

    kwh_per_km: float
    km: float
    # The same for its latest route alone.
    departure: datetime
    route_km: float = 0.0
    route_kwh: float = 0.0


@dataclass(frozen=True)
class Tally:
    """The energy of a connector's latest transaction."""

    register_kwh: float | None = None
    register_at: datetime = EPOCH
    # What it has probably drawn between `register_at` and `estimated_at`.
    estimated_at: datetime = EPOCH
    estimated_kwh: float = 0.0
    energy_kwh: float = 0.0
    energy_cost: float = 0.0
    # A reading that does not follow from the last, until the next shows whether it was real.
    odd_register_kwh: float | None = None
    first_register_kwh: float | None = None
    # Whether the register that it follows came with the transaction's id. None before any has.
    is_own_register: bool | None = None


@dataclass(frozen=True)
class Draw:
    """What a connector gives, as against what it may."""

    tally: Tally = Tally()
    power_kw: float = 0.0
    power_at: datetime | None = None
    # The limit in force when `power_kw` was measured.
    offered_kw: float = 0.0
    # It was seen to draw this much against a lower limit.
    overdraw_kw: float = 0.0
    # That limit, if it was so much lower that the charger cannot be following it at all.
    ignored_kw: float | None = None
    # It has been seen to keep to a limit that held its vehicle down.
    has_followed: bool = False
    # The most by which this transaction has passed its limit while it still counted as following.
    excess_kw: float = 0.0
    # Power has been offered and not taken since then.
    idle_since: datetime | None = None
    asleep: bool = False
    # The charger has been allowed power and given none since then, and is avoided until then.
    withheld_since: datetime | None = None
    stalled_until: datetime | None = None


@dataclass(frozen=True)
class MeterFault:
    """The latest reading that cannot be true: it is less than the chargers alone drew."""

    at: datetime
    kw: float
    charging_kw: float
    # The meter has since shown that much.
    is_disproved: bool = False


@dataclass(frozen=True)
class Meter:
    kw: float
    at: datetime
    # How far the building runs above its forecast: our best guess, for the accounts.
    likely_error_kw: float = 0.0
    # The same for control: quick to rise and slow to fall.
    building_error_kw: float = 0.0
    # How much of the reading was put down to each connector that was offline.
    unheard_kw: tuple[tuple[Connector, float], ...] = ()
    # Between its latest readings.
    gaps_seconds: tuple[float, ...] = ()
    # The highest `building_error_kw` of recent hours.
    highs_kw: tuple[tuple[datetime, float], ...] = ()
    fault: MeterFault | None = None
    # The highest `building_error_kw` of recent minutes, and when it was.
    peak_error: tuple[datetime, float] | None = None
    # From a reading at which no limit was changing: the load above the forecast, and the chargers'.
    settled_kw: tuple[float, float] | None = None
    # Whether it moved with the last step of the chargers. None until there has been one.
    follows_chargers: bool | None = None
    # What the roof gave at that moment. `kw` is less this, and the building's figures are not.
    sun_kw: float = 0.0
    # By line, where the reading had them: the current, and the building's above an even share of
    # its forecast.
    amps: tuple[float, ...] = ()
    error_amps: tuple[float, ...] = ()
    # By line: as `highs_kw`, for the building's current above an even share of its power.
    skew_highs: tuple[tuple[tuple[datetime, float], ...], ...] = ()


@dataclass(frozen=True)
class Sun:
    """The roof's latest report, and the latest forecast."""

    kw: float = 0.0
    at: datetime | None = None
    forecast: TimedSeries | None = None


@dataclass(frozen=True)
class Steps:
    """How far the building has run above its forecast lately."""

    # By quarter of an hour of the day: the most on each day, after that day's ordinal.
    highs_kw: Mapping[int, tuple[tuple[int, float], ...]] = field(default_factory=dict)
    # Each day's largest unforeseen step between two readings: when, by how much, and to what.
    rises: tuple[tuple[datetime, float, float], ...] = ()


@dataclass(frozen=True)
class MonthSoFar:
    name: str = ""
    site_kwh: float = 0.0
    peak_kw: float = 0.0
    charging_kwh: float = 0.0
    energy_cost: float = 0.0
    plug_ins: int = 0


@dataclass(frozen=True)
class Ledger:
    # The accounts are made up to here.
    at: datetime | None = None
    month: MonthSoFar = MonthSoFar()
    # By demand period: the highest mean of a window, for the site and for the building alone.
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    building_peaks_kw: Mapping[str, float] = field(default_factory=dict)
    # By demand period: what the building alone is forecast to reach.
    forecast_peaks_kw: Mapping[str, float] = field(default_factory=dict)
    # The building's highest window of the last week or so, and when that was.
    building_high: tuple[float, datetime] | None = None
    # By hour of the day: how far the building usually runs above its forecast.
    usual_error_kw: Mapping[int, float] = field(default_factory=dict)
    # By `planner.solar.sun_step`: what the roof usually gives.
    usual_sun_kw: Mapping[int, float] = field(default_factory=dict)
    # The running demand window.
    window_sun_kwh: float = 0.0
    window_site_kwh: float = 0.0
    window_charging_kwh: float = 0.0
    window_planned_kwh: float = 0.0
    # The last two days.
    windows: tuple[PastWindow, ...] = ()


@dataclass(frozen=True)
class Estimates:
    charges: Mapping[str, Charge]
    draws: Mapping[Connector, Draw]
    # By vehicle: its usual stay, learned from its past ones.
    habits: Mapping[str, RosterEntry] = field(default_factory=dict)
    meter: Meter | None = None
    sun: Sun = Sun()
    steps: Steps = Steps()
    ledger: Ledger = Ledger()
    batteries: Mapping[str, Battery] = field(default_factory=dict)
    fleet_battery: Battery = Battery()
    # By vehicle: how long before its time it left, in its latest stays.
    early_minutes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    # By task, for the crew's latest.
    late_minutes: Mapping[int, float] = field(default_factory=dict)
    # When more vehicles were last home than there are connectors, or else when the first came.
    queued_at: datetime | None = None
    consumption: Mapping[str, Consumption] = field(default_factory=dict)

    def with_charge(self, vehicle_id: str, charge: Charge) -> "Estimates":
        return changed(self, charges={**self.charges, vehicle_id: charge})

    def with_draw(self, connector: Connector, draw: Draw) -> "Estimates":
        if draw is self.draws[connector]:
            return self
        return changed(self, draws={**self.draws, connector: draw})

    def with_tally(self, connector: Connector, tally: Tally) -> "Estimates":
        return self.with_draw(connector, changed(self.draws[connector], tally=tally))
