"""Who is started when, and under whose name."""

from dataclasses import replace
from datetime import timedelta

import pytest

from agent import events
from agent.commands import AskForSample, SetLease, StartRemotely
from agent.core import refit
from agent.records import Cap
from planner.site import Charger, Connector, RosterEntry
from tests.support.core import S1, Desk, with_yard
from tests.support.sites import at, small_site

ONE = small_site(chargers=1)
CLOSED = with_yard(ONE, unknown_vehicle="refuse", spare_tags=("SPARE",))
WHOLE = Connector("s1", 0)


def wait(desk, **span):
    desk.send(events.Tick(desk.now + timedelta(**span)))


def starts(desk):
    return [command.id_tag for command in desk.sent(StartRemotely)]


def start(desk, tag, connector=S1):
    number = desk.depot.last_transaction_id + 1
    desk.tell(events.TransactionStarted, connector, number, tag, 0.0)
    return number


@pytest.mark.parametrize("status", [None, "Preparing", "Finishing"])
@pytest.mark.parametrize("interrupted", [True, False])
def test_a_transaction_that_our_pause_ended_is_started_when_there_is_power(status, interrupted):
    desk = Desk(ONE)
    desk.arrive("van-1", needs=40)
    number = desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == 0
    desk.tell(events.TransactionStopped, "s1", number, 1000.0, interrupted=interrupted)
    if status:
        desk.tell(events.StatusChanged, S1, status)
    desk.wait_until("23:59")
    assert (starts(desk), desk.depot.tasks, desk.depot.connector(S1).vehicle) == ([], (), "van-1")
    desk.tell(events.NeedChanged, "van-1", charge_now=True)
    assert starts(desk) == ["VAN1"]
    assert desk.ordered_kw(S1) > 0


@pytest.mark.parametrize(
    ("reason", "statuses", "stays"),
    [
        ("interrupted", ["Finishing", "Available", "Preparing"], True),
        ("unplugged", ["Preparing"], True),
        ("unplugged", ["Available", "Preparing"], False),
    ],
)
def test_a_cable_that_is_in_again_at_once_after_a_pause_was_never_out(reason, statuses, stays):
    desk = Desk(ONE)
    desk.arrive("van-1", needs=40)
    desk.tell(events.TransactionStopped, "s1", desk.plug("van-1", S1), 1000.0, **{reason: True})
    for status in statuses:
        desk.tell(events.StatusChanged, S1, status)
    wait(desk, minutes=1)
    assert (desk.bay(S1).awaits_power, not starts(desk)) == (stays, stays)


def test_a_vehicle_that_is_unplugged_in_a_pause_is_gone():
    desk = Desk(ONE)
    desk.arrive("van-1", needs=40)
    desk.plug("van-1", S1)
    desk.unplug(S1)
    assert desk.depot.connector(S1).vehicle is None


def test_a_charger_that_ends_each_start_is_asked_ever_less_often():
    desk = Desk(with_yard(ONE, unknown_vehicle="hold"))
    desk.tell(events.StatusChanged, S1, "Preparing")
    for _ in range(120):
        before = len(starts(desk))
        wait(desk, seconds=5)
        if len(starts(desk)) > before:
            desk.tell(events.TransactionStopped, "s1", start(desk, "depotwatt"), 0.0)
    assert len(starts(desk)) <= 7


def test_a_card_names_the_vehicle_whatever_the_plan_had_there():
    desk = Desk(ONE)
    desk.arrive("van-1", leaves="23:00")
    desk.tell(events.TagShown, WHOLE, "van2")
    desk.tell(events.StatusChanged, S1, "Preparing")
    wait(desk, seconds=5)
    assert starts(desk) == ["van2"]


@pytest.mark.parametrize("card_first", [True, False])
def test_a_card_outranks_a_tag_that_names_nobody(card_first):
    desk = Desk(ONE)
    desk.arrive("van-1", leaves="23:00")
    steps = [lambda: desk.tell(events.TagShown, WHOLE, "VAN2"), lambda: start(desk, "depotwatt")]
    for step in steps if card_first else reversed(steps):
        step()
    transaction = desk.depot.connector(S1).transaction
    assert (transaction.vehicle, transaction.id_tag) == ("van-2", "VAN2")


