"""What can go wrong with a charger for a while."""

from dataclasses import dataclass
from enum import StrEnum, auto

from planner.problem import Span


class FaultKind(StrEnum):
    # The socket stays open, but nothing is said or answered.
    CHARGER_SILENT = auto()
    CHARGER_OFFLINE = auto()
    CHARGER_FAULTED = auto()
    CHARGER_REBOOTING = auto()
    CONNECTOR_FAULTED = auto()
    VEHICLE_ASLEEP = auto()


@dataclass(frozen=True)
class Fault:
    """None stands for every charger, connector or vehicle."""

    kind: FaultKind
    span: Span
    charger: str | None = None
    connector: int | None = None
    vehicle: str | None = None
