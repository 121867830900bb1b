"""The judge on hours written by hand: 40 kW, of which the building takes 10."""

from dataclasses import replace
from datetime import timedelta

import pytest
from fault_evidence import Frame, Scene, Supply
from fault_judge import BLIND, NOT_YET_KNOWN, OUT_OF_REACH, PREVENTABLE, UNCONTROLLED, judge
from fault_wear import wear

from planner.site import Circuit, Connector
from tests.support.sites import at, small_site

SITE = small_site(grid_limit_kw=40)
S1, S2 = Connector("s1"), Connector("s2")
ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}
UNPLUG_S1 = {"at": at("20:00").isoformat(), "charger": "s1", "connector": 1}
UNPLUG_S1 |= {"unplug": "van-1", "plug_in": None}


def told(charger, kw, answer=ACCEPTED):
    period = {"startPeriod": 0, "limit": 1000 * kw, "numberPhases": 1}
    profile = {
        "chargingProfileId": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": "W", "chargingSchedulePeriod": [period]},
    }
    request = {"connectorId": 1, "csChargingProfiles": profile}
    return Frame(charger, "to charger", "SetChargingProfile", request, answer)


def sampled(charger, kw):
    sample = {"measurand": "Power.Active.Import", "value": str(1000 * kw)}
    payload = {"connectorId": 1, "meterValue": [{"sampledValue": [sample]}]}
    return Frame(charger, "from charger", "MeterValues", payload)


def verdicts(changes, readings=range(0, 60, 5), site=SITE):
    """`changes` are by minute. From minute 1 both vans draw the 15 kW that they were told."""
    dialled = [Frame("s1", "open"), told("s1", 15), Frame("s2", "open"), told("s2", 15)]
    vans = dict(zip((S1, S2), site.vehicles, strict=False))
    usual = {0: {"frames": dialled}, 1: {"drawn_kw": {S1: 15, S2: 15}, "vehicles": vans}, 60: {}}
    scenes, scene = [], Scene(at("20:00"), 10, 40, {}, {})
    for minute in sorted({*usual, *changes, *readings}):
        fields = {"frames": [], "delivered": {"meter": {}} if minute in readings else {}}
        fields |= usual.get(minute, {}) | changes.get(minute, {})
        scenes.append(scene := replace(scene, at=at("20:00") + timedelta(minutes=minute), **fields))
    return [(spell.verdict, spell.minutes) for spell in judge(site, scenes)]


@pytest.mark.parametrize(("pace", "excused"), [(1, 0.5), (5, 4.5), (15, 14.5)])
def test_a_surge_is_excused_until_half_a_minute_after_the_next_reading(pace, excused):
    assert verdicts({31: {"building_kw": 15}}, range(0, 60, pace)) == [
        (NOT_YET_KNOWN, excused),
        (PREVENTABLE, 29 - excused),
    ]


def test_a_load_that_keeps_rising_does_not_renew_the_excuse():
    rising = {minute: {"building_kw": minute - 20} for minute in range(31, 60)}
    assert verdicts(rising) == [(NOT_YET_KNOWN, 4.5), (PREVENTABLE, 24.5)]


def test_a_surge_excuses_no_more_than_its_own_size():
    too_much = {"building_kw": 15, "frames": [told("s1", 16)], "drawn_kw": {S1: 16, S2: 15}}
    assert verdicts({31: too_much}) == [(PREVENTABLE, 29)]


def test_waiting_for_an_overdue_reading_is_being_blind():
    assert verdicts({31: {"building_kw": 15}}, [*range(0, 31, 5), 50, 55]) == [
        (NOT_YET_KNOWN, 4),
        (BLIND, 15.5),
        (PREVENTABLE, 9.5),
    ]


