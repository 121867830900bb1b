"""What the page says of each vehicle and each connector."""

from dataclasses import dataclass
from typing import NamedTuple

from adapters.web.guesses import due_in, guessed
from adapters.web.readiness import Prospect
from adapters.web.snapshot import Snapshot
from adapters.wording import Words, duration, joined, kw, kwh
from agent.core.estimated.bays import Bay, all_bays, bay_at
from planner.calendar import MINUTE
from planner.plan import READY_WITHIN_KWH
from planner.problem import Stay
from planner.site import Vehicle

# Less than this is the charger's own electronics.
FLOWING_KW = 0.1
LATE_FROM = 5 * MINUTE


class Pill(NamedTuple):
    tone: str
    text: str


_GUESSES = {"soc_percent": "charge", "required_kwh": "need", "departure": "departure"}
CHARGED = Pill("good", "Charged")
STATUS_PILLS = {
    "Available": Pill("calm", "Free"),
    "Preparing": Pill("calm", "Starting"),
    "Charging": Pill("flow", "Charging"),
    "SuspendedEVSE": Pill("calm", "Paused"),
    "SuspendedEV": Pill("calm", "Not drawing"),
    "Finishing": Pill("calm", "Finished"),
    "Faulted": Pill("bad", "Faulted"),
    "Unavailable": Pill("bad", "Unavailable"),
    "Unknown": Pill("calm", "No status yet"),
}


@dataclass(frozen=True)
class VehicleCard:
    vehicle: Vehicle
    pill: Pill
    # The stay that it is on, or else the one that is expected.
    stay: Stay | None
    home: bool
    can_change: bool
    has_yard_work: bool
    stored_kwh: float | None
    planned_kwh: float | None
    place: str
    charging: bool
    sentence: str
    guessed: list[str]
    is_guest: bool

    @property
    def guesses_text(self) -> str:
        names = joined([_GUESSES[name] for name in self.guessed])
        return f"Its {names} {'are guesses' if self.guessed[1:] else 'is a guess'}."

    @property
    def short(self) -> bool:
        return self.pill.tone in ("bad", "warn")

    @property
    def charged(self) -> bool:
        return self.pill == CHARGED

    @property
    def progress_percent(self) -> float:
        """How much of its need is on board."""
        if self.stay is None or self.charged or not self.stay.required_kwh:
            return 100.0
        return round(min(100.0, 100 * (self.stored_kwh or 0.0) / self.stay.required_kwh))

    def percent(self, energy_kwh: float | None) -> float:
        return round(min(100.0, 100 * (energy_kwh or 0.0) / self.vehicle.battery_kwh), 1)


@dataclass(frozen=True)
class ConnectorRow:
    bay: Bay
    pill: Pill

    def percent(self, power_kw: float | None) -> float:
        return round(min(100.0, max(0.0, 100 * (power_kw or 0.0) / self.bay.charger.max_kw)), 1)


def vehicle_cards(yard: Snapshot) -> list[VehicleCard]:
    """Those in trouble come first. The rest keep the site file's order, so that they hold still."""
    cards = [_card(yard, vehicle) for vehicle in yard.depot.site.vehicles]
    return sorted(cards, key=lambda card: (not card.home, not card.short, not card.stay))


def _card(yard: Snapshot, vehicle: Vehicle) -> VehicleCard:
    state, connector = yard.depot.vehicles[vehicle.id], yard.plugged.get(vehicle.id)
    prospect, stored_kwh = yard.prospects.get(vehicle.id), yard.stored_kwh(vehicle.id)
    power_kw = bay_at(yard.depot, connector).power_kw if connector else 0.0
    return VehicleCard(
        vehicle,
        _home_pill(prospect, stored_kwh) if state.stay else _away_pill(yard, vehicle.id),
        stay=yard.home.get(vehicle.id) or yard.expected.get(vehicle.id),
        home=state.stay is not None,
        can_change=bool(state.stay or state.announced),
        has_yard_work=any(span.until > yard.now for span in state.away),
        stored_kwh=stored_kwh,
        planned_kwh=prospect.outlook.departure_kwh if prospect else None,
        place=_place(yard, vehicle.id, power_kw) if state.stay else _whereabouts(yard, vehicle.id),
        charging=power_kw > FLOWING_KW,
        sentence=prospect.sentence if prospect else "",
        guessed=guessed(yard.depot, state.stay) if state.stay else [],
        is_guest=any(guest.id == vehicle.id for guest in yard.depot.guests),
    )


def _home_pill(prospect: Prospect | None, stored_kwh: float | None) -> Pill:
    if prospect is None:
        return Pill("calm", "No plan yet")
    if not prospect.ready:
        return Pill(prospect.tone, f"{kwh(prospect.missing_kwh)} short")
    if prospect.route and prospect.route.public_stops:
        return Pill("flow", "Charges on its route")
    if (stored_kwh or 0.0) >= prospect.outlook.required_kwh - READY_WITHIN_KWH:
        return CHARGED
    return Pill("warn", "Little to spare") if prospect.at_risk else Pill("good", "On track")


def _away_pill(yard: Snapshot, vehicle_id: str) -> Pill:
    if (coming := yard.expected.get(vehicle_id)) is None:
        return Pill("calm", "Out")
    if (late := yard.now - due_in(yard.depot, coming)) >= LATE_FROM:
        return Pill("wait", f"{duration(late)} late")
    return Pill("calm", "Expected")


def _place(yard: Snapshot, vehicle_id: str, power_kw: float) -> str:
    site = yard.depot.site
    if connector := yard.plugged.get(vehicle_id):
        label = site.label(connector)
        return f"{kw(power_kw)} on {label}" if power_kw > FLOWING_KW else f"Plugged in at {label}"
    for work in yard.depot.vehicles[vehicle_id].away:
        if work.start <= yard.now < work.until:
            return f"Yard work until {Words(site).near(work.until, yard.now)}"
    return "Parked, not plugged in"


def _whereabouts(yard: Snapshot, vehicle_id: str) -> str:
    say, past, parts = Words(yard.depot.site), yard.depot.vehicles[vehicle_id].past, []
    if past:
        when = say.near(past[-1].stay.departure, yard.now)
        parts.append(f"Left at {when} with {kwh(past[-1].departure_kwh)}.")
    if coming := yard.expected.get(vehicle_id):
        due = due_in(yard.depot, coming)
        parts.append(f"{'Due' if due > yard.now else 'Was due'} in at {say.near(due, yard.now)}.")
    return " ".join(parts) or "Not seen yet."


def connector_rows(yard: Snapshot) -> list[ConnectorRow]:
    """Those in trouble come first."""
    rows = [ConnectorRow(bay, _connector_pill(bay)) for bay in all_bays(yard.depot)]
    return sorted(rows, key=lambda row: row.pill.tone != "bad" and not row.bay.holds_stranger)


def _connector_pill(bay: Bay) -> Pill:
    charger, state = bay.link, bay.state
    if not charger.in_service:
        return Pill("warn", "Out of service")
    if not charger.online:
        return Pill("bad", "Offline") if charger.lost else Pill("warn", "Not connected")
    if charger.fault:
        return STATUS_PILLS["Faulted"]
    if state.stopped_by == "hand":
        return Pill("warn", "Stopped")
    if bay.awaits_power:
        return STATUS_PILLS["SuspendedEVSE"]
    if bay.draw.overdraw_kw:
        return Pill("bad", "Over its limit")
    if bay.draw.stalled_until is not None:
        return Pill("bad", "Gives no power")
    return STATUS_PILLS.get(state.status, Pill("calm", state.status))
