"""Each quirk and fault against the real OCPP adapter and core, in virtual time."""

from dataclasses import replace
from pathlib import Path

import pytest

from adapters.settings import ChargerSettings, OcppSettings, Settings
from planner.problem import Span
from planner.site import Charger, Yard
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk
from simulators.replay import Replay, replay
from simulators.scenario import Scenario
from simulators.scenario_file import load_scenario
from tests.support.sites import at, small_site
from tests.support.traces import stay, trace

# The grid has room for one charger and a third, power is cheaper from midnight, and the last
# van has to wait for a charger: so the night needs pauses, shared power and a swap.
SITE = small_site(chargers=2, vehicles=3, grid_limit_kw=36)
NIGHT = trace(
    *stay("van-1", "23:30", "01:00", soc=20, needs=30),
    *stay("van-2", "23:35", "02:00", soc=30, needs=41),
    *stay("van-3", "23:40", "02:00", soc=40, needs=49),
)
OUTAGE = Fault(FaultKind.CHARGER_OFFLINE, Span(at("00:10"), at("00:25")), "s1")
REBOOT = Fault(FaultKind.CHARGER_REBOOTING, Span(at("00:10"), at("00:11")), "s1")

# Quirks that do not hide each other share a night, with what it takes to bring them out.
MAKES = {
    "watts": ("watts_only untidy_configuration register_dips clock_ahead repeats_start", None),
    "hidden watts": ("watts_only missing_unit_key malformed_samples stops_without_id", None),
    "amps": ("amps_only few_periods rounds_up_low_current register_restarts clock_in_1970", None),
    "defaults": (
        "default_profile_only samples_on_l1_only needs_remote_start wears_out_flash",
        None,
    ),
    "relative": ("refuses_absolute_profiles no_power_when_idle starts_with_own_tag", None),
    "absolute": (
        "errors_on_relative_profiles starts_schedules_late defers_default_profile "
        "refuses_max_profile refuses_high_stack_levels clock_without_zone",
        None,
    ),
    "second hand": ("leftover_zero_profile stops_old_transaction max_profile_per_connector", None),
    "stubborn": (
        "cannot_clear_profiles refuses_composite_schedule hangs_on_change_availability "
        "sticks_after_remote_stop lengthens_id_tags charger_always_available",
        None,
    ),
    "slow": ("available_before_stop empty_composite_schedule", None),
    "garbled": ("garbled_replies", None),
    "touchy": ("reboots_on_measurands", REBOOT),
    "forgetful": ("forgets_profiles_on_reboot", REBOOT),
    "unannounced": ("forgets_profiles_on_reboot skips_boot", REBOOT),
    "remote": ("slow_redial retries_for_ever", OUTAGE),
    "pausing": ("stops_on_pause two_registers leftover_default", None),
    "new": ("speaks_ocpp_2 leftover_default stops_on_pause two_registers repeats_start", None),
    "new and terse": ("speaks_ocpp_2 token_after_start status_as_event needs_remote_start", OUTAGE),
    "new and odd": ("speaks_ocpp_2 default_profile_only clock_ahead stops_old_transaction", REBOOT),
}
# Nothing can steer such a charger, so the other one has to make room for it.
BEYOND_CONTROL = {
    Quirk.REFUSES_ALL_PROFILES: "uncontrollable",
    Quirk.NO_SMART_CHARGING: "uncontrollable",
    Quirk.IGNORES_LIMITS: "overdraw",
    Quirk.IGNORES_ABSOLUTE_PROFILES: "overdraw",
}
TESTED_APART = {
    Quirk.DROPS_PROFILES_OFFLINE,
    Quirk.VEHICLE_SLEEPS_IN_PAUSE,
    Quirk.ONE_PROFILE_PER_LEVEL,
    Quirk.ONLY_STACK_LEVEL_0,
    Quirk.ASKS_BEFORE_STARTING,
}
ONLY_ON_SOCKETS = {
    Quirk.LATE_HEARTBEATS,
    Quirk.IGNORES_PINGS,
    Quirk.NO_SUBPROTOCOL,
    Quirk.BARE_PATH,
    Quirk.OVERLAPPING_SOCKETS,
}


def night_with(*quirks, on=("s1", "s2"), fault=None, settings=None):
    scenario = Scenario(dict.fromkeys(on, frozenset(quirks)), (fault,) if fault else ())
    return replay(settings or Settings(SITE), NIGHT, scenario)


def alerts(outcome):
    """But for forecasts of a shortfall, which may come and go while a night ends well."""
    return {alert.kind for alert in outcome.alerts} - {"short"}


def test_no_quirk_is_left_out():
    made = {name for quirks, _ in MAKES.values() for name in quirks.split()}
    assert made | BEYOND_CONTROL.keys() | TESTED_APART | ONLY_ON_SOCKETS == set(Quirk)


@pytest.mark.parametrize("make", MAKES)
def test_the_night_goes_as_usual(make):
    quirks, fault = MAKES[make]
    outcome = night_with(*map(Quirk, quirks.split()), fault=fault)
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert outcome.energy_kwh == pytest.approx(30, abs=2)
    assert alerts(outcome) <= ({"offline"} if fault else set())


@pytest.mark.parametrize(("quirk", "alert"), BEYOND_CONTROL.items())
def test_a_charger_beyond_control_is_reported_and_budgeted_for(quirk, alert):
    outcome = night_with(quirk, on=["s1"])
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert (alert, "s1") in {(each.kind, each.subject) for each in outcome.alerts}