@pytest.mark.parametrize("tag", ["VID:0A1B2C3D4E5F", "0a-1b-2c-3d-4e-5f", "second"])
def test_a_vehicle_is_known_by_each_of_its_tags(tag):
    van = replace(ONE.vehicles[0], other_tags=("SECOND", "0A:1B:2C:3D:4E:5F"))
    desk = Desk(replace(ONE, vehicles=(van,)))
    start(desk, tag)
    assert desk.depot.connector(S1).vehicle == "van-1"


@pytest.mark.parametrize(("tag", "gets_power"), [("OTHER", False), ("SPARE", True)])
def test_only_a_spare_tag_gets_power_where_strangers_are_refused(tag, gets_power):
    desk = Desk(CLOSED)
    desk.tell(events.StatusChanged, S1, "Preparing")
    wait(desk, minutes=1)
    assert starts(desk) == []
    start(desk, tag)
    assert (desk.ordered_kw(S1) > 0) == gets_power


def test_a_refused_tag_is_not_taken_for_the_vehicle_that_is_due():
    desk = Desk(CLOSED)
    desk.arrive("van-1", leaves="23:00")
    start(desk, "OTHER")
    assert desk.depot.connector(S1).vehicle is None


def test_an_adopted_tag_names_its_session_and_outlasts_reloads_and_restarts():
    desk = Desk(CLOSED)
    start(desk, "NEW")
    assert [seen.id_tag for seen in desk.depot.seen_tags] == ["NEW"]
    assert desk.tell(events.TagAdopted, "VAN1", "van-2") == "that tag is van-1's"
    desk.tell(events.TagAdopted, "new", "van-2")
    assert (desk.depot.connector(S1).vehicle, desk.depot.seen_tags) == ("van-2", ())
    desk.tell(events.SiteChanged, CLOSED)
    reopened = refit.reopened(replace(desk.depot, site=CLOSED), desk.now)
    assert not desk.depot.site.refuses("NEW")
    assert not reopened.site.refuses("NEW")
    desk.tell(events.TagForgotten, "NEW")
    assert desk.depot.site.refuses("NEW")


def test_a_session_that_was_stopped_by_hand_stays_so_until_it_is_resumed():
    desk = Desk(ONE)
    desk.arrive("van-1", leaves="23:00")
    number = desk.plug("van-1", S1)
    desk.tell(events.SessionHalted, S1)
    desk.tell(events.TransactionStopped, "s1", number, 1000.0)
    desk.tell(events.StatusChanged, S1, "Preparing")
    desk.wait_until("21:30")
    assert (starts(desk), desk.alert("stopped").subject) == ([], "s1")
    desk.tell(events.SessionHalted, S1, False)
    assert (starts(desk), desk.alert("stopped")) == (["VAN1"], None)


def test_a_connector_that_the_site_file_lacks_is_steered_until_the_file_has_it():
    site = small_site(chargers=2, grid_limit_kw=30)
    desk, second = Desk(site), Connector("s1", 2)
    desk.tell(events.ChargerFound, "s1", 2, False, 1)
    for number, connector in enumerate((S1, second, Connector("s2")), 1):
        desk.arrive(f"van-{number}", leaves="23:00")
        desk.plug(f"van-{number}", connector)
    assert 19 < sum(map(desk.ordered_kw, desk.depot.site.connectors)) <= 20
    assert "connectors = 2" in desk.alert("site_file_differs").text
    assert second in refit.reopened(replace(desk.depot, site=site), desk.now).site.connectors
    desk.tell(
        events.SiteChanged, replace(site, chargers=(replace(site.chargers[0], connectors=2),))
    )
    assert (desk.alert("site_file_differs"), desk.depot.connector(second).vehicle) == (
        None,
        "van-2",
    )


def test_two_connectors_are_never_leased_more_than_their_post():
    desk = Desk(replace(ONE, grid_limit_kw=100, chargers=(replace(ONE.chargers[0], connectors=2),)))
    for number in (1, 2):
        desk.arrive(f"van-{number}", leaves="23:00")
        desk.plug(f"van-{number}", Connector("s1", number))
    assert sum(map(desk.ordered_kw, desk.depot.site.connectors)) == pytest.approx(19.2, abs=0.05)


def test_the_plan_keeps_to_another_systems_cap_while_that_lasts():
    desk = Desk(ONE)
    desk.arrive("van-1", leaves="23:00")
    desk.plug("van-1", S1)
    desk.tell(events.ChargerCapped, WHOLE, "EMS", (Cap(0, "EMS", desk.now, at("21:20"), 6.0),))
    assert (desk.ordered_kw(S1), desk.alert("capped").subject) == (pytest.approx(6), "s1")
    desk.wait_until("21:20")
    assert (desk.ordered_kw(S1), desk.alert("capped")) == (pytest.approx(19.2), None)


