"""What vehicles, chargers and people have told us."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from agent.records import Cap, ChargingRecord, PastStay
from planner.problem import Span, Stay
from planner.site import Charger


@dataclass(frozen=True)
class VehicleState:
    # Set while it is home, with the charge that it came in with.
    stay: Stay | None = None
    # Its next stay, if that was announced.
    announced: Stay | None = None
    away: tuple[Span, ...] = ()
    # When its last arrival or departure happened. Older news is out of order.
    moved_at: datetime | None = None
    # The stay was inferred from a plug-in, and an arrival message may still fill it in.
    inferred: bool = False
    # Its need came in a message, and so holds whatever route it gets.
    need_told: bool = False
    departure_told: bool = False
    past: tuple[PastStay, ...] = ()


@dataclass(frozen=True)
class Transaction:
    id: int
    id_tag: str
    started: datetime
    # Whom to bill. It outlasts `ConnectorState.vehicle` when the vehicle is said to have left.
    vehicle: str | None = None
    left_at: datetime | None = None
    # Its draw has shown that the vehicle uses fewer phases than the charger has.
    on_fewer_phases: bool = False


@dataclass(frozen=True)
class ConnectorState:
    status: str = "Unknown"
    status_at: datetime | None = None
    error: str = ""
    vehicle: str | None = None
    # How we know the vehicle, and since when.
    known_by: Literal["tag", "told", "task"] | None = None
    known_at: datetime | None = None
    transaction: Transaction | None = None
    freed_at: datetime | None = None
    # What ended the last transaction on this cable, if it was our doing.
    stopped_by: Literal["pause", "hand"] | None = None
    # When it ended in a pause, for a reason that leaves open whether the cable was pulled.
    cut_at: datetime | None = None


@dataclass(frozen=True)
class SeenTag:
    id_tag: str
    charger: str
    at: datetime


@dataclass(frozen=True)
class ChargerState:
    connectors: tuple[ConnectorState, ...]
    online: bool = False
    # It went away while we ran, as against not having connected yet.
    lost: bool = False
    # When it last came or went, or when we began to wait for it.
    changed_at: datetime | None = None
    in_service: bool = True
    # A fault of the charger as a whole, and when it was reported.
    fault: str = ""
    fault_at: datetime | None = None
    # The fingerprints and ids of its latest transactions.
    recent_starts: tuple[tuple[str, int], ...] = ()
    # Its latest closed transactions with their last register, for a stop that comes late.
    recent_records: tuple[tuple[ChargingRecord, float | None], ...] = ()
    # The tag that was last shown to it, until a transaction has started with that.
    card: SeenTag | None = None
    caps: tuple[Cap, ...] = ()
    # Set where it has shown more than the site file says: the file's entry, and the truth.
    as_listed: Charger | None = None
    as_found: Charger | None = None
