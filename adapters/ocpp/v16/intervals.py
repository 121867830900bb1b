"""A register for chargers that sample only the energy since their last sample."""

from datetime import datetime

from adapters.ocpp.v16.metering import Reading


class Intervals:
    def __init__(self) -> None:
        self._has_register = False
        # By connector: `meterStart` with the intervals since, and the stamp of the last.
        self._sums: dict[int, tuple[float, datetime | None]] = {}

    def start(self, connector: int, register_kwh: float | None) -> None:
        self._sums[connector] = register_kwh or 0.0, None

    def added_up(self, connector: int, stamp: datetime | None, reading: Reading) -> Reading:
        self._has_register |= reading.register_kwh is not None
        if self._has_register or reading.interval_kwh is None or connector not in self._sums:
            return reading
        kwh, last = self._sums[connector]
        is_repeat = stamp is not None and last is not None and stamp <= last
        if is_repeat:
            return reading
        self._sums[connector] = kwh + reading.interval_kwh, stamp
        return reading._replace(register_kwh=kwh + reading.interval_kwh)
