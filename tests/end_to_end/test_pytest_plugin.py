import subprocess
import sys

from tests.support.agent_process import site_text

pytest_plugins = ["pytester"]

STAYS = "vehicle,arrival,departure,energy_kwh\nvan-1,2026-02-02 22:00,2026-02-02 23:30,15\n"
BROKEN = 'version = 1\n[[faults]]\nkind = "charger_faulted"\n'
RUNAWAY = 'version = 1\n[quirks]\ns1 = ["ignores_limits"]\n'
USERS_TESTS = """
def test_ready(depotwatt_replay):
    assert depotwatt_replay("site.toml", "stays.csv")["energy_kwh"] > 14

def test_short(depotwatt_replay):
    depotwatt_replay("site.toml", "stays.csv", scenario="broken.toml")

def test_breach(depotwatt_replay):
    depotwatt_replay("site.toml", "stays.csv", scenario="runaway.toml")

def test_unchecked(depotwatt_replay):
    assert depotwatt_replay("site.toml", "stays.csv", "broken.toml", check=False)["short"]

def test_mistake(depotwatt_replay):
    depotwatt_replay("site.toml", "absent.csv")
"""


def test_a_users_test_fails_on_a_short_vehicle_a_breach_or_a_bad_file(pytester):
    pytester.makefile(".toml", site=site_text(1, 1, 15), broken=BROKEN, runaway=RUNAWAY)
    pytester.makefile(".csv", stays=STAYS)
    pytester.makepyfile(USERS_TESTS)
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=2, failed=3)
    result.stdout.fnmatch_lines(
        [
            "*_ test_short _*",
            "*van-1 left at 2026-02-02T23:30:00+00:00 with * kWh*",
            "*Alert at *s1 is faulted*",
            "*_ test_breach _*",
            "*grid*19.2*kW against 15*",
            "*_ test_mistake _*",
            "*absent.csv: there is no such file*",
        ]
    )


def test_the_plugin_loads_nothing_heavy():
    code = (
        "import sys, importlib.metadata as m\n"
        "m.entry_points(group='pytest11')['depotwatt'].load()\n"
        "print(*{'numpy', 'pydantic', 'rich', 'planner', 'agent'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
