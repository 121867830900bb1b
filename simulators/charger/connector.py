"""One connector: its cable, its transaction and its energy register."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ocpp.v16.enums import ChargePointStatus

from simulators.charger.profiles import FOREVER, Profile


@dataclass(slots=True)
class Transaction:
    id_tag: str
    began: datetime
    register_at_start_kwh: float
    defaults_at_start: list[Profile]
    sampled_at: datetime
    samples: int = 0
    # The register at its last sample, if nothing flowed then.
    idle_at_kwh: float | None = None
    # Until the central system names it.
    id: int = -1
    # Its connector, and how many the charger had begun before it.
    connector: int = 0
    serial: int = 0


@dataclass(slots=True)
class Connector:
    number: int
    metered_at: datetime
    metered_kwh: float = 0.0
    kw: float = 0.0

    plugged: bool = False
    vehicle: str = ""
    id_tag: str | None = None
    # Only a DC cable carries it.
    soc_percent: Callable[[], float] | None = None
    transaction: Transaction | None = None
    # Its transaction was stopped, and no other starts by itself on this cable.
    finished: bool = False
    # When a limit of 0 will end its transaction, on a charger that takes it so.
    gives_up_at: datetime = FOREVER

    operative: bool = True
    faulted: bool = False
    allowed_amps: float = 0.0
    asleep: bool = False
    # When a pause sends, or sent, the vehicle to sleep.
    dozes_at: datetime = FOREVER
    reported_status: str = ""

    @property
    def status(self) -> ChargePointStatus:
        if self.faulted:
            return ChargePointStatus.faulted
        if self.transaction is not None:
            if not self.allowed_amps:
                return ChargePointStatus.suspended_evse
            return ChargePointStatus.charging if self.kw else ChargePointStatus.suspended_ev
        if not self.operative:
            return ChargePointStatus.unavailable
        if self.plugged:
            return ChargePointStatus.finishing if self.finished else ChargePointStatus.preparing
        return ChargePointStatus.available

    def register_kwh(self, now: datetime) -> float:
        return self.metered_kwh + self.kw * (now - self.metered_at).total_seconds() / 3600

    def draw(self, now: datetime, kw: float) -> None:
        self.metered_kwh, self.metered_at, self.kw = self.register_kwh(now), now, kw
