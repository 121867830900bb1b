import pytest

from agent import events
from agent.core.estimated import lines
from tests.support.core import S1, S2, Desk
from tests.support.lines import american_site


def test_chargers_between_two_of_three_lines_hide_none_of_the_building():
    desk = Desk(american_site(208, [("L1", "L2"), ("L3", "L1")], 200))
    for vehicle, connector in (("van-1", S1), ("van-2", S2)):
        desk.arrive(vehicle, leaves="23:00")
        desk.plug(vehicle, connector)
    desk.wait_until("21:01")
    # Twice 40 A, 60 degrees apart, are 69.3 A. The building has 20 A on that line.
    desk.tell(events.MeterRead, 2 * 8.32 + 2.4, amps=(89.3, 40, 40))
    assert lines.error_amps(desk.depot)[0] == pytest.approx(20, abs=0.1)
