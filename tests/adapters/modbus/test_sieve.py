from datetime import timedelta
from random import Random

import pytest

from adapters.modbus.figures import Figures
from adapters.modbus.sieve import Sieve
from agent.commands import SetLease
from agent.events import LimitSet, MeterRead
from tests.support.core import S1, Desk
from tests.support.lines import wired_site
from tests.support.sites import at


@pytest.fixture
def desk():
    desk = Desk(wired_site(limit_amps=63))
    desk.arrive("van-1", leaves="23:00")
    desk.plug("van-1", S1)
    return desk


def passed(desk, amps_by_second):
    sieve, readings = Sieve(), (Figures(0.23 * (a + 20), (), (a, 10, 10)) for a in amps_by_second)
    return [n for n, figures in enumerate(readings) if sieve.passes(desk.depot, figures, n)]


def test_a_rise_goes_through_at_once_and_a_fall_waits(desk):
    assert passed(desk, [30, 31, 29, 40, *[10] * 20]) == [0, 3, 18]


def test_any_step_over_a_limit_goes_through(desk):
    assert passed(desk, [62.9, 63.2, 62.9, 63.2]) == [0, 1, 3]


def test_vehicles_get_time_to_follow_a_cut_unless_the_load_rises_again(desk):
    assert passed(desk, [60, 75, 75, 70, 70, 70, 70, 64, 66]) == [0, 1, 6, 8]


def test_a_cap_is_a_limit_too(desk):
    desk.tell(LimitSet, at("21:00"), at("23:00"), 11.5)
    assert passed(desk, [29, 30, 31]) == [0, 2]


def test_a_building_that_is_over_by_itself_is_no_news():
    assert passed(Desk(wired_site(limit_amps=63)), [70, 71] * 10) == [0, 15]


def test_an_hour_of_a_restless_load_is_a_few_hundred_readings(desk):
    dice = Random(0)
    assert len(passed(desk, [dice.gauss(40, 3) for _ in range(3600)])) < 450


def test_limits_stand_still_under_a_load_that_flickers():
    desk, sieve, dice = Desk(wired_site(limit_amps=25, building_kw=6.9)), Sieve(), Random(0)
    desk.arrive("van-1", leaves="23:00")
    desk.plug("van-1", S1)
    began = desk.now
    for second in range(900):
        building = [dice.gauss(10, 0.5) for _ in range(3)]
        amps = (building[0] + desk.ordered_kw(S1) / 0.23, *building[1:])
        if sieve.passes(desk.depot, Figures(kw := 0.23 * sum(amps), (), amps), second):
            now = began + timedelta(seconds=second)
            desk.send(MeterRead(now, kw, None, amps, sieve.swing_kw, sieve.swing_amps))
    assert len(desk.sent(SetLease)) < 25
    assert desk.ordered_kw(S1) / 0.23 == pytest.approx(13.5, abs=0.7)
