import pickle
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.calendar import DAY, HOUR
from planner.series import DailySeries, RecordedLoad, TimedSeries, overlaid
from tests.support.inputs import utc

BERLIN = ZoneInfo("Europe/Berlin")
START = utc("2026-02-02")
BANDS = DailySeries(ZoneInfo("UTC"), (0, 360), (-1.0, -2.0))


def hourly(first, values):
    return TimedSeries(tuple(first + n * HOUR for n in range(len(values))), tuple(values))


def test_bands_follow_the_clock_through_its_change():
    bands = DailySeries(BERLIN, (0, 360), (1.0, 0.0))
    night = utc("2026-03-28 23:00"), utc("2026-03-29 09:00")
    assert bands.mean(*night) == pytest.approx(0.5)


def test_past_its_end_the_last_day_repeats():
    assert hourly(START, range(48)).at(START + 5 * DAY + 3 * HOUR) == 27


def test_a_recorded_year_stands_in_for_the_same_season_weekday_and_clock_time():
    year = hourly(utc("2017-01-01"), range(8760))
    load = RecordedLoad(year.starts, year.values, zone=BERLIN)
    # Summer time began two days earlier in 2017 than in 2026.
    for text in ("2026-07-15 08:00", "2026-03-28 08:00", "2012-11-05 08:00"):
        asked = utc(text).astimezone(BERLIN)
        source = year.starts[load.at(utc(text))].astimezone(BERLIN)
        assert (source.weekday(), source.hour) == (asked.weekday(), asked.hour)
        assert abs(source.timetuple().tm_yday - asked.timetuple().tm_yday) <= 4


@given(st.lists(st.tuples(st.integers(0, 90), st.integers(1, 30)), min_size=1, max_size=5))
def test_the_newest_price_for_each_hour_wins_and_the_bands_fill_the_rest(deliveries):
    series, expected = BANDS, [BANDS.at(START + hour * HOUR) for hour in range(130)]
    for number, (first, count) in enumerate(deliveries):
        series = overlaid(series, hourly(START + first * HOUR, [number] * count))
        expected[first : first + count] = [number] * count
    assert [series.at(START + hour * HOUR) for hour in range(130)] == expected
    assert series.mean(START, START + 130 * HOUR) == pytest.approx(sum(expected) / 130)
    assert series.under is BANDS


def test_a_series_survives_the_trip_to_the_worker():
    prices = hourly(START, [0.5, -1.25])
    load = RecordedLoad(prices.starts, prices.values, START + DAY, BERLIN)
    assert pickle.loads(pickle.dumps((prices, load))) == (prices, load)
