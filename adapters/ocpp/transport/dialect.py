"""All that the transport knows of a version of OCPP, and all that it asks of one."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple, Protocol

from adapters.ocpp.transport.calls import Call, Payload
from adapters.settings import OcppSettings
from agent.commands import ChargerCommand, Hand
from agent.events import Event
from agent.state import Depot
from planner.site import Charger


class Dialect(NamedTuple):
    # As the `ocpp` library names its schemas.
    version: str
    # In lower case, the standard's own spelling first.
    subprotocols: tuple[str, ...]
    # The error code for a call that cannot be read.
    malformed_code: str
    # A charger queues these while it is offline, and sends each again until it is acknowledged.
    queued: frozenset[str]
    # Our reply to one of these has to come before the calls that it causes.
    replied_first: frozenset[str]
    # Our reply to one of these holds an id, which the charger must store before we use it.
    given_an_id: frozenset[str]
    # Its central system has to support WebSocket compression.
    compresses: bool


class Link(Protocol):
    """One charger's side of the central system, with no I/O and no clock.

    A `Connection` drives it, and so does the replay. After any other method, ask `next_call`; end
    each call that it gives with `result`, `error` or `timeout`. Pass every event on to the core.
    """

    @property
    def charger(self) -> Charger: ...

    @property
    def dialect(self) -> Dialect:
        """That of its latest socket."""

    @property
    def dialects(self) -> list[Dialect]:
        """Those that it may speak, the one that we prefer first."""

    @property
    def is_set_up(self) -> bool:
        """It has made all the calls that follow a connection or a boot."""

    @property
    def awaits_setup(self) -> bool:
        """The outstanding call is one of those, and its answer is not worth a long wait."""

    def connected(self, now: datetime, version: str | None = None) -> list[Event]:
        """Also when the socket replaces one that had not closed."""

    def lost(self, now: datetime) -> list[Event]: ...

    def receive(self, action: str, payload: object, now: datetime) -> tuple[Payload, list[Event]]:
        """The reply to a call, to be sent once its events are stored. Raises `Unsupported`."""

    def command(self, command: ChargerCommand, now: datetime) -> list[Event]: ...

    def call_for(self, hand: Hand, connector: int) -> Call | None:
        """None if there is no transaction to stop."""

    def follow_clock(self, by: timedelta, now: datetime) -> list[Event]:
        """Our clock has stepped by that much, and the charger's has not."""

    def ask(self, call: Call, hear: Callable[[object], None] | None = None) -> None:
        """Queue a call whose answer changes nothing here. `hear` gets its result, or None."""

    def next_call(self, now: datetime) -> Call | None: ...

    def result(self, payload: object, now: datetime) -> list[Event]: ...

    def error(self, code: str, now: datetime) -> list[Event]: ...

    def timeout(self, now: datetime) -> list[Event]: ...

    def answered_late(self) -> None:
        """A call that had timed out was answered after all."""


class Links(Protocol):
    """By charger."""

    def __getitem__(self, charger_id: str, /) -> Link: ...

    def __iter__(self) -> Iterator[str]: ...

    def refit(
        self, depot: Depot, settings: OcppSettings, now: datetime, reloaded: bool
    ) -> list[Event]:
        """The site has changed, and may have other chargers."""
