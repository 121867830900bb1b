from dataclasses import replace

from adapters.outcome import Outcome, Trial
from planner.plan import Cost
from simulators.what_if import Sweep, smallest
from tests.support.sites import small_site

SITE = small_site()


def test_every_combination_is_made_and_the_rest_stays_as_it_is():
    sweep = Sweep(chargers=[1, 3], grid_limit_kw=[30, 40, 50])
    sites = [site for site, _ in sweep.sites(SITE)]
    assert sweep.size == len(sites) == 6
    assert [charger.id for charger in sites[0].chargers] == ["s1"]
    assert sites[-1].chargers == (*SITE.chargers, replace(SITE.chargers[1], id="new-1"))
    assert {(site.yard, site.tariff) for site in sites} == {(SITE.yard, SITE.tariff)}
    assert not Sweep()


def test_the_smallest_passes_with_the_fewest_chargers_then_the_least_power_and_staff():
    def trial(site):
        breaches = int(sum(charger.max_kw for charger in site.chargers) < 20)
        outcome = Outcome((), (), (), 0, 0, breaches, 0, Cost())
        return Trial(site, None, outcome, outcome)

    sweep = Sweep([3, 2, 1], [19.2, 11, 7], staffed=[((0, 1440),), ((1380, 60),), ((0, 180),)])
    trials = [trial(site) for site, _ in sweep.sites(SITE)]
    site = smallest(trials).site
    assert [charger.max_kw for charger in site.chargers] == [11, 11]
    assert site.yard.staffed == ((1380, 60),)
    assert smallest(t for t in trials if len(t.site.chargers) == 1) is None


def test_a_limit_that_the_building_passes_by_itself_is_never_the_smallest():
    outcome = Outcome((), (), (), 0, 30.0, 0, 0, Cost())
    sites = Sweep(grid_limit_kw=[25, 60]).sites(SITE)
    assert smallest(Trial(site, None, outcome, outcome) for site, _ in sites).site == sites[1][0]
