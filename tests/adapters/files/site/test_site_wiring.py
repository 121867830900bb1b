import pytest

from adapters.files.site import load_settings
from planner.wiring import Supply
from tests.support.inputs import refusal, write


def wired(folder, charger, site="limit_amps = 60"):
    text = f'[site]\ntimezone = "UTC"\n{site}\n[[chargers]]\nid = "s1"\nmax_kw = 9\n'
    return load_settings(write(folder, "site.toml", text + charger.replace("; ", "\n"))).site


@pytest.mark.parametrize(
    ("charger", "supply", "kw"),
    [
        ('wiring = "l2, l3, l1"', Supply(3, 230), 41.4),
        ('phases = 1; wiring = ["L2"]', Supply(3, 230), 41.4),
        ('phases = 1; voltage = 240; wiring = ["L1", "L2"]', Supply(2, 120), 14.4),
        ('phases = 1; voltage = 208; wiring = ["L1", "L2"]', Supply(3, 208 / 3**0.5), 21.6),
    ],
)
def test_the_supply_and_its_power_follow_from_the_chargers(tmp_path, charger, supply, kw):
    site = wired(tmp_path, charger)
    assert (site.supply, site.grid_limit_kw) == (supply, pytest.approx(kw, abs=0.05))


@pytest.mark.parametrize(
    ("charger", "site", "words"),
    [
        ('wiring = ["L1", "L1", "L2"]', "limit_amps = 60", "each line once"),
        ('wiring = ["L1"]', "limit_amps = 60", "but phases is 3"),
        ('phases = 1; wiring = ["L3"]', "limit_amps = 60\nphases = 1", "more lines than"),
        ('phases = 1; wiring = ["L1", "L3"]', "limit_amps = 60\nvoltage = 230", "does not fit"),
        ("", "", "grid_limit_kw"),
    ],
)
def test_wiring_that_cannot_be_is_refused(tmp_path, charger, site, words):
    assert words in refusal(wired, tmp_path, charger, site)
