"""Why a vehicle left short is what stood in its way, not that its time ran out."""

import pytest

from agent import events
from tests.support.core import S1, Desk
from tests.support.sites import small_site


def cause_on_leaving(desk, clock):
    desk.wait_until(clock)
    desk.tell(events.Departed, "van-1")
    return desk.depot.vehicles["van-1"].past[-1].cause


@pytest.mark.parametrize("leaves", ["21:59", "22:00", "22:03"])
def test_the_grid_limit_is_still_the_cause_at_the_end(leaves):
    desk = Desk(small_site(vehicles=1, grid_limit_kw=16))
    desk.arrive("van-1", needs=38, leaves="22:00")
    desk.plug("van-1", S1)
    assert cause_on_leaving(desk, leaves) == "The grid limit leaves too little power."


def test_a_task_that_was_done_late_is_named():
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1", needs=38, leaves="22:00")
    desk.wait_until("21:30")
    desk.plug("van-1", S1)
    assert cause_on_leaving(desk, "22:00").startswith("Its task was done late, 21:00 plug in van-1")
