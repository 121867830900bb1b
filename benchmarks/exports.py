"""Export in `depotwatt bill` and in a replay, against NREL's PySAM under net billing.

    pip install nrel-pysam==7.1.1.post1
    python benchmarks/exports.py [DATA]

The bills are for a made-up year of quarter hours under a roof, in 2018 and with no clock changes,
as PySAM needs. DATA adds the rates of bills.py. The replay is examples/europe: PySAM prices the
yard's minutes with and without the chargers. Exits 1 on a gap of more than 0.1%.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from bills import REFERENCES, TOLERANCE
from PySAM import Utilityrate5, UtilityRateTools

from adapters.files.table.options import TableOptions
from depotwatt.replaying import load_days
from planner.calendar import MINUTE
from simulators.replay import Replay

EUROPE = Path(__file__).parents[1] / "examples/europe"
STEPS, NEW_YEAR = 4 * 8760, datetime.fromisoformat("2018-01-01T00:00+00:00")
HOUR_OF_DAY = np.arange(STEPS) / 4 % 24
FLAT_EXPORT = 0.04


def pysam_bill(load_kw, sun_kw, rates):
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": list(sun_kw), "degradation": [0]})
    model.Load.load = list(load_kw)
    model.ElectricityRates.assign(rates | {"rate_escalation": [0], "ur_metering_option": 2})
    model.execute()
    out = model.Outputs
    parts = out.charge_w_sys_ec_ym, out.charge_w_sys_dc_fixed_ym, out.charge_w_sys_dc_tou_ym
    return sum(sum(part[1]) for part in parts)


def by_step(buy, sell):
    always = [[1] * 24] * 12
    return {
        "ur_ec_tou_mat": [[1, 1, 1e38, 0, 0, 0]],
        "ur_ec_sched_weekday": always,
        "ur_ec_sched_weekend": always,
        "ur_en_ts_buy_rate": 1,
        "ur_ts_buy_rate": list(buy),
        "ur_en_ts_sell_rate": 1,
        "ur_ts_sell_rate": list(sell),
    }


def write_table(path, header, values):
    times = (NEW_YEAR + timedelta(minutes=15 * n) for n in range(STEPS))
    rows = (f"{at.isoformat()},{value}\n" for at, value in zip(times, values, strict=True))
    path.write_text(f"time,{header}\n{''.join(rows)}")


def tariffs(folder, data, dice):
    """Each as the site file says it, and as PySAM does."""
    is_day, is_noon = ((a <= HOUR_OF_DAY) & (b > HOUR_OF_DAY) for a, b in ((7, 21), (11, 15)))
    yield (
        "Bands, and export that costs money at noon",
        'energy = [{from = "07:00", price = 0.3}, {from = "21:00", price = 0.2}]\n'
        'export = [{from = "11:00", price = -0.02}, {from = "15:00", price = 0.08}]',
        by_step(np.where(is_day, 0.3, 0.2), np.where(is_noon, -0.02, 0.08)),
    )
    prices = (0.09 - 0.08 * is_noon + dice.normal(0, 0.03, STEPS)).round(5)
    write_table(folder / "prices.csv", "EUR/kWh", prices)
    text = 'prices = "prices.csv"\nsurcharge_per_kwh = 0.12\nexport = "prices.csv"'
    yield "Day-ahead prices both ways", text, by_step(prices + 0.12, prices)
    for name, (file, *_) in REFERENCES.items() if data else ():
        path = (data / f"tariffs/{file}.json").resolve()
        rate = json.loads(path.read_text())
        rates = UtilityRateTools.URDBv8_to_ElectricityRates(rate.get("items", [rate])[0])
        rates["ur_ec_tou_mat"] = [[*row[:5], FLAT_EXPORT] for row in rates["ur_ec_tou_mat"]]
        yield name, f"urdb = '{path}'\nexport = {FLAT_EXPORT}", rates


def bills(folder, data):
    dice = np.random.default_rng(0)
    load_kw = (120 + 90 * (abs(HOUR_OF_DAY - 13) < 5) + dice.uniform(0, 60, STEPS)).round(1)
    height = np.maximum(0, np.cos((HOUR_OF_DAY - 12) * np.pi / 13))
    sun_kw = (600 * height * dice.uniform(0.1, 1, 365).repeat(96)).round(1)
    write_table(folder / "load.csv", "kW", (load_kw - sun_kw).round(1))
    for name, text, rates in tariffs(folder, data, dice):
        (folder / "site.toml").write_text(f"[site]\ntimezone = 'UTC'\n[tariff]\n{text}\n")
        command = [sys.executable, "-m", "depotwatt", "bill", "site.toml", "load.csv", "--json"]
        bill = json.loads(subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL))
        yield name, bill["export_credit"], bill["total"], pysam_bill(load_kw, sun_kw, rates)


def replayed():
    days = load_days(EUROPE / "site.toml", EUROPE / "stays.csv", None, TableOptions())
    run = Replay(days.settings, days.messages, days.scenario)
    yard, start = run.yard, run.yard.start
    steps = [(at, yard.building_kw, yard.sun_kw, yard.charging_kw) for at in run.run(yard.end)]
    minutes = np.array([(step[0] - start) / MINUTE for step in steps])

    def by_minute(column):
        energy = np.cumsum([0, *np.diff(minutes) * [step[column] for step in steps[:-1]]])
        return np.diff(np.interp(np.arange(15 * STEPS + 1), minutes, energy))

    with (EUROPE / "day-ahead.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    price_minutes = [(datetime.fromisoformat(at) - start) / MINUTE for at, _ in rows]
    in_force = np.searchsorted(price_minutes, np.arange(15 * STEPS), "right") - 1
    sell = np.array([float(price) / 1000 for _, price in rows])[in_force]
    net_kw, sun_kw, charging_kw = map(by_minute, (1, 2, 3))
    rates, own_kw = by_step(sell + 0.12, sell), net_kw + sun_kw
    added = pysam_bill(own_kw + charging_kw, sun_kw, rates) - pysam_bill(own_kw, sun_kw, rates)
    return "What charging adds in the European replay", None, run.outcome().bill, added


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    with tempfile.TemporaryDirectory() as folder:
        rows = [*bills(Path(folder), parser.parse_args().data), replayed()]
    print("| Tariff | Export credit | Our total | PySAM's |\n|---|--:|--:|--:|")
    for name, credit, ours, theirs in rows:
        earned = "" if credit is None else f"{credit:,.2f}"
        print(f"| {name} | {earned} | {ours:,.2f} | {theirs:,.2f} |")
    return any(abs(ours / theirs - 1) > TOLERANCE for *_, ours, theirs in rows)


if __name__ == "__main__":
    sys.exit(main())
