"""A site file once read: the depot itself, and how each edge is set up.

The fields of an edge's settings are also the keys of its table, checked by their annotations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, time
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, SecretStr

from adapters.files.table.options import TableOptions
from adapters.modbus.layouts import Layout
from adapters.mqtt.rules import Source
from adapters.people import User
from planner.site import Site


class Address(NamedTuple):
    """Port 0 takes any free one."""

    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path


@dataclass(frozen=True)
class ChargerSettings:
    """None leaves the choice to the charger's capabilities and its answers."""

    password: SecretStr | None = None
    profile_purpose: Literal["TxProfile", "TxDefaultProfile"] | None = None
    profile_kind: Literal["Absolute", "Relative"] | None = None
    profile_unit: Literal["A", "W"] | None = None
    stack_level: Annotated[int, Field(ge=0, le=1000)] = 0
    # Let it in with no subprotocol header, or at a path without its id.
    lenient: bool = False
    # False for firmware that reboots when its meter is configured.
    configure_meter: bool = True
    # The one version that it may speak.
    ocpp: Literal["1.6", "2.0.1"] | None = None


@dataclass(frozen=True)
class OcppSettings:
    listen: Address = Address("127.0.0.1", 9000)  # noqa: RUF009
    tls: Tls | None = None
    allow_without_password: bool = False
    heartbeat_seconds: Annotated[int, Field(ge=1, le=3600)] = 60
    meter_seconds: Annotated[int, Field(ge=1, le=3600)] = 30
    chargers: Mapping[str, ChargerSettings] = field(default_factory=dict)


@dataclass(frozen=True)
class MqttSettings:
    """With no `url` the embedded broker listens, and asks its clients for this login."""

    # Without its login, which is in the two fields below.
    url: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = None
    listen: Address = Address("127.0.0.1", 1883)  # noqa: RUF009
    tls: Tls | None = None
    allow_without_password: bool = False
    # Our own certificate for the broker at `url`. It may hold its key too.
    cert_file: Path | None = None
    key_file: Path | None = None


@dataclass(frozen=True)
class WebSettings:
    listen: Address = Address("127.0.0.1", 8080)  # noqa: RUF009
    username: str = "depot"
    password: SecretStr | None = None
    tls: Tls | None = None
    # Where people reach the page, for the link in a message.
    public_url: str | None = None


Topic = Literal["alerts", "departures", "tasks", "crew_tasks", "cleared", "summary"]


@dataclass(frozen=True)
class Recipient:
    url: SecretStr
    # For messages about it, which must not show the URL.
    name: str
    send: tuple[Topic, ...] = ("alerts", "tasks", "summary")
    # Minutes of the day, from and until.
    quiet: tuple[tuple[int, int], ...] = ()
    summary_at: time = time(7)

    def is_quiet(self, local: datetime) -> bool:
        minute = 60 * local.hour + local.minute
        return any((minute - a) % 1440 < ((b - a) % 1440 or 1440) for a, b in self.quiet)


@dataclass(frozen=True)
class Heartbeat:
    url: SecretStr
    every_seconds: int = 60


@dataclass(frozen=True)
class MeterSettings:
    modbus: Address
    # None for SunSpec.
    layout: Layout | None
    unit: int = 1
    poll_seconds: float = 1.0
    # The ratio of its current transformers, if it does not apply that itself.
    scale: float = 1.0
    # It counts export as positive.
    reversed: bool = False


@dataclass(frozen=True)
class Settings:
    site: Site
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    ocpp: OcppSettings = field(default_factory=OcppSettings)
    web: WebSettings = field(default_factory=WebSettings)
    meter: MeterSettings | None = None
    users: tuple[User, ...] = ()
    recipients: tuple[Recipient, ...] = ()
    heartbeat: Heartbeat | None = None
    retention_days: int = 90
    # Read again whenever it changes.
    prices_file: Path | None = None
    prices_options: TableOptions = field(default_factory=TableOptions)
    telemetry: tuple[Source, ...] = ()
    # Fields of `Vehicle`, for one that a table of stays names and the site file does not.
    vehicle_defaults: Mapping[str, Any] = field(default_factory=dict)
    # What is doubtful in the site file and its tables, but no reason not to start.
    warnings: tuple[str, ...] = ()
    # What was read from each of its tables.
    accounts: tuple[str, ...] = field(default=(), compare=False)
