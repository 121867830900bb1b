"""What to make of an energy register, which may dip, leap, start afresh or stand still."""

from datetime import datetime

from agent.core.estimated.bays import DRAWING_KW, Bay
from agent.state import Tally
from planner.calendar import hours
from planner.site import Charger

# A stop's register is in whole Wh, and so can lie under the last sample.
ROUNDING_KWH = 0.01
# Of what we estimate has flowed: a register that rises by less is not counting.
LEAST_RISE_SHARE = 0.01
# One that has counted this much in a transaction is believed whenever it rises.
COUNTED_FROM_KWH = 1.0


def rise_kwh(bay: Bay, kwh: float, at: datetime, power_kw: float | None) -> float | None:
    """The energy since the last reading that was believed, or None if this one is not."""
    tally, risen_kwh = bay.draw.tally, _believable_rise_kwh(bay, kwh, at)
    # A reading from an offline queue covers only a part of our estimate.
    expected_kwh = min(tally.estimated_kwh, bay.charger.max_kw * hours(at - tally.register_at))
    if risen_kwh is None or _stands_still(tally, risen_kwh, expected_kwh, power_kw):
        return None
    return risen_kwh


def _believable_rise_kwh(bay: Bay, kwh: float, at: datetime) -> float | None:
    tally = bay.draw.tally
    if tally.register_kwh is None:
        # The first reading may be a late one, of the very start.
        return min(
            tally.estimated_kwh, bay.charger.max_kw * max(0.0, hours(at - tally.register_at))
        )
    most_kwh = most_believable_kwh(bay.charger, tally.register_at, at, bay.draw.overdraw_kw)
    if -ROUNDING_KWH <= kwh - tally.register_kwh <= most_kwh:
        return max(0.0, kwh - tally.register_kwh)
    if not tally.energy_kwh and 0 < kwh <= min(most_kwh, tally.register_kwh / 2):
        return kwh  # Its samples count from the start of the transaction.
    correction_kwh = _correction_kwh(bay, kwh, at)
    if correction_kwh is not None and correction_kwh >= 0:
        return correction_kwh
    odd_kwh = tally.odd_register_kwh
    if odd_kwh is None or not 0 < kwh - odd_kwh <= most_kwh:
        return None
    # Two odd readings that follow from each other: it has started afresh, or is back from a leap.
    if kwh <= most_kwh and odd_kwh <= tally.register_kwh / 2:
        return kwh - tally.energy_kwh if odd_kwh > tally.energy_kwh else kwh
    return correction_kwh or max(kwh - odd_kwh, tally.estimated_kwh)


def _correction_kwh(bay: Bay, kwh: float, at: datetime) -> float | None:
    """For a register that has strayed, and now fits the start of the transaction again."""
    tally, transaction = bay.draw.tally, bay.state.transaction
    first_kwh, last_kwh = tally.first_register_kwh, tally.register_kwh
    if first_kwh is None or last_kwh is None or transaction is None:
        return None
    strayed = kwh < last_kwh or abs(last_kwh - first_kwh - tally.energy_kwh) > ROUNDING_KWH
    fits = 0 < kwh - first_kwh <= most_believable_kwh(bay.charger, transaction.started, at)
    return kwh - first_kwh - tally.energy_kwh if strayed and fits else None


def _stands_still(
    tally: Tally, risen_kwh: float, expected_kwh: float, power_kw: float | None
) -> bool:
    """While the charger measures power. Some count in whole kWh, and some call those Wh."""
    register_kwh, odd_kwh = tally.register_kwh, tally.odd_register_kwh
    least_kwh = LEAST_RISE_SHARE * expected_kwh
    has_counted = tally.energy_kwh > COUNTED_FROM_KWH and risen_kwh > 0
    if register_kwh is None or not 0 <= risen_kwh < least_kwh or has_counted:
        return False
    stood_still = odd_kwh is not None and 0 <= odd_kwh - register_kwh < least_kwh
    return stood_still or (power_kw or 0.0) > DRAWING_KW


def most_believable_kwh(
    charger: Charger, start: datetime, end: datetime, seen_kw: float = 0.0
) -> float:
    """Generous, since a charger's time stamps and its rating are both loose."""
    return 1.5 * max(charger.max_kw, seen_kw) * (max(0.0, hours(end - start)) + 0.5)


def is_superseded(tally: Tally, kwh: float | None, at: datetime) -> bool:
    """It is older and lower than the last sample, as when a queue is sent a second time."""
    if kwh is None or not tally.energy_kwh or at >= tally.register_at:
        return False
    return kwh < (tally.register_kwh or 0.0)
