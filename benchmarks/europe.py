"""examples/europe under its limit in amps, and under the limits in kW that could stand in for it.

    python benchmarks/europe.py

Every column replays the same stays in the same yard, with the same roof and meter. Only what the
agent is told of its limit and wiring differs. The currents are from the yard's own meters.
"""

from dataclasses import replace
from pathlib import Path

from adapters.files.table.options import TableOptions
from depotwatt.replaying import load_days
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.yard.habits import Habits

EUROPE = Path(__file__).parents[1] / "examples/europe"
ROWS = {
    "Stays ready": lambda o: f"{o.ready} of {len(o.stays)}",
    "Energy delivered, kWh": lambda o: f"{o.energy_kwh:,.0f}",
    "Highest current on a line, A": lambda o: f"{max(o.peak_amps):.0f}",
    "Exported, kWh": lambda o: f"{o.export_kwh:,.0f}",
    "Bill for charging, €": lambda o: f"{o.bill:,.2f}",
    "The same for a kWh, €": lambda o: f"{o.bill / o.energy_kwh:.3f}",
    "With plug-ins and public top-ups, €": lambda o: f"{o.cost.total:,.2f}",
}


def depots(site):
    # The highest limit that is safe at every hour with all charging on one line.
    building_kw, line_kw = min(site.base_load.values), site.limit_amps * site.supply.voltage / 1000
    safe_kw = building_kw + line_kw - building_kw / site.supply.lines
    unwired = tuple(replace(charger, wiring=None) for charger in site.chargers)
    in_kw = replace(site, limit_amps=None, chargers=unwired)
    return {
        f"{site.limit_amps:g} A, with wiring": site,
        f"{site.limit_amps:g} A, wiring unknown": replace(site, chargers=unwired),
        f"{safe_kw:.1f} kW, for the worst phase": replace(in_kw, grid_limit_kw=safe_kw),
        f"{site.grid_limit_kw:.1f} kW, as if balanced": in_kw,
    }


def main():
    days = load_days(EUROPE / "site.toml", EUROPE / "stays.csv", None, TableOptions())
    sites = depots(days.settings.site)
    wiring = tuple((charger.id, charger.wiring) for charger in days.settings.site.chargers)
    scenario = Scenario(habits=Habits(wiring=wiring))
    outcomes = [
        replay(replace(days.settings, site=site), days.messages, scenario)
        for site in sites.values()
    ]
    print(f"| The limit | {' | '.join(sites)} |\n|---|{'---:|' * len(sites)}")
    for name, figure in ROWS.items():
        print(f"| {name} | {' | '.join(map(figure, outcomes))} |")


if __name__ == "__main__":
    main()
