from datetime import date, time

from adapters.files.site.capacity import roster_doubts
from planner.site import RosterEntry
from tests.support.sites import small_site


def doubts(*entries):
    """The building leaves 20 kW."""
    return list(roster_doubts(small_site(grid_limit_kw=30, roster=entries), date(2026, 2, 2)))


def entry(vehicle, leaves, kwh, days=range(7)):
    return RosterEntry(vehicle, time(22), time(leaves), frozenset(days), 10, 10 + kwh)


def test_a_roster_that_no_plan_can_serve_is_named_with_its_day():
    assert doubts(entry("van-1", 6, 80), entry("van-2", 6, 80)) == []
    (doubt,) = doubts(entry("van-1", 2, 50), entry("van-2", 2, 50, [4]), entry("van-3", 9, 10))
    assert doubt.startswith(
        "the roster needs 100 kWh from Friday 22:00 to 02:00, and the chargers can give at most 80 "
    )
