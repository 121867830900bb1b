"""How a version of OCPP says what every version says."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal, NamedTuple, Protocol

from adapters.ocpp.common.capabilities import Capabilities, Entry, Setting, Unit
from adapters.ocpp.common.profiles import Purpose, Schedule
from adapters.ocpp.transport.calls import Call, Payload
from adapters.ocpp.transport.dialect import Dialect
from agent.events import Event

Handled = tuple[Payload, list[Event]]
# "Transaction" is the state of the one that is running.
Report = Literal["StatusNotification", "MeterValues", "Transaction"]


class Clearance(NamedTuple):
    """Which profiles to remove: those that fit every field that is set."""

    id: int | None = None
    connector: int | None = None
    purpose: Purpose | None = None
    stack_level: int | None = None


class Speech(Protocol):
    """One charger's. A method gives None where its version has no way to say the thing."""

    dialect: Dialect
    # A profile replaces any of its purpose and level, on some chargers whatever the connector.
    # Otherwise the one that is there blocks it.
    replaces_by_level: bool

    def receive(self, action: str, payload: object, now: datetime) -> Handled:
        """Raises `Unsupported`."""

    def answered(self, call: Call, result: object, now: datetime) -> None:
        """It hears how each call of ours has ended."""

    def unsampled(self, now: datetime) -> list[int]:
        """The connectors that have to be asked for their meter values."""

    def questions(self, known: Capabilities) -> Iterator[tuple[str, Call]]:
        """Each with a name of its own. `known` is what the earlier ones brought."""

    def entries(self, result: object) -> Iterator[tuple[Setting, Entry]]: ...

    def change(self, setting: Setting, entry: Entry | None, value: str) -> Call: ...

    def status(self, result: object) -> str:
        """In lower case, and empty if the result has none."""

    def trigger(self, report: Report, connector: int | None = None) -> Call | None: ...

    def set_profile(self, schedule: Schedule) -> Call | None: ...

    def clear(self, which: Clearance) -> Call: ...

    def composite_schedule(self, connector: int, seconds: int, unit: Unit | None) -> Call: ...

    def local_list(self, tags: Sequence[str], version: int) -> Call: ...

    def start(self, connector: int, tag: str) -> Call: ...

    def stop(self, transaction_id: int) -> Call | None: ...

    def unlock(self, connector: int) -> Call: ...

    def restart(self) -> Call: ...
