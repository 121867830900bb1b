from dataclasses import replace

from rich.console import Console

from depotwatt.terminal.plan import print_plan
from tests.support.nights import planned, stay
from tests.support.sites import small_site


def printed(site, *stays):
    console = Console(width=200, record=True)
    print_plan(console, site, planned(site, *stays))
    return console.export_text()


def test_the_schedule_names_the_tasks_and_the_bound():
    text = printed(
        small_site(chargers=1), stay(1, "18:00", "07:00", 48), stay(2, "19:00", "07:00", 48)
    )
    assert "Every vehicle leaves with the energy it needs." in text
    assert "18:00  plug in van-1 at s1 (its driver)" in text
    assert "unplug van-1 from s1, plug in van-2" in text
    assert "No plan costs less than $6.76" in text


def test_a_miss_is_explained_and_names_are_not_read_as_markup():
    site = small_site()
    site = replace(site, vehicles=(replace(site.vehicles[0], id="[bold]van"),))
    text = printed(site, replace(stay(1, "18:00", "19:00", 50, minimum=50), vehicle="[bold]van"))
    assert "1 cannot reach the minimum for the route" in text
    assert "[bold]van  Its stay is too short even at 19.2 kW: add 30.8" in text