def test_room_that_rests_on_an_overdue_reading_is_not_excused():
    quiet = {1: {"building_kw": 6}, 6: {"frames": [told("s1", 19)], "drawn_kw": {S1: 19, S2: 15}}}
    assert verdicts(quiet | {31: {"building_kw": 10}}, range(0, 31, 5)) == [
        (NOT_YET_KNOWN, 4),
        (PREVENTABLE, 25),
    ]


def test_a_limit_counts_from_its_delivery():
    delivery = {"on_broker": True, "delivered": {"limit": {"kw": 30}}}
    late = {30: {"on_broker": False}, 31: {"limit_kw": 30}, 41: delivery}
    assert verdicts(late, readings=()) == [(BLIND, 10.5), (PREVENTABLE, 18.5)]
    assert verdicts({11: delivery, 31: {"limit_kw": 30}}) == [(PREVENTABLE, 29)]


def test_no_breach_is_not_yet_known_for_longer_than_the_slowest_meter_takes():
    never_announced = {31: {"limit_kw": 30}}
    assert verdicts(never_announced) == [(NOT_YET_KNOWN, 15.5), (BLIND, 13.5)]


def test_the_site_meter_shows_a_stray_on_a_charger_that_never_dialled_in():
    dialled = {0: {"frames": [Frame("s2", "open"), told("s2", 15)]}, 0.5: {"on_broker": False}}
    stray = {1: {"drawn_kw": {S1: 19.2, S2: 15}}, 10: {"on_broker": True}}
    assert verdicts(dialled | stray, [0, *range(10, 60, 5)]) == [(BLIND, 9.5), (PREVENTABLE, 49.5)]


@pytest.mark.parametrize("lost", [Frame("s1", "close"), told("s1", 0, answer=None)])
def test_a_charger_out_of_reach_is_excused_only_once_the_others_are_off(lost):
    surge = {28: {"frames": [lost]}, 30: {"building_kw": 30}}
    assert verdicts(surge | {40: {"drawn_kw": {S1: 15}}}) == [
        (NOT_YET_KNOWN, 0.5),
        (PREVENTABLE, 9.5),
        (OUT_OF_REACH, 20),
    ]


def test_being_out_of_reach_excuses_nothing_that_was_known_before():
    announced = {11: {"delivered": {"limit": {"kw": 20}}}, 21: {"frames": [Frame("s1", "close")]}}
    assert verdicts(announced | {31: {"limit_kw": 20, "drawn_kw": {S1: 15}}}) == [(PREVENTABLE, 29)]


def test_a_limit_that_was_never_answered_is_not_counted_on():
    hopeful = {"frames": [told("s1", 11, None), told("s2", 19)], "drawn_kw": {S1: 15, S2: 19}}
    assert verdicts({31: hopeful}) == [(PREVENTABLE, 29)]


def test_a_charger_that_is_said_to_drop_its_limits_offline_surprises_nobody():
    dropped = {31: {"frames": [Frame("s1", "close")], "drawn_kw": {S1: 19.2, S2: 15}}}
    assert verdicts(dropped)[0] == (NOT_YET_KNOWN, 4.5)
    s1, s2 = SITE.chargers
    site = replace(SITE, chargers=(replace(s1, full_power_offline=True), s2))
    assert verdicts(dropped, site=site) == [(PREVENTABLE, 29)]


def test_profiles_lost_in_a_reboot_are_excused_only_until_they_could_be_sent_again():
    wiped = {"frames": [Frame("s1", "open")], "drawn_kw": {S1: 19.2, S2: 15}}
    assert verdicts({29: {"frames": [Frame("s1", "close")]}, 31: wiped}) == [
        (NOT_YET_KNOWN, 0.5),
        (PREVENTABLE, 28.5),
    ]


def test_a_charger_that_was_seen_to_overdraw_is_no_surprise_the_second_time():
    over, within = {"drawn_kw": {S1: 19.2, S2: 15}}, {"drawn_kw": {S1: 15, S2: 15}}
    unseen = {11: over, 12.25: within, 31: over, 32: within}
    assert verdicts(unseen) == [(NOT_YET_KNOWN, 1.25), (NOT_YET_KNOWN, 1)]
    seen = unseen | {12: {"frames": [sampled("s1", 19.2)]}}
    assert verdicts(seen) == [(NOT_YET_KNOWN, 1.25), (PREVENTABLE, 1)]


