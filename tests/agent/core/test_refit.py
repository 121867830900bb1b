"""The site changes under a running yard."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.store.codec import pack_depot, unpack_depot
from adapters.web.api.state import state_document
from adapters.web.page.sections import sections
from adapters.web.snapshot import Snapshot
from agent import commands, events
from agent.records import Guest
from agent.restart import closed_by_a_start, restored
from planner.calendar import HOUR, MINUTE
from planner.site import Circuit
from tests.support.core import S1, S2, Desk
from tests.support.sites import small_site

WHOLE = small_site(chargers=3, vehicles=3)


def only(chargers, vehicles, limit_kw=100, connectors=1):
    return replace(
        WHOLE,
        chargers=tuple(replace(WHOLE.chargers[n], connectors=connectors) for n in sorted(chargers)),
        vehicles=tuple(WHOLE.vehicles[n] for n in sorted(vehicles)),
        grid_limit_kw=limit_kw,
    )


def busy(site=WHOLE):
    desk = Desk(site)
    for name in WHOLE.vehicle_by_id:
        desk.arrive(name, needs=100, leaves="01:00")
    desk.plug("van-1", S1)
    desk.plug("van-2", S2)
    return desk


def test_a_silent_charger_that_has_left_the_file_still_counts_on_the_circuit_above():
    north, shed = Circuit("north", 24), Circuit("shed", 20, "north")
    s1, s2 = replace(WHOLE.chargers[0], circuit="north"), replace(WHOLE.chargers[1], circuit="shed")
    desk = busy(replace(WHOLE, chargers=(s1, s2), circuits=(north, shed)))
    desk.mute.add("s2")
    desk.tell(events.ChargerLost, "s2")
    desk.tell(events.SiteChanged, replace(WHOLE, chargers=(s1,), circuits=(north,)))
    assert desk.ordered_kw(S2) > 4.8
    assert desk.ordered_kw(S1) + desk.ordered_kw(S2) <= 24.01


def test_a_start_without_a_charger_closes_its_session_and_says_so():
    desk = busy()
    desk.send(events.Tick(desk.now + HOUR))
    desk.tell(events.Metered, S2, register_kwh=1010.0)
    site = only({0, 2}, {0, 1, 2})
    checkpoint = unpack_depot(pack_depot(desk.depot), site)
    (record,) = closed_by_a_start(checkpoint, [])
    assert (record.vehicle, record.energy_kwh) == ("van-2", 10)
    stop = events.TransactionStopped(desk.now, "s2", record.transaction_id)
    assert closed_by_a_start(checkpoint, [stop]) == []
    desk.depot = restored(site, checkpoint, [], desk.now)
    desk.tell(events.Started)
    assert "its session with van-2 was closed at 10.0 kWh" in desk.alert("removed").text


some = st.sets(st.integers(0, 2), min_size=1)
sites = st.builds(only, some, some, st.sampled_from([25, 100]), st.integers(1, 2))


@settings(max_examples=8)
@given(st.lists(sites, min_size=1, max_size=3))
def test_no_change_ends_a_session_or_a_stay_and_the_page_and_a_restart_follow(changes):
    desk = busy()
    desk.tell(events.GuestAdded, Guest("hired", 60, 11, desk.now))
    for site in changes:
        assert desk.tell(events.SiteChanged, site) is None
        for charger in desk.depot.chargers:
            if not desk.depot.chargers[charger].online:
                desk.tell(events.ChargerConnected, charger)
        desk.send(events.Tick(desk.now + MINUTE))
        depot = desk.depot
        assert [depot.connector(c).vehicle for c in (S1, S2)] == ["van-1", "van-2"]
        assert all(depot.vehicles[name].stay for name in WHOLE.vehicle_by_id)
        assert desk.ordered_kw(S1) + desk.ordered_kw(S2) <= site.grid_limit_kw - 10 + 0.01
        yard = Snapshot(depot, desk.now)
        assert "hired" in sections(yard, [], None)["vehicles"].html
        assert len(state_document(yard).vehicles) == 4
        again = restored(site, unpack_depot(pack_depot(depot), site), [], desk.now)
        assert again.vehicles.keys() == depot.vehicles.keys()
    assert not desk.sent(commands.KeepRecord)
