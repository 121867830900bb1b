"""Each quirk does what its name says. A probe gives one result without it and another with it."""

import pytest

from simulators.charger.messages import CallError
from simulators.charger.quirks import Quirk
from tests.support.chargers import Bench, profile

TX, DEFAULT, MAX = "TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"
UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"
SOCKET_QUIRKS = {
    Quirk.IGNORES_PINGS,
    Quirk.NO_SUBPROTOCOL,
    Quirk.BARE_PATH,
    Quirk.OVERLAPPING_SOCKETS,
}

# These are tested in test_station.py.
OF_OCPP_2 = {Quirk.SPEAKS_OCPP_2, Quirk.TOKEN_AFTER_START, Quirk.STATUS_AS_EVENT}


def answer_to(wire, connector=1):
    return lambda bench: bench.plug().send(wire, connector)


def amps_under(wire, connector=1, then=lambda bench: None):
    def probe(bench):
        assert bench.plug().send(wire, connector) == "Accepted"
        then(bench)
        return bench.amps()

    return probe


def break_link(bench):
    bench.charger.disconnect(bench.now)


def reboot(bench):
    bench.charger.reboot(bench.now)
    bench.run_to("18:02")


def clear(bench):
    bench.ask("ClearChargingProfile")


def plug_second(bench):
    bench.plug(2)


def limit_second(bench):
    bench.send(profile(DEFAULT, 20, chargingProfileId=7), 2)


def tags_offline(bench):
    break_link(bench)
    bench.charger.plug(bench.now, 1, "VAN1")
    return bench.amps()


def ends_of_a_pause(bench):
    bench.plug().send(profile(TX, 0))
    bench.run_to("18:01")
    return [stop["reason"] for stop in bench.calls("StopTransaction")]


def nameless_samples(bench):
    bench.plug(kw=6).run_to("18:02")
    return sum("transactionId" not in call for call in bench.calls("MeterValues"))


def pause_half_an_hour(bench):
    bench.run_to("18:30")
    bench.send(profile(TX, 32))


def many_defaults(bench):
    return [bench.send(profile(DEFAULT, 10)) for _ in range(201)].count("Accepted")


def unit_key(bench):
    entries = bench.ask("GetConfiguration", key=[UNIT_KEY])["configurationKey"]
    return [(entry["key"], entry["value"]) for entry in entries]


def composite(bench):
    answer = bench.ask("GetCompositeSchedule", connectorId=1, duration=60)
    schedule = answer.get("chargingSchedule")
    return answer["status"], schedule and len(schedule["chargingSchedulePeriod"])


def ask_for_power(bench):
    bench.ask("ChangeConfiguration", key="MeterValuesSampledData", value="Power.Active.Import")
    return bench.charger.connected


def restart_remotely(bench):
    bench.plug().ask("RemoteStopTransaction", transactionId=1)
    return bench.ask("RemoteStartTransaction", idTag="VAN1")["status"]


def tags(id_tag):
    return lambda bench: [s["idTag"] for s in bench.plug(1, id_tag).calls("StartTransaction")]


def stopped_ids(bench):
    bench.plug().unplug()
    return [stop["transactionId"] for stop in bench.calls("StopTransaction")]


def tries_to_stop(bench):
    bench.answers["StopTransaction"] = CallError("InternalError")
    bench.plug().unplug()
    bench.run_to("18:10")
    return len(bench.calls("StopTransaction"))


def start_time(bench):
    return bench.plug().calls("StartTransaction")[0]["timestamp"]


