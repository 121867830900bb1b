from dataclasses import replace

import pytest

from adapters.web.api.monitoring import metrics_text
from adapters.web.api.state import state_document
from adapters.web.page.sections import sections
from adapters.web.snapshot import Snapshot
from agent import events
from planner.problem import FOREVER, Limit
from planner.solar import Solar, first_guess
from tests.support.core import S2, Desk
from tests.support.lines import wired_site
from tests.support.sites import ZONE
from tests.support.web import text_of


def shown(desk, section="figures"):
    html = sections(Snapshot(desk.depot, desk.now), [], None)[section].html
    return text_of(html).replace("\N{NO-BREAK SPACE}", " ")


def test_a_site_in_kw_shows_neither_lines_nor_sun():
    assert not {"L1", "Sun"} & {*shown(Desk()).split(), *shown(Desk(), "night").split()}


def test_each_line_is_estimated_until_the_meter_gives_it():
    desk = Desk(wired_site(building_kw=1.38))
    desk.arrive("van-1", leaves="22:00")
    desk.plug("van-1", S2)
    assert "L1, estimated 2 A of 25 A L2, estimated 18 A of 25 A" in shown(desk)
    desk.tell(events.MeterRead, 11.0, amps=(3, 18, 27))
    assert "L1 3 A of 25 A L2 18 A of 25 A L3 27 A of 25 A" in shown(desk)
    yard = Snapshot(desk.depot, desk.now)
    assert state_document(yard).load.amps == [3, 18, 27]
    assert b'depotwatt_line_amps{line="L3"} 27.0' in metrics_text(yard)


def test_the_sun_is_shown_with_the_lines_that_it_turns_round():
    desk = Desk(replace(wired_site(), solar=Solar(10, first_guess(ZONE, 10))), start="13:00")
    assert "Sun, estimated" in shown(desk)
    desk.tell(events.SolarRead, 6.9)
    assert Snapshot(desk.depot, desk.now).site_kw == pytest.approx(-6.9)
    desk.tell(events.MeterRead, -6.9, amps=(10, 10, 10))
    assert "L3 10 A out Sun 6.9 kW of 10" in shown(desk)
    assert "Sun" in shown(desk, "night").split()


def test_a_cap_on_the_chargers_is_shown():
    desk = Desk()
    desk.tell(events.LimitsSet, (Limit(desk.now, FOREVER, 4.2, True),), True)
    assert "capped at 4.2 kW" in shown(desk)
