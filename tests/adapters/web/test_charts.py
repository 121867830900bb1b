from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.web.charts.lanes import BAR_HEIGHT, Timeline
from adapters.web.charts.night import Load, Night, planned_visit
from adapters.web.charts.power import PowerChart
from adapters.web.charts.routes import Map
from adapters.web.charts.scales import TimeScale, ValueScale
from adapters.wording import Words, duration, joined, kw, kwh
from planner.calendar import DAY, HOUR
from planner.plan import Session
from planner.problem import Span
from planner.routing.orders import Place
from planner.site import Connector
from tests.support.sites import ZONE, at, small_site

TEN_HOURS = Span(at("20:00"), at("06:00"))
SCALE = TimeScale(TEN_HOURS, ZONE)


def load(start, until, limit_kw=100):
    return Load(Span(at(start), at(until)), 10, 20, limit_kw, 0.1)


def test_ticks_follow_the_sites_clock_across_a_clock_change():
    start = datetime(2026, 3, 8, 7, tzinfo=UTC)
    ticks = TimeScale(Span(start, start + 5 * HOUR), ZONE).ticks()
    assert [(t.place, t.text) for t in ticks] == [
        (20, "Sun"),
        (40, "01:00"),
        (60, "03:00"),
        (80, "04:00"),
    ]


def test_ticks_are_on_round_hours_in_a_zone_that_is_not():
    ticks = TimeScale(Span(at("20:00"), at("22:00")), ZoneInfo("Asia/Kolkata")).ticks()
    assert [(tick.place, tick.text) for tick in ticks] == [(25, "10:00"), (75, "11:00")]


@pytest.mark.parametrize("length", [14 * HOUR, 44 * HOUR, 3 * DAY, 7 * DAY, 92 * DAY])
def test_any_length_gets_a_readable_number_of_ticks(length):
    assert 4 <= len(TimeScale(Span(at("18:00"), at("18:00") + length), ZONE).ticks()) <= 10


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 4))))
def test_every_value_and_tick_is_inside_its_chart(values):
    scale = ValueScale.around(values)
    assert all(0 <= scale.y(value) <= 100 for value in [0, *values, *scale.round_values()])


def test_a_bar_fills_by_power_and_is_cut_at_the_edge():
    session = Session("van-1", Connector("s2"), at("19:00"), at("22:00"), (0, 9.6, 19.2))
    night = Night(small_site(), TEN_HOURS, visits=[planned_visit(session, HOUR)])
    free, used = Timeline(night, SCALE).chargers
    assert free.bars == []
    assert [(bar.kind, bar.x, bar.width, bar.height / BAR_HEIGHT) for bar in used.bars] == [
        ("plugged", 0, 20, 1),
        ("charging", 0, 10, 0.5),
        ("charging", 10, 10, 1),
    ]


def test_the_limit_dips_and_nothing_is_drawn_where_nothing_was_recorded():
    loads = [load("20:00", "21:00"), load("21:00", "22:00", limit_kw=50), load("01:00", "02:00")]
    chart = PowerChart(Night(small_site(), TEN_HOURS, loads=loads), SCALE)
    high, low = chart.power.y(100), chart.power.y(50)
    assert chart.lines["limit"] == f"M0 {high}H10.0V{low}H20.0V{high}H100"
    assert [outline.split()[0] for outline in chart.areas["charging"].split("Z")[:-1]] == [
        "M0.0",
        "M50.0",
    ]


def test_a_map_keeps_its_proportions_with_north_up():
    corners = [Place(10, 59.5), Place(12, 60.5)]
    assert list(map(Map(corners, geographic=True).point, corners)) == [(7, 93), (93, 7)]
    assert Map(corners[:1], geographic=False).point(corners[0]) == (50, 50)


def test_words():
    site = small_site()
    say, swiss = Words(site), Words(replace(site, tariff=replace(site.tariff, currency="CHF")))
    spelt = [
        (say.money(-1234.5), "\N{MINUS SIGN}$1,234.50"),
        (say.money(-0.001), "$0.00"),
        (swiss.price(0.0825001), "CHF 0.083"),
        (say.near(at("06:30"), at("20:00")), "06:30"),
        (say.near(at("06:30") + DAY, at("20:00")), "Wed 06:30"),
        (say.dates(at("20:00"), at("21:00")), "2 February 2026"),
        (say.dates(at("20:00"), at("06:00")), "2 to 3 February 2026"),
        (say.dates(at("20:00"), at("20:00") + 28 * DAY), "2 February to 2 March 2026"),
        (kw(-0.01), "0 kW"),
        (kwh(1.44), "1.4 kWh"),
        (duration(timedelta(minutes=120)), "2 h"),
        (joined(list("abc")), "a, b and c"),
        (joined(list("abcd")), "a, b and 2 more"),
    ]
    assert [" ".join(text.split()) for text, _ in spelt] == [wanted for _, wanted in spelt]
