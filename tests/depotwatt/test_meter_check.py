import json
from datetime import UTC, datetime

import pytest

from adapters.modbus.meter import Look
from depotwatt.cli import main
from depotwatt.commissioning.meter_faults import doubts_of
from tests.support.modbus import FAMILIES, ForeignMeter

SITE = "limit_amps = 63\nbase_load = 12"
ROOF = f"{SITE}\n[solar]\npeak_kw = 40"
NOON, NIGHT = (datetime(2026, 6, 1, hour, tzinfo=UTC) for hour in (12, 0))


def doubts(folder, family, amps=(10.3, 21.7, 30.1), watts=None, site=SITE, now=NIGHT, **keys):
    settings = ForeignMeter(family).settings(folder, site=site, **keys)
    _, words = FAMILIES[family]([abs(a) for a in amps], watts or [218 * a for a in amps])
    return doubts_of(settings.site, [Look(settings.meter, settings.meter.layout, words)], now)


@pytest.mark.parametrize(
    ("family", "keys", "cure"),
    [
        ("sdm630, swapped", {}, 'word_order = "low_first"'),
        ("sdm630, swapped", {"amps": (10, 20, 30)}, 'word_order = "low_first"'),
        ("em24, swapped", {}, 'word_order = "high_first"'),
        ("em24", {"format": '"float32"'}, "not a meter's figures"),
        ("iem3000", {"power_unit_w": 1}, "power_unit_w = 1000."),
        ("janitza", {"power_unit_w": 1000}, "power_unit_w = 1."),
        ("em24", {"power_unit_w": 1}, "power_unit_w = 0.1."),
        ("em24", {"current_unit_amps": 1}, "current_unit_amps = 0.001."),
        ("sdm630", {"scale": 40}, "cannot flow"),
        ("sdm630", {"amps": (0.5, 1, 1.5)}, "ratio of its current transformers"),
        ("sdm630", {"amps": (10, -20, 30)}, "clamp on L2 is reversed"),
        ("sdm630", {"amps": (10, -20, 30), "site": ROOF}, "clamp on L2 is reversed"),
        ("janitza", {"amps": (-10, -20, -30)}, "Set reversed = true"),
        ("janitza", {"reversed": "true"}, "Remove reversed = true"),
        ("sdm630", {"power_at": 12}, "add up to"),
        ("sdm630", {"watts": (4000, 8000, 12000)}, "[site] voltage"),
    ],
)
def test_each_mistake_gets_its_own_cure(tmp_path, family, keys, cure):
    (doubt,) = doubts(tmp_path, family, **keys)
    assert doubt.is_fault
    assert cure in doubt.text


@pytest.mark.parametrize("family", ["sdm630", "janitza", "iem3000", "em24"])
@pytest.mark.parametrize("amps", [(10.3, 21.7, 30.1), (63, 0, 0), (90, 90, 90), (12, 11, 0.01)])
def test_a_meter_that_is_right_raises_no_doubt(tmp_path, family, amps):
    assert doubts(tmp_path, family, amps) == []


def test_by_day_a_roof_may_explain_a_line_that_runs_backwards(tmp_path):
    (doubt,) = doubts(tmp_path, "sdm630", (-10, -20, 5), site=ROOF, now=NOON)
    assert not doubt.is_fault
    assert "after dark" in doubt.text


def test_the_command_shows_what_it_reads_and_its_cure_works(tmp_path, capsys):
    with ForeignMeter("sdm630, swapped") as foreign:
        assert main(["check", str(foreign.site_file(tmp_path)), "--meter", "--json"]) == 1
        assert "swapped" in json.loads(capsys.readouterr().out)["meter"]["errors"][0]
        cured = foreign.site_file(tmp_path, word_order='"low_first"')
        assert main(["check", str(cured), "--meter"]) == 0
    shown = capsys.readouterr().out
    assert "13.8 kW" in shown
    assert "20.0 A, 4.6 kW" in shown


def test_a_meter_that_is_not_there_fails_and_one_that_is_not_named_is_bad_input(tmp_path, capsys):
    path = ForeignMeter().site_file(tmp_path)
    assert main(["check", str(path), "--meter"]) == 1
    assert "cannot be reached" in capsys.readouterr().out
    path.write_text(path.read_text().partition("[meter]")[0])
    assert main(["check", str(path), "--meter"]) == 2
    assert "has no [meter]" in capsys.readouterr().err
