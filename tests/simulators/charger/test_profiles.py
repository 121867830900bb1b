import pytest

from simulators.charger.messages import time_text
from tests.support.chargers import Bench, profile
from tests.support.sites import at

TX, DEFAULT, MAX = "TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"


@pytest.fixture
def bench():
    return Bench().plug()


def test_it_offers_its_rating_with_no_profile_and_nothing_with_no_transaction():
    bench = Bench()
    assert bench.amps() == 0
    assert bench.plug().amps() == 80


def test_a_transaction_profile_may_exceed_the_default_but_not_the_cap(bench):
    bench.send(profile(DEFAULT, 16))
    assert bench.amps() == 16
    bench.send(profile(TX, 60))
    assert bench.amps() == 60
    bench.send(profile(MAX, 40), connector=0)
    assert bench.amps() == 40


def test_a_connectors_default_beats_the_chargers_whatever_their_levels():
    bench = Bench(connectors=2).plug(1).plug(2)
    bench.send(profile(DEFAULT, 10, chargingProfileId=7, stackLevel=2), connector=0)
    bench.send(profile(DEFAULT, 20), connector=1)
    assert (bench.amps(connector=1), bench.amps(connector=2)) == (20, 10)


def test_the_cap_is_on_the_sum_of_the_connectors():
    bench = Bench(connectors=2).plug(1).plug(2)
    bench.send(profile(MAX, 40), connector=0)
    assert (bench.amps(connector=1), bench.amps(connector=2)) == (20, 20)
    bench.send(profile(TX, 10), connector=2)
    assert (bench.amps(connector=1), bench.amps(connector=2)) == (30, 10)


def test_the_highest_level_rules_while_it_lasts(bench):
    bench.send(profile(TX, 30, chargingProfileId=8, stackLevel=1, duration=600))
    bench.send(profile(TX, 10))
    assert [bench.amps(clock) for clock in ("18:09:59", "18:10")] == [30, 10]


def test_a_profile_replaces_one_with_its_id_or_its_place(bench):
    bench.send(profile(TX, 30, stackLevel=1))
    bench.send(profile(TX, 20))
    assert bench.amps() == 20
    bench.send(profile(TX, 10, chargingProfileId=9, duration=60))
    assert [bench.amps(), bench.amps("18:01")] == [10, 80]


def test_an_absolute_schedule_counts_from_its_start_and_a_relative_one_from_the_transaction(bench):
    bench.run_to("18:20")
    bench.send(profile(TX, 10, 20, 30))
    assert [bench.amps(), bench.amps("18:30"), bench.amps("23:00")] == [20, 30, 30]
    bench.send(profile(TX, 10, 20, 30, start="22:50"))
    assert [bench.amps(), bench.amps("23:05")] == [10, 20]


def test_a_recurring_schedule_comes_round_again():
    bench = Bench(meter_seconds=3600).plug()
    daily = {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}
    wire = profile(DEFAULT, 10, 20, start="19:00", duration=1800, **daily)
    wire["chargingSchedule"]["startSchedule"] = "2026-01-01T19:00:00-08:00"
    bench.send(wire)
    assert [bench.amps(clock) for clock in ("18:59", "19:00", "19:15", "19:30")] == [80, 10, 20, 80]


def test_an_expired_schedule_falls_to_the_next_profile_not_to_zero(bench):
    bench.send(profile(DEFAULT, 16, duration=3600))
    bench.send(profile(TX, 60, 50, 40, start="18:00", duration=1200))
    assert [bench.amps(clock) for clock in ("18:19", "18:20", "19:00")] == [50, 16, 80]


def test_a_profile_applies_only_while_it_is_valid(bench):
    valid = {"validFrom": time_text(at("18:10")), "validTo": "2026-02-02T18:20:00.000-08:00"}
    bench.send(profile(TX, 10, **valid))
    assert [bench.amps(clock) for clock in ("18:09", "18:10", "18:20")] == [80, 10, 80]


def test_a_replacement_that_starts_later_leaves_a_gap(bench):
    bench.send(profile(TX, 10, start="18:00"))
    bench.send(profile(TX, 20, start="18:05"))
    assert [bench.amps(), bench.amps("18:05")] == [80, 20]


def test_it_tells_when_its_limit_next_changes():
    bench = Bench(meter_seconds=86400).plug()
    bench.send(profile(TX, 10, 20, start="18:00", duration=1200))
    assert bench.charger.next_change(at("18:00")) == at("18:15")
    assert bench.charger.next_change(at("18:15")) == at("18:20")


