"""What the agent knows. It is never changed in place, so any reader may keep a `Depot`.

Each module is the part that one room of `agent.core` owns. All of it but the site and the talks
with the searches is stored: see `adapters/store/upgrades.py` before changing a field.
"""

from agent.state.changing import changed
from agent.state.depot import Depot, Known, empty_depot
from agent.state.estimated import (
    Battery,
    Charge,
    Consumption,
    Draw,
    Estimates,
    Ledger,
    Meter,
    MeterFault,
    MonthSoFar,
    Steps,
    Tally,
)
from agent.state.heard import ChargerState, ConnectorState, Transaction, VehicleState
from agent.state.planned import Deliveries, Planning, Plans, Premises, Routing, Shortfall
from agent.state.sent import Backoff, ProfileState, Sent

__all__ = [
    "Backoff",
    "Battery",
    "Charge",
    "ChargerState",
    "ConnectorState",
    "Consumption",
    "Deliveries",
    "Depot",
    "Draw",
    "Estimates",
    "Known",
    "Ledger",
    "Meter",
    "MeterFault",
    "MonthSoFar",
    "Planning",
    "Plans",
    "Premises",
    "ProfileState",
    "Routing",
    "Sent",
    "Shortfall",
    "Steps",
    "Tally",
    "Transaction",
    "VehicleState",
    "changed",
    "empty_depot",
]