def registers(bench):
    bench.plug(kw=60).run_to("18:02")
    bench.plug(kw=60).run_to("18:07")
    return [int(sample["value"]) // 1000 for sample in bench.samples()]


def sampled(field):
    def probe(bench):
        bench.plug().run_to("18:01")
        return [sample.get(field) for sample in bench.samples()]

    return probe


def idle_power(bench):
    ask_for_power(bench)
    return sampled("value")(bench)


def heartbeats(bench):
    bench.run_to("19:00")
    return len(bench.calls("Heartbeat"))


def redials_soon(bench):
    break_link(bench)
    bench.run_to("18:11")
    return bench.charger.online(bench.now)


PROBES = {
    Quirk.REFUSES_ALL_PROFILES: (answer_to(profile(DEFAULT, 10)), "Accepted", "Rejected"),
    Quirk.REFUSES_MAX_PROFILE: (answer_to(profile(MAX, 10), 0), "Accepted", "Rejected"),
    Quirk.REFUSES_ABSOLUTE_PROFILES: (
        answer_to(profile(TX, 9, start="18:00")),
        "Accepted",
        "Rejected",
    ),
    Quirk.REFUSES_HIGH_STACK_LEVELS: (
        answer_to(profile(TX, 9, stackLevel=1)),
        "Accepted",
        "Rejected",
    ),
    Quirk.ERRORS_ON_RELATIVE_PROFILES: (answer_to(profile(TX, 10)), "Accepted", "InternalError"),
    Quirk.DEFAULT_PROFILE_ONLY: (answer_to(profile(TX, 10)), "Accepted", "NotSupported"),
    Quirk.NO_SMART_CHARGING: (answer_to(profile(DEFAULT, 10)), "Accepted", "NotSupported"),
    Quirk.AMPS_ONLY: (answer_to(profile(TX, 7000, unit="W")), "Accepted", "Rejected"),
    Quirk.WATTS_ONLY: (answer_to(profile(TX, 10)), "Accepted", "Rejected"),
    Quirk.FEW_PERIODS: (answer_to(profile(TX, 6, 7, 8, 9)), "Accepted", "Rejected"),
    Quirk.WEARS_OUT_FLASH: (many_defaults, 201, 200),
    Quirk.IGNORES_LIMITS: (amps_under(profile(TX, 10)), 10, 80),
    Quirk.IGNORES_ABSOLUTE_PROFILES: (amps_under(profile(TX, 10, start="17:00")), 10, 80),
    Quirk.STARTS_SCHEDULES_LATE: (amps_under(profile(TX, 10, start="18:00")), 10, 80),
    Quirk.DEFERS_DEFAULT_PROFILE: (amps_under(profile(DEFAULT, 10)), 10, 80),
    Quirk.DROPS_PROFILES_OFFLINE: (amps_under(profile(TX, 10), then=break_link), 10, 80),
    Quirk.FORGETS_PROFILES_ON_REBOOT: (amps_under(profile(DEFAULT, 10), then=reboot), 10, 80),
    Quirk.LEFTOVER_ZERO_PROFILE: (amps_under(profile(TX, 10)), 10, 0),
    Quirk.CANNOT_CLEAR_PROFILES: (amps_under(profile(TX, 10), then=clear), 80, 10),
    Quirk.MAX_PROFILE_PER_CONNECTOR: (amps_under(profile(MAX, 40), 0, plug_second), 20, 40),
    Quirk.ROUNDS_UP_LOW_CURRENT: (amps_under(profile(TX, 2)), 0, 6),
    Quirk.UNTIDY_CONFIGURATION: (
        unit_key,
        [(UNIT_KEY, "Current,Power")],
        [(UNIT_KEY.lower(), " A , W ")],
    ),
    Quirk.MISSING_UNIT_KEY: (unit_key, [(UNIT_KEY, "Current,Power")], []),
    Quirk.REFUSES_COMPOSITE_SCHEDULE: (composite, ("Accepted", 1), ("Rejected", None)),
    Quirk.EMPTY_COMPOSITE_SCHEDULE: (composite, ("Accepted", 1), ("Accepted", 0)),
    Quirk.REBOOTS_ON_MEASURANDS: (ask_for_power, True, False),
    Quirk.HANGS_ON_CHANGE_AVAILABILITY: (
        lambda bench: bench.ask("ChangeAvailability", connectorId=1, type="Operative"),
        {"status": "Accepted"},
        None,
    ),
    Quirk.NEEDS_REMOTE_START: (tags("VAN1"), ["VAN1"], []),
    Quirk.STARTS_WITH_OWN_TAG: (tags("VAN1"), ["VAN1"], ["FREEVEND"]),
    Quirk.STICKS_AFTER_REMOTE_STOP: (restart_remotely, "Accepted", "Rejected"),
    Quirk.VEHICLE_SLEEPS_IN_PAUSE: (amps_under(profile(TX, 0), then=pause_half_an_hour), 32, 0),
    Quirk.LENGTHENS_ID_TAGS: (tags("A" * 20), ["A" * 20], ["A" * 20 + "00"]),
    Quirk.REPEATS_START: (tags("VAN1"), ["VAN1"], ["VAN1", "VAN1"]),
    Quirk.STOPS_WITHOUT_ID: (stopped_ids, [1], [-1]),
    Quirk.STOPS_OLD_TRANSACTION: (stopped_ids, [1], [987654, 1]),
    Quirk.RETRIES_FOR_EVER: (tries_to_stop, 3, 8),
    Quirk.AVAILABLE_BEFORE_STOP: (stopped_ids, [1], []),
    Quirk.CHARGER_ALWAYS_AVAILABLE: (lambda bench: len(bench.plug().statuses(0)), 1, 5),
    Quirk.CLOCK_AHEAD: (start_time, "2026-02-03T02:00:00Z", "2026-02-03T04:00:00Z"),
    Quirk.CLOCK_IN_1970: (start_time, "2026-02-03T02:00:00Z", "1970-01-01T00:00:00Z"),
    Quirk.CLOCK_WITHOUT_ZONE: (start_time, "2026-02-03T02:00:00Z", "2026-02-02T18:00:00"),
    Quirk.MALFORMED_SAMPLES: (sampled("value"), ["0"], ["50.0", 0.0]),
    Quirk.REGISTER_RESTARTS: (registers, [1, 2, 3, 4, 5, 6, 7], [1, 2, 1, 2, 3, 4, 5]),
    Quirk.REGISTER_DIPS: (registers, [1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, 6, 0]),
    Quirk.SAMPLES_ON_L1_ONLY: (sampled("phase"), [None], ["L1"]),
    Quirk.NO_POWER_WHEN_IDLE: (idle_power, ["0"], []),
    Quirk.LATE_HEARTBEATS: (heartbeats, 6, 4),
    Quirk.GARBLED_REPLIES: (many_defaults, 201, 161),
    Quirk.SKIPS_BOOT: (lambda bench: len(bench.calls("BootNotification")), 1, 0),
    Quirk.SLOW_REDIAL: (redials_soon, True, False),
    Quirk.ONE_PROFILE_PER_LEVEL: (amps_under(profile(DEFAULT, 10), then=limit_second), 10, 80),
    Quirk.ONLY_STACK_LEVEL_0: (answer_to(profile(TX, 10, stackLevel=1)), "Accepted", "Rejected"),
    Quirk.LEFTOVER_DEFAULT: (amps_under(profile(DEFAULT, 10), 0), 10, 80),
    Quirk.STOPS_ON_PAUSE: (ends_of_a_pause, [], ["Other"]),
    Quirk.TWO_REGISTERS: (nameless_samples, 0, 1),
    Quirk.ASKS_BEFORE_STARTING: (tags_offline, 80, 0),
}


@pytest.mark.parametrize("quirk", sorted(set(Quirk) - SOCKET_QUIRKS - OF_OCPP_2))
def test_a_quirk_changes_what_it_says_it_does(quirk):
    probe, usual, quirky = PROBES[quirk]
    assert probe(Bench(connectors=2)) == usual
    assert probe(Bench(quirk, connectors=2)) == quirky


def test_plugging_in_again_wakes_a_vehicle_that_dozed_off():
    bench = Bench(Quirk.VEHICLE_SLEEPS_IN_PAUSE).plug()
    bench.send(profile(TX, 0))
    pause_half_an_hour(bench)
    assert (bench.amps("23:00"), bench.statuses()[-1]) == (0, "SuspendedEV")
    assert bench.plug().amps() == 80
