"""Nights with a meter that is wrong from the start, as after a bad installation."""

import pytest

from adapters.settings import Settings
from simulators.replay import replay
from simulators.scenario_file import load_scenario
from tests.support.sites import small_site
from tests.support.traces import stay, trace

SITE = small_site(vehicles=2, grid_limit_kw=30)
STAYS = trace(
    *(line for van in ("van-1", "van-2") for line in stay(van, "20:00", "20:40", needs=90))
)


@pytest.mark.parametrize("meter_minutes", [0.5, 5])
@pytest.mark.parametrize(
    ("fault", "alert"),
    [
        ('kind = "meter_wrong"', "meter_wrong"),
        ('kind = "meter_wrong", scale = 0.33', "meter_wrong"),
        ('kind = "meter_misses_chargers"', "meter_wrong"),
        ('kind = "meter_clock_slow", by_minutes = 60', None),
    ],
)
def test_the_limit_holds_and_the_vans_charge(tmp_path, meter_minutes, fault, alert):
    path = tmp_path / "scenario.toml"
    path.write_text(f"version = 1\nfaults = [{{{fault}}}]\n[yard]\nmeter_minutes = {meter_minutes}")
    outcome = replay(Settings(SITE), STAYS, load_scenario(path, SITE, STAYS[0].at))
    assert [(b.start, b.until) for b in outcome.breaches] == []
    assert outcome.energy_kwh > 12
    if alert:
        assert alert in {each.kind for each in outcome.alerts}
