"""The current on each line, from phasors. It shares no reckoning with the planner or the guard."""

from cmath import pi, rect
from collections.abc import Iterable, Mapping

from planner.site import Charger, Connector, Site
from planner.wiring import LINES
from simulators.yard.vehicle import YardVehicle


class Lines:
    """Every load has a power factor of 1. A charger whose wiring nobody gives is not rotated."""

    def __init__(self, site: Site, true_wiring: Mapping[str, tuple[str, ...]]) -> None:
        self._site, count = site, site.supply.lines
        self._voltages = [rect(1, -2 * pi * line / count) for line in range(count)]
        self._wiring = {
            c.id: [LINES.index(line) for line in true_wiring.get(c.id) or self._as_filed(c)]
            for c in site.chargers
        }

    def _as_filed(self, charger: Charger) -> tuple[str, ...]:
        across = charger.phases == 1 and self._site.supply.spans_two_lines(charger.voltage)
        return charger.wiring or LINES[: 2 if across else min(charger.phases, len(self._voltages))]

    def of_vehicle(self, connector: Connector, vehicle: YardVehicle) -> list[complex]:
        charger, wiring = (
            self._site.charger_by_id[connector.charger],
            self._wiring[connector.charger],
        )
        amps, currents = vehicle.kw / charger.kw_per_amp(vehicle.model), [0j] * len(self._voltages)
        if charger.phases == 1 and len(wiring) == 2:
            across = self._voltages[wiring[0]] - self._voltages[wiring[1]]
            currents[wiring[0]] = amps * across / abs(across)
            currents[wiring[1]] = -currents[wiring[0]]
        else:
            for line in wiring[: charger.phases_for(vehicle.model)]:
                currents[line] = amps * self._voltages[line]
        return currents

    def amps(
        self, currents: Iterable[list[complex]], other_amps: Iterable[float] = ()
    ) -> list[float]:
        """By line, negative where power flows out."""
        sums = [sum(column) for column in zip([0j] * len(self._voltages), *currents, strict=True)]
        for line, amps in enumerate(other_amps):
            sums[line] += amps * self._voltages[line]
        pairs = zip(sums, self._voltages, strict=True)
        return [abs(amps) if (amps / voltage).real >= 0 else -abs(amps) for amps, voltage in pairs]
