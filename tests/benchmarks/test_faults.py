import re
import subprocess
import sys
from copy import deepcopy
from functools import partial
from pathlib import Path

import pytest
from fault_evidence import watch
from fault_judge import BLIND, NOT_YET_KNOWN, PREVENTABLE, judge
from faults import print_tables, run_night, watch_replay

from adapters.mqtt.inbound import Reader
from adapters.settings import Settings
from planner.problem import Span
from simulators.replay import Replay
from simulators.scenario import Scenario
from simulators.yard.habits import Habits, Surge
from tests.support.sites import at, small_site
from tests.support.traces import line, stay, trace

ROOT = Path(__file__).parents[2]
JUDGE = ("fault_evidence", "fault_sockets", "fault_judge")
# Both vans need all that the grid gives, all the time.
SITE = small_site(vehicles=2, grid_limit_kw=40)
STAYS = [*stay("van-1", "20:00", "22:00", needs=90), *stay("van-2", "20:00", "22:00", needs=90)]
SURGE = (Surge(at("20:31"), at("21:30"), 8),)
CUT = line("20:31", "limit", kw=25, from_=at("20:31"), until=at("21:30"))


def replay_of(*lines, **scenario):
    return Replay(Settings(SITE), trace(*STAYS, *lines), Scenario(**scenario))


def minutes_over(run):
    spells = judge(SITE, watch_replay(run))
    metered = sum((b.until - b.start).total_seconds() for b in run.outcome().breaches)
    assert sum(spell.minutes for spell in spells) == pytest.approx(metered / 60)
    return [(spell.verdict, round(spell.minutes, 1)) for spell in spells]


def test_nights_of_faults_have_no_preventable_breach_but_the_baseline_has(capsys):
    findings = [run_night(seed) for seed in (7, 119, 121)]
    assert [each.faults for each in findings] == [[], [], []]
    print_tables(findings)
    tables = capsys.readouterr().out
    assert "| depotwatt | Preventable | 0 |" in tables
    assert re.search(r"faultless chargers \| Preventable \| [1-9]", tables)
    stays, short = (sum(getattr(f.ours, n) for f in findings) for n in ("stays", "short"))
    assert f"| Stays | {stays} | {stays} |\n| Short stays | {short} |" in tables
    assert "and on a jump" in tables
    assert "Polled every 15 min" in tables


@pytest.mark.parametrize(
    ("reports_jumps", "broker_down", "expected"),
    [
        (True, (), [(NOT_YET_KNOWN, 0.3)]),
        (False, (), [(NOT_YET_KNOWN, 4)]),
        (True, (Span(at("20:30"), at("20:58")),), [(BLIND, 29)]),
    ],
)
def test_a_surge_is_excused_until_a_reading_of_it_is_delivered(
    reports_jumps, broker_down, expected
):
    habits = Habits(surges=SURGE, meter_reports_jumps=reports_jumps)
    assert minutes_over(replay_of(habits=habits, broker_down=broker_down)) == expected


@pytest.mark.parametrize(
    ("topic", "lines", "surges", "excused_minutes"),
    [("/meter", (), SURGE, 0.8), ("/limit", (CUT,), (), 0.5)],
)
def test_an_agent_that_is_deaf_to_a_topic_fails(monkeypatch, topic, lines, surges, excused_minutes):
    run, read = replay_of(*lines, habits=Habits(surges=surges)), Reader.read
    monkeypatch.setattr(Reader, "read", lambda r, m: [] if m.topic.endswith(topic) else read(r, m))
    excused, convicted, *_ = minutes_over(run)
    assert excused == (NOT_YET_KNOWN, excused_minutes)
    assert convicted[0] == PREVENTABLE


def test_an_agent_that_sends_more_than_it_believes_fails_at_once():
    run = replay_of()

    def inflated(handle, now, action, payload):
        profile = (payload := deepcopy(payload)).get("csChargingProfiles", {})
        for period in profile.get("chargingSchedule", {}).get("chargingSchedulePeriod", ()):
            period["limit"] = round(1.2 * period["limit"])
        return handle(now, action, payload)

    def instants():
        """This runs once the judge listens, so the fault is on the agent's side of the wire."""
        for charger in run.chargers.values():
            charger.handle = partial(inflated, charger.handle)
        yield from run.run(run.yard.end)

    first, *_ = judge(SITE, watch(run.yard, run.chargers.values(), instants()))
    assert first.verdict == PREVENTABLE


def test_the_judge_loads_nothing_of_the_agent_and_is_never_handed_its_state():
    script = f"import sys, {', '.join(JUDGE)}; print(*sys.modules)"
    paths = {"PYTHONPATH": f"{ROOT}:{ROOT / 'benchmarks'}"}
    loaded = subprocess.check_output([sys.executable, "-c", script], env=paths, text=True).split()
    assert "fault_judge" in loaded
    assert [name for name in loaded if re.match(r"agent|adapters|simulators\.replay", name)] == []
    for name in JUDGE:
        source = (ROOT / "benchmarks" / f"{name}.py").read_text()
        assert not re.search(r"\.(central|depot|quirks)\b|(from|import) agent", source)


def test_steering_for_the_peak_does_not_creep():
    """The building is booked above the load that the guard keeps free."""
    assert run_night(5057).faults == []
