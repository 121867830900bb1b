"""One charger, as every part of its link knows it."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.common.transactions import Transactions
from adapters.settings import ChargerSettings, OcppSettings
from agent.events import ChargerFound, Event
from planner.site import Charger, Connector, Site

# As many as a site file may give one charger.
MOST_CONNECTORS = 16
# A higher number than this in a message is more likely a slip, unless the charger has stated it.
_LIKELY_CONNECTORS = 4


@dataclass
class Post:
    charger: Charger
    site: Site
    ocpp: OcppSettings
    clock: ChargerClock
    transactions: Transactions
    # Vendor, model and firmware, once it has booted.
    make: str = ""
    # By connector: what we last told it, which helps to read what it tells us.
    phases_in_use: dict[int, int] = field(default_factory=dict)
    tags_sent: dict[int, str] = field(default_factory=dict)
    # By connector: what is known of the vehicle that is on it now.
    battery_volts: dict[int, float] = field(default_factory=dict)
    most_periods: dict[int, int] = field(default_factory=dict)

    @property
    def settings(self) -> ChargerSettings:
        return self.ocpp.chargers.get(self.charger.id) or ChargerSettings()

    @property
    def numbers(self) -> range:
        return range(1, self.charger.connectors + 1)

    def at(self, number: int) -> Connector:
        return Connector(self.charger.id, number)

    def vehicle_changed(self, number: int) -> None:
        for known in (self.phases_in_use, self.battery_volts, self.most_periods):
            known.pop(number, None)

    def found(
        self, now: datetime, connectors: int = 0, dc: bool = False, phases: int = 0
    ) -> list[Event]:
        """It has shown this much. Anything that is more than we knew is news for the core."""
        old = self.charger
        connectors = max(old.connectors, connectors if connectors <= MOST_CONNECTORS else 0)
        dc, phases = dc or old.dc, max(old.phases, phases)
        if (connectors, dc, phases) == (old.connectors, old.dc, old.phases):
            return []
        self.charger = replace(old, connectors=connectors, dc=dc, phases=phases)
        return [ChargerFound(now, old.id, connectors, dc, phases)]

    def spoke_of(self, number: int, now: datetime) -> list[Event]:
        """A message is about this connector, whatever the site file says."""
        likely = max(_LIKELY_CONNECTORS, self.charger.connectors + 1)
        return self.found(now, number) if self.charger.connectors < number <= likely else []