def test_a_charger_that_ignores_absolute_profiles_can_be_set_to_relative_ones():
    relative = dict.fromkeys(["s1", "s2"], ChargerSettings(profile_kind="Relative"))
    settings = Settings(SITE, ocpp=OcppSettings(chargers=relative))
    outcome = night_with(Quirk.IGNORES_ABSOLUTE_PROFILES, settings=settings)
    assert (outcome.passed, alerts(outcome)) == (True, set())


def test_a_charger_that_drops_its_profiles_offline_is_safe_once_it_is_marked():
    s1, s2 = SITE.chargers
    site = replace(SITE, chargers=(replace(s1, full_power_offline=True), s2))
    quirk = Quirk.DROPS_PROFILES_OFFLINE
    outcome = night_with(quirk, on=["s1"], fault=OUTAGE, settings=Settings(site))
    assert outcome.passed
    assert "offline" in alerts(outcome)


@pytest.mark.parametrize("more", [(), (Quirk.ONLY_STACK_LEVEL_0,), (Quirk.SPEAKS_OCPP_2,)])
@pytest.mark.parametrize("agent_down", [(), (Span(at("23:50"), at("09:00")),)], ids=len)
def test_two_connectors_keep_the_limit_where_their_profiles_replace_each_other(more, agent_down):
    post, slow = (
        replace(SITE.chargers[0], connectors=2),
        tuple(replace(v, max_kw=11) for v in SITE.vehicles),
    )
    site = replace(SITE, chargers=(post,), vehicles=slow, grid_limit_kw=25)
    night = trace(
        *(m for n in (1, 2) for m in stay(f"van-{n}", f"23:{n}0", "06:00", soc=20, needs=55))
    )
    scenario = Scenario(
        {"s1": frozenset({Quirk.ONE_PROFILE_PER_LEVEL, *more})}, agent_down=agent_down
    )
    outcome = replay(Settings(site), night, scenario)
    assert (outcome.misses, outcome.breaches, alerts(outcome)) == ((), (), set())


@pytest.mark.parametrize("version", [(), (Quirk.SPEAKS_OCPP_2,)], ids=len)
@pytest.mark.parametrize("strangers", ["spare", "refuse"])
def test_a_van_that_comes_while_the_agent_is_away_charges(version, strangers):
    site = replace(SITE, yard=Yard(unknown_vehicle=strangers))
    night = trace(
        *stay("van-1", "20:00", "21:00", soc=50, needs=50),
        *stay("van-2", "23:00", "07:00", needs=60),
    )
    quirks = dict.fromkeys(("s1", "s2"), frozenset({Quirk.ASKS_BEFORE_STARTING, *version}))
    scenario = Scenario(quirks, agent_down=(Span(at("22:00"), at("09:00")),))
    assert replay(Settings(site), night, scenario).passed


@pytest.mark.parametrize("quirks", [(), (Quirk.AMPS_ONLY,), (Quirk.SPEAKS_OCPP_2,)], ids=str)
@pytest.mark.parametrize("listed_as_dc", [True, False])
def test_trucks_on_dc_leave_ready_with_the_losses_under_the_limit(quirks, listed_as_dc):
    trucks = tuple(
        replace(v, battery_kwh=300, dc_max_kw=120, taper_from_percent=60) for v in SITE.vehicles
    )
    real = tuple(Charger(name, 150, dc=True) for name in ("s1", "s2"))
    site = replace(SITE, chargers=real, vehicles=trucks, grid_limit_kw=160)
    night = trace(
        *(m for n in (1, 2) for m in stay(f"van-{n}", f"21:{n}0", "01:30", soc=20, needs=260))
    )
    run = Replay(Settings(site), night, Scenario(dict.fromkeys(("s1", "s2"), frozenset(quirks))))
    listed = replace(site, chargers=tuple(replace(c, dc=listed_as_dc) for c in real))
    run.central.depot = replace(run.central.depot, site=listed)
    *_, _ = run.run(run.yard.end)
    outcome = run.outcome()
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert 145 < outcome.peak_kw <= 160
    assert "site_file_differs" in alerts(outcome) if not listed_as_dc else not alerts(outcome)


def test_a_vehicle_that_falls_asleep_in_a_pause_is_woken():
    outcome = night_with(Quirk.VEHICLE_SLEEPS_IN_PAUSE)
    assert "asleep" in alerts(outcome)
    assert (outcome.misses, outcome.breaches) == ((), ())


@pytest.mark.parametrize(
    ("kind", "alert"),
    [
        (FaultKind.CHARGER_SILENT, "offline"),
        (FaultKind.CHARGER_OFFLINE, "offline"),
        (FaultKind.CHARGER_REBOOTING, "offline"),
        (FaultKind.CHARGER_FAULTED, "charger_fault"),
        (FaultKind.CONNECTOR_FAULTED, "connector_fault"),
        (FaultKind.VEHICLE_ASLEEP, "asleep"),
    ],
)
def test_a_fault_is_reported_and_made_up_for(kind, alert):
    outcome = night_with(fault=Fault(kind, Span(at("23:55"), at("00:20")), "s1"))
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert alert in alerts(outcome)


def test_a_yard_gets_through_the_example_scenario():
    # Its crew is late, so the plan has to leave some time in hand.
    site = small_site(chargers=3, vehicles=4, grid_limit_kw=50, yard=Yard(ready_by_minutes=45))
    night = trace(
        *(m for n in range(1, 5) for m in stay(f"van-{n}", f"22:{n}0", "06:00", needs=50))
    )
    example = Path(__file__).parents[2] / "examples/rough-night.toml"
    outcome = replay(Settings(site), night, load_scenario(example, site, night[0].at))
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert alerts(outcome) >= {"offline", "connector_fault"}
