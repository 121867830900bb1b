"""Each quirk and fault against the real OCPP adapter and core, in virtual time."""

from dataclasses import replace

import pytest

from adapters.settings import ChargerSettings, OcppSettings, Settings
from planner.problem import Span
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk
from simulators.replay import replay
from simulators.scenario import Scenario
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

# These show only when something else happens too.
PROVOKED_BY = {
    Quirk.FORGETS_PROFILES_ON_REBOOT: REBOOT,
    Quirk.SKIPS_BOOT: REBOOT,
    Quirk.SLOW_REDIAL: OUTAGE,
    Quirk.RETRIES_FOR_EVER: OUTAGE,
}
# Nothing can steer such a charger, so the other one has to make room for it.
BEYOND_CONTROL = {
    Quirk.REFUSES_ALL_PROFILES: "uncontrollable",
    Quirk.NO_SMART_CHARGING: "uncontrollable",
    Quirk.IGNORES_LIMITS: "overdraw",
    Quirk.IGNORES_ABSOLUTE_PROFILES: "overdraw",
}
TESTED_APART = {Quirk.DROPS_PROFILES_OFFLINE, Quirk.VEHICLE_SLEEPS_IN_PAUSE}
ONLY_ON_SOCKETS = {
    Quirk.LATE_HEARTBEATS,
    Quirk.IGNORES_PINGS,
    Quirk.NO_SUBPROTOCOL,
    Quirk.BARE_PATH,
    Quirk.OVERLAPPING_SOCKETS,
}
HARMLESS = sorted(set(Quirk) - BEYOND_CONTROL.keys() - TESTED_APART - ONLY_ON_SOCKETS)


def night_with(*quirks, on=("s1", "s2"), fault=None, settings=None):
    scenario = Scenario(dict.fromkeys(on, frozenset(quirks)), (fault,) if fault else ())
    return replay(settings or Settings(SITE), NIGHT, scenario)


def alerts(outcome):
    """But for forecasts of a shortfall, which may come and go while a night ends well."""
    return {alert.kind for alert in outcome.alerts} - {"short"}


@pytest.mark.parametrize("quirk", HARMLESS)
def test_the_night_goes_as_usual(quirk):
    outcome = night_with(quirk, fault=PROVOKED_BY.get(quirk))
    assert (outcome.misses, outcome.breaches) == ((), ())
    assert outcome.energy_kwh == pytest.approx(30, abs=1.5)
    goes_offline = quirk in PROVOKED_BY or quirk is Quirk.REBOOTS_ON_MEASURANDS
    assert alerts(outcome) <= ({"offline"} if goes_offline else set())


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


def test_a_vehicle_that_falls_asleep_in_a_pause_is_reported():
    outcome = night_with(Quirk.VEHICLE_SLEEPS_IN_PAUSE)
    assert "asleep" in alerts(outcome)
    assert not outcome.breaches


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
