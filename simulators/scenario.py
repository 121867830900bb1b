"""What goes wrong in a simulated yard."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from adapters.settings import Settings
from planner.problem import Span
from simulators.charger.device import SimulatedCharger
from simulators.charger.faults import Fault
from simulators.charger.quirks import Quirk, Quirks
from simulators.charger.v201.device import SimulatedStation
from simulators.yard.habits import Habits


@dataclass(frozen=True)
class Scenario:
    """The defaults make a perfect night."""

    # By charger id.
    quirks: Mapping[str, Quirks] = field(default_factory=dict)
    faults: tuple[Fault, ...] = ()
    habits: Habits = field(default_factory=Habits)
    # Only a replay can bring these about, since it runs the agent itself.
    agent_down: tuple[Span, ...] = ()
    planner_down: tuple[Span, ...] = ()
    broker_down: tuple[Span, ...] = ()

    def chargers_for(
        self, settings: Settings, start: datetime, meter_seconds: float | None = None
    ) -> dict[str, SimulatedCharger]:
        site, chargers = settings.site, {}
        for charger in site.chargers:
            quirks = self.quirks.get(charger.id, frozenset())
            if (own := settings.ocpp.chargers.get(charger.id)) and own.ocpp == "2.0.1":
                quirks |= {Quirk.SPEAKS_OCPP_2}
            kind = SimulatedStation if Quirk.SPEAKS_OCPP_2 in quirks else SimulatedCharger
            chargers[charger.id] = kind(
                charger, start, quirks, self.faults, meter_seconds, site.zone
            )
        return chargers
