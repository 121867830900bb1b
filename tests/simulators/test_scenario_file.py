from datetime import timedelta
from pathlib import Path

import pytest

from adapters.errors import BadInput
from adapters.settings import Settings
from planner.problem import Span
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk
from simulators.scenario_file import FAULT_KEYS, load_scenario
from simulators.yard.habits import Habits, Surge
from tests.support.sites import at, small_site

ROOT = Path(__file__).parents[2]


@pytest.fixture
def load(tmp_path):
    def load(text, head="version = 1\n", encoding="utf-8", **options):
        path = tmp_path / "night.toml"
        path.write_text(head + text, encoding=encoding)
        return load_scenario(path, small_site(), at("18:00"), **options)

    return load


def faults(*tables):
    return f"faults = [{', '.join(f'{{{table}}}' for table in tables)}]"


def test_the_meter_reports_jumps_unless_the_scenario_says_that_it_is_polled(load):
    assert load("").habits.meter_reports_jumps
    assert not load("[yard]\nmeter_reports_jumps = false").habits.meter_reports_jumps


def test_a_charger_has_its_own_quirks_and_those_of_all(load):
    scenario = load('[quirks]\n"*" = ["skips_boot"]\ns2 = ["watts_only"]')
    chargers = scenario.chargers_for(Settings(small_site()), at("18:00"))
    assert chargers["s1"].quirks == {Quirk.SKIPS_BOOT}
    assert chargers["s2"].quirks == {Quirk.SKIPS_BOOT, Quirk.WATTS_ONLY}


@pytest.mark.parametrize(
    "times",
    [
        'from = "23:30", until = "1:00"',
        "from = 23:30:00, minutes = 90",
        'after_minutes = 330, until = "01:00"',
        'from = "2026-02-02 23:30", until = 2026-02-03T09:00:00Z',
    ],
)
def test_times_may_be_given_in_several_ways(load, times):
    scenario = load(faults(f'kind = "charger_offline", charger = "s2", {times}'))
    assert scenario.faults == (
        Fault(FaultKind.CHARGER_OFFLINE, Span(at("23:30"), at("01:00")), "s2"),
    )


def test_a_fault_with_no_times_lasts_the_whole_run_but_a_reboot_takes_a_minute(load):
    silent, reboot = load(faults('kind = "charger_silent"', 'kind = "charger_rebooting"')).faults
    assert silent.span.start == at("18:00")
    assert silent.span.until > at("18:00") + timedelta(days=366)
    assert reboot.span == Span(at("18:00"), at("18:01"))


def test_faults_move_with_their_trace(load):
    scenario = load(
        faults('kind = "agent_down", from = "19:00", minutes = 5'), shift=timedelta(hours=2)
    )
    assert scenario.agent_down == (Span(at("21:00"), at("21:05")),)


def test_each_fault_reaches_the_part_that_acts_it_out(load):
    kinds = ["crew_absent", "meter_stale", "telemetry_stale", "planner_down", "broker_down"]
    tables = [f'kind = "{kind}"' for kind in kinds]
    tables += ['kind = "crew_late", by_minutes = 20', 'kind = "building_surge", kw = 30']
    timed = (f"{table}, minutes = {n}" for n, table in enumerate(tables, 1))
    scenario = load(f"seed = 4\n{faults(*timed)}\n[yard]\nefficiency = 0.9")
    span = {n: Span(at("18:00"), at(f"18:0{n}")) for n in range(1, 8)}
    assert (scenario.planner_down, scenario.broker_down) == ((span[4],), (span[5],))
    assert scenario.habits == Habits(
        seed=4,
        efficiency=0.9,
        crew_absent=(span[1],),
        meter_silent=(span[2],),
        telemetry_silent=(span[3],),
        crew_late=((span[6], 20),),
        surges=(Surge(at("18:00"), at("18:07"), 30),),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_notepad_reads_the_same(load, encoding):
    text = '[quirks]\r\ns1 = ["amps_only"]\r\n'
    assert load(text, encoding=encoding) == load(text)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[quirks", "not valid TOML"),
        ("[quirk]", 'quirk: there is no such key. Did you mean "quirks"?'),
        ('[quirks]\ns1 = ["wats_only"]', 'no quirk "wats_only". Did you mean "watts_only"?'),
        ("[quirks]\nnorth = []", 'no charger "north". Choose from "s1", "s2".'),
        ('[quirks]\ns1 = "amps_only"', "quirks, s1: should be a valid list"),
        ("[yard]\ncrew_skip_share = 20", "crew_skip_share: should be less than or equal to 1"),
        ("[yard]\nmeter_minutes = 0", "meter_minutes: should be greater than"),
        (faults('charger = "s1"'), "[[faults]] number 1, kind: is missing"),
        (
            faults('kind = "meter_stale"', 'kind = "flood"'),
            'number 2: there is no kind of fault "flood"',
        ),
        (faults('kind = "building_surge"'), "building_surge needs `kw`"),
        (faults('kind = "meter_stale", charger = "s1"'), "meter_stale takes no `charger`"),
        (faults('kind = "meter_stale", form = "23:00"'), 'Did you mean "from"?'),
        (faults('kind = "meter_stale", from = "25:00"'), 'should be a clock time such as "23:30"'),
        (faults('kind = "meter_stale", from = "23:00", after_minutes = 1'), "Keep one"),
        (faults('kind = "meter_stale", until = "23:00", minutes = 1'), "Keep one"),
        (faults('kind = "meter_stale", minutes = 0'), "ends before it has begun"),
        (faults('kind = "meter_stale", from = 2020-01-01T00:00:00, minutes = 1'), "over before"),
        (faults('kind = "vehicle_asleep", vehicle = "van-9"'), 'no vehicle "van-9"'),
        (faults('kind = "connector_faulted", charger = "s1", connector = 2'), "no connector 2"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(load, text, complaint):
    with pytest.raises(BadInput, match=r"night\.toml") as error:
        load(text)
    assert complaint in str(error.value)


@pytest.mark.parametrize(("head", "cure"), [("", "version = 1"), ("version = 2", "upgrade")])
def test_the_version_is_checked_first(load, head, cure):
    with pytest.raises(BadInput, match=cure):
        load("\n[future]", head=head)


def test_the_manual_lists_every_quirk_and_fault():
    manual = (ROOT / "docs/simulation.md").read_text()
    assert [name for name in [*Quirk, *FAULT_KEYS] if f"| `{name}` |" not in manual] == []
