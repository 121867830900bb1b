from rich.console import Console

from adapters.outcome import Outcome, Trip
from depotwatt.terminal.summary import print_summary
from planner.plan import Cost
from tests.support.sites import at, small_site

TRIP = Trip("van-1", at("07:00"), at("12:00"), 90, ("bakery",), (), 0, 0, 20)


def day(**cost):
    return Outcome((), (), (), 0, 0, 0, 0, Cost(**cost), trips=(TRIP,))


def test_energy_that_is_bought_on_the_road_instead_is_no_saving():
    console = Console(width=200, record=True)
    print_summary(
        console, small_site(), day(depot_energy=10, public_energy=80), day(depot_energy=100)
    )
    text = console.export_text()
    assert "Depot and public charging cost $10.00 (10%) less" in text
    assert "Public stops on routes" in text