@pytest.mark.parametrize("better", [None, "message", "roster"])
def test_a_vehicles_own_word_counts_where_nothing_better_is_known(better):
    roster = (
        RosterEntry(
            "van-1",
            at("20:00").astimezone(ONE.zone).time(),
            at("07:00").astimezone(ONE.zone).time(),
            required_kwh=80,
        ),
    )
    desk = Desk(replace(ONE, roster=roster) if better == "roster" else ONE)
    if better == "message":
        desk.arrive("van-1")
    desk.plug("van-1", S1)
    leases = len(desk.sent(SetLease))
    desk.tell(events.NeedHeard, S1, at("05:00"), 25, 30)
    stay = desk.depot.vehicles["van-1"].stay
    assert (stay.departure, stay.required_kwh) == (
        (at("07:00"), 80) if better else (at("05:00"), 55)
    )
    assert len(desk.sent(SetLease)) > leases


def test_a_dc_depot_needs_no_telematics_and_counts_its_losses():
    truck = replace(ONE.vehicles[0], battery_kwh=400, dc_max_kw=100)
    site = replace(
        ONE, chargers=(Charger("s1", 150, dc=True),), vehicles=(truck,), grid_limit_kw=200
    )
    desk = Desk(site)
    number = desk.plug("van-1", S1)
    desk.tell(events.Metered, S1, number, 1000.0, 95.0, 25.0)
    desk.tell(events.NeedChanged, "van-1", charge_now=True, required_kwh=400)
    assert (desk.stored_kwh("van-1"), desk.bay(S1).power_kw) == pytest.approx((100, 100))
    assert 0.95 * desk.ordered_kw(S1) == pytest.approx(100, abs=0.1)


def test_one_van_gets_its_power_among_chargers_that_drop_their_limits_offline():
    site = small_site(chargers=3, grid_limit_kw=35)
    desk = Desk(
        replace(site, chargers=tuple(replace(c, full_power_offline=True) for c in site.chargers))
    )
    desk.arrive("van-1", leaves="23:00")
    desk.plug("van-1", Connector("s3"))
    assert desk.ordered_kw(Connector("s3")) == pytest.approx(19.2)
    assert desk.alert("reserved") is None
    desk.arrive("van-2", leaves="23:00", needs=50)
    desk.wait_until("21:05")
    assert "57.6 kW stay reserved" in desk.alert("reserved").text


@pytest.mark.parametrize(("phases", "amps"), [(1, 32), (3, 10.6)])
def test_a_guess_of_one_phase_is_leased_for_three_until_its_draw_bears_it_out(phases, amps):
    van = replace(ONE.vehicles[0], phases=1, id_tag=None)
    desk = Desk(replace(ONE, chargers=(Charger("s1", 22.08),), vehicles=(van,)))
    desk.arrive("van-1", leaves="23:00")
    number = start(desk, "")
    first = desk.sent(SetLease)[-1]
    assert (first.phases, first.setpoints[0].amps) == (3, 10.6)
    wait(desk, seconds=20)
    assert desk.sent(AskForSample)
    desk.tell(events.Metered, S1, number, None, 0.23 * 10.6 * phases)
    assert desk.sent(SetLease)[-1].setpoints[0].amps == amps


def test_nobody_is_sent_to_a_charger_that_has_just_refused_its_first_default():
    desk = Desk(small_site(chargers=1, grid_limit_kw=25), connect=False)
    desk.refusing.add("s1")
    desk.tell(events.ChargerConnected, "s1")
    desk.arrive("van-1", leaves="23:00")
    assert desk.depot.tasks == ()


def test_a_post_that_ignores_limits_keeps_its_reserve_when_one_vehicle_takes_less():
    desk = Desk(replace(ONE, chargers=(replace(ONE.chargers[0], connectors=2),)))
    first, second = desk.depot.site.connectors
    for number, connector in enumerate((first, second), 1):
        desk.arrive(f"van-{number}", needs=30)
        desk.plug(f"van-{number}", connector)
    for connector, kw in ((first, 9.6), (second, 9.6), (second, 2.0)):
        wait(desk, minutes=1)
        desk.tell(events.Metered, connector, None, None, kw)
    assert sum(desk.bay(connector).draw.overdraw_kw for connector in (first, second)) >= 19.2
