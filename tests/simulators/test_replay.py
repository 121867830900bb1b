from dataclasses import replace

import pytest

from adapters.settings import Settings
from planner.problem import Span
from simulators.baseline import baseline_outcome
from simulators.charger.faults import Fault, FaultKind
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.yard.habits import Habits, Surge
from tests.support.sites import at, small_site
from tests.support.traces import arrival, line, stay, trace

SITE = small_site(grid_limit_kw=40, demand_charge_per_kw=8)
NIGHT = trace(*(m for n in range(3) for m in stay(f"van-{n + 1}", f"20:{n}0", leaves="04:00")))


def replayed(messages=NIGHT, site=SITE, **scenario):
    return replay(Settings(site), messages, Scenario(**scenario))


@pytest.fixture(scope="module")
def night():
    return replayed()


def test_three_vans_share_two_chargers_under_a_limit_that_the_baseline_breaks(night):
    baseline = baseline_outcome(SITE, NIGHT)
    assert night.passed
    assert night.crew_tasks >= 1
    assert night.energy_kwh == pytest.approx(120, abs=1.5)
    assert baseline.limit_breaches > 0
    assert night.bill < 0.85 * baseline.bill


def test_the_windows_add_up_and_carry_the_plan(night):
    assert sum(w.charging_kw for w in night.windows) / 4 == pytest.approx(night.energy_kwh)
    assert sum(w.planned_kw for w in night.windows) / 4 == pytest.approx(120, rel=0.05)


def test_the_agent_cannot_see_a_departure_coming():
    early = trace(arrival("van-1", "18:00"), line("20:30", "vehicles/van-1/departure"))
    (miss,) = replayed(early, small_site()).misses
    assert miss.departure_kwh < 21
    assert "left 10 h 30 min before the announced 07:00" in miss.reason


def test_a_need_that_cannot_be_met_gets_the_best_effort_and_a_warning():
    (miss,) = replayed(trace(*stay("van-1", leaves="19:00")), small_site()).misses
    assert miss.departure_kwh == pytest.approx(39.2, abs=0.1)
    assert "An alert warned of it at 18:00" in miss.reason


def test_a_limit_that_starts_at_once_is_kept():
    limit = line("01:07", "limit", from_=at("01:07"), until=at("01:50"), kw=15)
    outcome = replayed(trace(*NIGHT, limit))
    assert outcome.passed
    assert outcome.windows[21].site_kw <= 15


def test_a_surge_is_a_breach_until_the_meter_has_told_of_it():
    habits = Habits(surges=(Surge(at("02:02"), at("02:30"), 25),))
    (breach,) = replayed(habits=habits).breaches
    assert (breach.start, breach.until) == (at("02:02"), at("02:02:20"))


def test_with_the_agent_gone_vehicles_still_charge_and_the_limit_holds():
    outcome = replayed(trace(*NIGHT[:2], *NIGHT[3:5]), agent_down=(Span(at("20:05"), at("05:00")),))
    assert [each.ready for each in outcome.stays] == [True, True]
    assert outcome.limit_breaches == 0


@pytest.mark.parametrize(
    ("scenario", "kind"),
    [
        ({"planner_down": (Span(at("20:00"), at("22:00")),)}, "no_planner"),
        ({"broker_down": (Span(at("20:05"), at("21:00")),)}, "agent_fault"),
        (
            {"faults": (Fault(FaultKind.CHARGER_SILENT, Span(at("21:00"), at("22:00")), "s1"),)},
            "offline",
        ),
    ],
)
def test_an_outage_raises_its_alert_and_everyone_still_leaves_ready(scenario, kind):
    outcome = replayed(**scenario)
    assert kind in {alert.kind for alert in outcome.alerts}
    assert outcome.passed


def test_vehicles_without_tags_are_known_by_their_tasks():
    site = replace(SITE, vehicles=tuple(replace(v, id_tag=None) for v in SITE.vehicles))
    assert replayed(site=site, habits=Habits(announce_share=0)).passed


def test_what_another_control_did_changes_nothing(night):
    recorded = [
        line("20:01", "vehicles/van-1/plugged", charger="s2", connector=1),
        line("20:01", "tasks/1/done"),
        line("21:00", "vehicles/van-1/soc", soc_percent=39),
        line("21:00", "meter", kw=39.9),
    ]
    outcome = replayed(trace(*NIGHT, *recorded))
    assert outcome.cost.total == pytest.approx(night.cost.total)
    assert outcome.passed