def test_the_site_meter_says_nothing_of_a_circuit():
    chargers = tuple(replace(charger, circuit="east") for charger in SITE.chargers)
    site = replace(SITE, chargers=chargers, circuits=(Circuit("east", 30),))
    over = {1: {"building_kw": 0}, 31: {"drawn_kw": {S1: 19.2, S2: 15}}}
    assert verdicts(over | {40: {"frames": [sampled("s1", 19.2)]}}, site=site) == [
        (NOT_YET_KNOWN, 5),
        (BLIND, 4.5),
        (PREVENTABLE, 19.5),
    ]


def test_a_charger_that_takes_no_limit_is_excused_only_once_the_crew_is_asked_to_unplug():
    refusing = {0: {"frames": [Frame("s1", "open"), told("s1", 15, REJECTED)]}}
    alone = refusing | {1: {"drawn_kw": {S1: 19.2}}, 30: {"building_kw": 25}}
    assert verdicts(alone | {40: {"tasks": [UNPLUG_S1]}}) == [
        (NOT_YET_KNOWN, 0.5),
        (PREVENTABLE, 9.5),
        (UNCONTROLLED, 20),
    ]


def test_sending_vehicles_to_chargers_that_take_no_limit_is_preventable_but_a_stray_is_not():
    frames = [Frame("s1", "open"), told("s1", 15, REJECTED), told("s2", 15), Frame("s2", "close")]
    night = {0: {"frames": frames}, 1: {"drawn_kw": {S1: 19.2, S2: 15}, "tasks": [UNPLUG_S1]}}
    assert verdicts(night) == [(PREVENTABLE, 59)]
    gone = {0.5: {"on_broker": False, "frames": [Frame("s1", "close")]}}
    assert verdicts(night | gone, readings=[0]) == [(BLIND, 59)]


@pytest.mark.parametrize(
    ("limits_kw", "minutes_apart", "is_restless"),
    [((15, 0), 1, True), ((15, 0), 3, False), ((15, 14), 1, True), ((15, 14), 2, False)],
)
def test_pauses_and_changes_are_counted_against_a_bound(limits_kw, minutes_apart, is_restless):
    start = Scene(at("20:00"), 10, 40, {S1: 0}, {S1: SITE.vehicles[0]})
    scenes = [
        replace(start, at=start.at + timedelta(minutes=n * minutes_apart), frames=[told("s1", kw)])
        for n, kw in enumerate(limits_kw * 10)
    ]
    [worn] = wear(SITE, scenes)
    assert (len(worn.changes), len(worn.pauses)) == (19, 10 * (0 in limits_kw))
    assert worn.is_restless == is_restless


def test_a_load_on_one_line_is_excused_only_until_the_meter_has_shown_it():
    over = (Supply("L2", 2.0, {S1: 1.0}, 1),)
    even = {0: {"building_kw_by_line": (5, 5)}}
    surge = {31: {"building_kw_by_line": (3, 7.5), "in_amps": over}}
    assert verdicts(even | surge) == [(NOT_YET_KNOWN, 4.5), (PREVENTABLE, 24.5)]
    assert verdicts(even | {31: {"in_amps": over}}) == [(PREVENTABLE, 29)]


def test_the_sun_may_be_leant_on_for_four_minutes_after_the_meter_is_lost():
    sunny = {0: {"building_kw": -5, "sun_kw": 15, "limit_kw": 30}}
    cloud = {32: {"building_kw": 10, "sun_kw": 0}}
    found = verdicts(sunny | cloud, range(31), replace(SITE, grid_limit_kw=30))
    assert found == [(BLIND, 2), (PREVENTABLE, 26)]
