from dataclasses import replace

import pytest

from agent import events
from agent.commands import KeepRecord
from agent.core.estimated import sun
from planner.calendar import DAY, HOUR, MINUTE
from planner.series import DailySeries, TimedSeries
from planner.solar import Solar, first_guess
from tests.support.core import S1, Desk
from tests.support.sites import ZONE, at, small_site


def sunny(**changes):
    site = small_site(1, 1, solar=Solar(40, first_guess(ZONE, 40)), **changes)
    return replace(site, tariff=replace(site.tariff, export=DailySeries(ZONE, (0,), (0.01,))))


def shines(desk, kw, minutes, reports=True, every=1):
    """The building takes its 10 kW, and the van what it is told. Yields its next limit."""
    for _ in range(minutes // every):
        desk.send(events.Tick(desk.now + every * MINUTE))
        if reports:
            desk.tell(events.SolarRead, kw)
        drawn_kw = desk.ordered_kw(S1) if desk.bay(S1).state.transaction else 0
        desk.tell(events.MeterRead, 10 + drawn_kw - kw)
        yield desk.bay(S1).limit_kw(desk.now + MINUTE)


def expected_kw(desk, when):
    return sun.expected(desk.depot).expected.at(when)


@pytest.mark.parametrize("reports", [True, False])
def test_the_roofs_shape_is_learned_from_its_reports_or_from_the_meter(reports):
    desk = Desk(sunny(), start="15:00")
    assert expected_kw(desk, at("16:10") + DAY) == pytest.approx(11, abs=1)
    list(shines(desk, 30, 120, reports, every=5))
    desk.wait_until("22:00")
    assert expected_kw(desk, at("16:10") + DAY) == pytest.approx(30, abs=0.5)


def test_a_forecast_is_corrected_by_the_present_and_that_fades():
    desk = Desk(sunny(), start="12:00")
    desk.tell(events.SolarRead, 10, TimedSeries((at("12:00"),), (20,), at("20:00")))
    later = [expected_kw(desk, desk.now + n * HOUR) for n in (0, 2, 4)]
    assert later == pytest.approx([10, 15, 17.5])


def test_a_loan_of_sun_is_renewed_before_it_ends_and_is_in_no_default():
    desk = Desk(sunny(grid_limit_kw=14), start="13:00")
    desk.arrive("van-1", leaves="16:00")
    desk.plug("van-1", S1)
    assert set(list(shines(desk, 30, 40))[8:]) == {19.2}
    assert desk.bay(S1).limit_kw(desk.now + 4 * MINUTE) <= 4
    assert desk.bay(S1).profiles.default.amps * 0.24 <= 4


@pytest.mark.parametrize(("sun_kw", "price"), [(40, 0.01), (19.6, 0.06), (0, 0.11)])
def test_a_record_prices_the_surplus_at_what_its_export_would_earn(sun_kw, price):
    desk = Desk(sunny(), start="13:00")
    desk.arrive("van-1", leaves="15:00")
    desk.plug("van-1", S1)
    desk.tell(events.SolarRead, sun_kw)
    list(shines(desk, sun_kw, 40, every=5))
    desk.unplug(S1, 1000 + 19.2 * 40 / 60)
    (kept,) = desk.sent(KeepRecord)
    assert kept.record.energy_cost / kept.record.energy_kwh == pytest.approx(price, abs=0.015)
