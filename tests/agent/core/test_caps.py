"""Outside caps, from their payloads to the profiles."""

import json

import pytest

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from adapters.settings import Settings
from adapters.store.codec import pack_depot
from agent import events
from planner.calendar import DAY
from tests.support.core import S1, S2, Desk
from tests.support.sites import at


def sent(desk, retained=False, **payload):
    text = json.dumps(payload, default=str).encode()
    message = Message(desk.now, "depot/yard/limit", text, retained)
    return [desk.send(event) for event in Reader(Settings(desk.depot.site)).read(message)]


@pytest.fixture
def desk():
    """The building takes 10 kW, and two vans would take 38.4."""
    desk = Desk()
    for vehicle, connector in (("van-1", S1), ("van-2", S2)):
        desk.arrive(vehicle, soc=0, needs=100, leaves="01:00")
        desk.plug(vehicle, connector)
    return desk


def ordered_kw(desk, clock=None):
    return pytest.approx(desk.ordered_kw(S1, clock) + desk.ordered_kw(S2, clock), abs=0.25)


def test_the_lower_of_two_windows_holds_whatever_their_order(desk):
    late = {"from": at("21:30"), "until": at("21:45"), "kw": 15}
    sent(desk, windows=[late, {"until": at("22:00"), "kw": 30}])
    clocks = ("21:00", "21:30", "21:45", "22:00")
    assert [ordered_kw(desk, clock) for clock in clocks] == [20, 5, 20, 38.4]


def test_one_window_replaces_a_schedule_and_leaves_the_chargers_cap(desk):
    sent(desk, windows=[{"until": None, "kw": 12}])
    sent(desk, scope="chargers", until=None, kw=25)
    sent(desk, until=at("21:30"), kw=30)
    assert [ordered_kw(desk), ordered_kw(desk, "21:30")] == [20, 25]
    sent(desk, scope="chargers", windows=[])
    assert ordered_kw(desk, "21:30") == 38.4


@pytest.mark.parametrize("step", [None, 400 * DAY, -DAY])
def test_an_endless_cap_is_in_the_defaults_after_a_restart_and_a_clock_step(desk, step):
    sent(desk, retained=True, scope="chargers", until=None, kw=4.2)
    if step:
        desk.send(events.ClockStepped(desk.now + step, step.total_seconds()))
    desk.tell(events.Started)
    for charger in desk.depot.chargers:
        desk.tell(events.ChargerConnected, charger)
    assert 0 < sum(0.24 * desk.bay(c).profiles.default.amps for c in (S1, S2)) <= 4.2
    assert desk.ordered_kw(S1) + desk.ordered_kw(S2) <= 4.2 + 1e-9
    assert pack_depot(desk.depot)


def test_a_cap_of_nothing_stops_all_charging_until_it_is_lifted(desk):
    sent(desk, scope="chargers", until=None, kw=0)
    desk.wait_until("23:30")
    assert ordered_kw(desk) == ordered_kw(desk, "11:00") == 0
    sent(desk, scope="chargers", windows=[])
    assert ordered_kw(desk) == 38.4


def test_a_schedule_that_is_sent_again_may_have_windows_that_are_over(desk):
    over = {"from": at("18:00"), "until": at("19:00"), "kw": 0}
    assert sent(desk, windows=[over, {"until": at("23:00"), "kw": 20}]) == [None]
    assert ordered_kw(desk) == 10


def test_an_old_retained_schedule_does_not_lift_a_newer_cap(desk):
    sent(desk, until=at("23:00"), kw=20)
    with pytest.raises(Unreadable, match="retained"):
        sent(desk, retained=True, windows=[{"from": at("18:00"), "until": at("19:00"), "kw": 0}])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ({"kw": 5}, "until is missing"),
        ({"until": None}, "kw is missing"),
        ({"windows": None}, "until is missing"),
        ({"windows": [], "kw": 5}, "give windows, or else"),
        ({"windows": [{"kw": 5, "untill": None}]}, "until"),
        ({"windows": [{"kw": -1, "until": None}]}, "kw"),
        ({"windows": [{"kw": 5, "from": at("23:00"), "until": at("22:00")}]}, "later than from"),
        ({"windows": [{"kw": 5, "until": None}] * 501}, "500"),
        ({"scope": "charger", "until": None, "kw": 5}, "scope"),
    ],
)
def test_a_doubtful_cap_is_rejected(payload, reason):
    with pytest.raises(Unreadable, match=reason):
        sent(Desk(connect=False), **payload)