def test_a_transaction_profile_needs_its_transaction_and_ends_with_it():
    bench = Bench()
    assert bench.send(profile(TX, 10)) == "Rejected"
    bench.plug()
    assert bench.send(profile(TX, 10), connector=0) == "Rejected"
    assert bench.send(profile(TX, 10, transactionId=2)) == "Rejected"
    assert bench.send(profile(TX, 10, transactionId=1)) == "Accepted"
    assert bench.plug().amps() == 80


@pytest.mark.parametrize(("phases", "amps"), [(1, 60), (None, 20)])
def test_watts_are_spread_over_three_phases_unless_it_is_told(bench, phases, amps):
    bench.send(profile(TX, 14400, unit="W", phases=phases))
    assert bench.amps() == amps


@pytest.mark.parametrize("limit", [0, 5.9])
def test_less_than_the_least_current_is_a_pause(bench, limit):
    bench.send(profile(TX, limit))
    assert (bench.amps(), bench.statuses()[-1]) == (0, "SuspendedEVSE")
    assert not bench.calls("StopTransaction")


def test_it_holds_no_more_than_it_advertises(bench):
    assert bench.send(profile(TX, *[10] * 24)) == "Accepted"
    assert bench.send(profile(TX, *[20] * 25)) == "Rejected"
    assert bench.send(profile(TX, 20, stackLevel=4)) == "Rejected"
    assert bench.send(profile(MAX, 20), connector=1) == "Rejected"
    assert bench.amps() == 10
    places = [(purpose, level) for purpose in (DEFAULT, MAX) for level in range(3)]
    more = [
        profile(p, 9, chargingProfileId=10 + n, stackLevel=s) for n, (p, s) in enumerate(places)
    ]
    assert [bench.send(each, connector=0) for each in more] == ["Accepted"] * 5 + ["Rejected"]


def _starting_at(*offsets):
    wire = profile(TX, 10)
    periods = [{"startPeriod": offset, "limit": 10} for offset in offsets]
    wire["chargingSchedule"]["chargingSchedulePeriod"] = periods
    return wire


@pytest.mark.parametrize(
    ("wire", "code"),
    [
        (profile(TX, 41.66), "PropertyConstraintViolation"),
        (profile(TX, -1), "PropertyConstraintViolation"),
        (profile(TX, 10, unit="kW"), "PropertyConstraintViolation"),
        (profile(TX, 10, validTo="soon"), "PropertyConstraintViolation"),
        (_starting_at(), "PropertyConstraintViolation"),
        (_starting_at(60), "PropertyConstraintViolation"),
        (_starting_at(0, 60, 60), "PropertyConstraintViolation"),
        (_starting_at(0, 60.5), "PropertyConstraintViolation"),
        (profile(TX, None), "TypeConstraintViolation"),
        ({}, "ProtocolError"),
    ],
)
def test_a_profile_against_the_standard_is_an_error(bench, wire, code):
    assert bench.send(wire) == code
    assert bench.amps() == 80


@pytest.mark.parametrize(
    ("fields", "status", "amps"),
    [
        ({}, "Accepted", 80),
        ({"id": 0, "chargingProfilePurpose": DEFAULT}, "Accepted", 16),
        ({"connectorId": 1, "chargingProfilePurpose": TX}, "Accepted", 16),
        ({"connectorId": 0, "chargingProfilePurpose": TX}, "Unknown", 60),
    ],
)
def test_clearing_goes_by_id_or_else_by_all_fields(bench, fields, status, amps):
    bench.send(profile(DEFAULT, 16))
    bench.send(profile(TX, 60))
    assert bench.ask("ClearChargingProfile", **fields) == {"status": status}
    assert bench.amps() == amps


def test_the_composite_schedule_is_what_it_will_do(bench):
    bench.send(profile(DEFAULT, 16))
    bench.send(profile(TX, 60, 20, duration=1200))
    bench.send(profile(MAX, 40), connector=0)
    answer = bench.ask("GetCompositeSchedule", connectorId=1, duration=3600)
    periods = answer["chargingSchedule"]["chargingSchedulePeriod"]
    assert [(p["startPeriod"], p["limit"]) for p in periods] == [(0, 40), (900, 20), (1200, 16)]
