"""With default settings, in a yard that does not do what it announced."""

from pathlib import Path

import pytest

from adapters.files.summary_json import summary_document, sweep_document
from adapters.files.table.options import TableOptions
from adapters.settings import Settings
from adapters.web.report import replay_report
from depotwatt.replaying import load_days
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.what_if import Sweep, run_trials
from simulators.yard.habits import Habits
from tests.support.sites import small_site
from tests.support.traces import arrival, line, trace

SITE = small_site(grid_limit_kw=50, demand_charge_per_kw=8)
HABITS = Habits(crew_late_minutes=20, efficiency=0.93, soc_error_percent=1, building_factor=1.1)
NIGHT = trace(
    *(arrival(f"van-{n}", f"21:{n}0", leaves="05:00") for n in (1, 2, 3)),
    *(line(f"04:{n + 2}0", f"vehicles/van-{n}/departure") for n in (1, 2, 3)),
)


@pytest.fixture(scope="module")
def trials():
    sites = Sweep(ready_chance=[0.5, None]).sites(SITE)
    return [
        trial for _, trial in run_trials(Settings(SITE), sites, NIGHT, Scenario(habits=HABITS), 1)
    ]


def test_the_first_night_is_safe_where_a_plan_that_trusts_the_times_is_not(trials):
    trusting, default = trials
    assert trusting.outcome.misses
    assert default.outcome.passed
    assert default.outcome.bill < default.baseline.bill


def test_the_summary_gives_each_miss_its_cause_and_says_what_was_learned(trials):
    summary = summary_document(SITE, trials[0].outcome, trials[0].baseline)
    for stay in summary["stays"]:
        assert (stay["cause"] is None) == stay["ready"]
    assert any("before the announced 05:00" in (stay["cause"] or "") for stay in summary["stays"])
    assert any("of the metered energy reaches" in lesson for lesson in summary["learned"])


def test_a_what_if_sets_the_bill_against_the_misses(trials):
    assert [each["ready_chance"] for each in sweep_document(trials, None)["depots"]] == [0.5, 0.99]
    report = replay_report(SITE, trials[1].outcome, trials[1].baseline, alike=trials)
    chart = report.partition("The price of readiness")[2].partition("</section>")[0]
    assert chart.count("<circle") == 3


def test_a_late_swap_does_not_eat_the_time_that_the_next_vehicle_had_in_hand():
    folder = Path(__file__).parents[2] / "examples/three-nights"
    files = (folder / name for name in ("site.toml", "stays.csv", "slips.toml"))
    days = load_days(*files, TableOptions())
    assert replay(days.settings, days.messages, days.scenario).passed
