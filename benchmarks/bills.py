"""`depotwatt bill` against NREL's PySAM, for one year of load under five real tariffs.

DATA holds `tariffs/`, with the rates below from OpenEI's Utility Rate Database, and `load/`, with
the US DOE's reference warehouse for Los Angeles as REopt.jl publishes it. The reference figures are
PySAM 7.1.1's, which knows no clock changes and wants a year that starts on a Monday: 2018.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from planner.tariff import ALL_HOURS

ANNUAL_KWH = 1_820_850
TOLERANCE = 0.001
# The year's energy, all-hours demand and time-of-use demand, in dollars.
REFERENCES = {
    "SCE TOU-8 D": ("sce_tou8_option_d_2024", 201_154.06, 140_182.03, 42_091.51),
    "SCE TOU-EV-9": ("sce_tou_ev9_2024", 364_621.41, 0, 0),
    "PG&E E-19": ("pge_e19_2019", 203_811.94, 107_955.64, 76_546.69),
    "FPL GSLDT-1": ("fpl_gsldt1_2025", 100_186.64, 0, 95_891.73),
    "South Central LP-1": ("south_central_ppd_lp1_tiered_2012", 78_072.86, 74_206.44, 0),
}


def billed(rate: Path, load: Path, zone: str) -> tuple[float, float, float]:
    site = load.with_name("site.toml")
    site.write_text(f"[site]\ntimezone = '{zone}'\n[tariff]\nurdb = '{rate.resolve()}'\n")
    options = ["--json", "--year", "2018", "--annual-kwh", str(ANNUAL_KWH)]
    command = [sys.executable, "-m", "depotwatt", "bill", str(site), str(load), *options]
    bill = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    charges = [charge for month in bill["months"] for charge in month["demand_charges"]]
    all_hours = sum(charge["cost"] for charge in charges if charge["name"] == ALL_HOURS)
    return bill["energy"], all_hours, round(bill["demand"] - all_hours, 2) or 0.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--short", action="store_true", help="only the first tariff")
    parser.add_argument("--timezone", default="Etc/GMT+8", help="the site's")
    args = parser.parse_args()
    shares = (args.data / "load/doe_warehouse_los_angeles_8760_norm.dat").read_text().split()
    print("| Tariff | Energy $ | All-hours demand $ | TOU demand $ | Largest gap to PySAM |")
    print("|---|--:|--:|--:|--:|")
    gaps = []
    with tempfile.TemporaryDirectory() as folder:
        load = Path(folder, "load.dat")
        # The profile starts on a Sunday.
        load.write_text("\n".join(shares[24:] + shares[:24]))
        for name, (file, *reference) in list(REFERENCES.items())[: 1 if args.short else None]:
            ours = billed(args.data / f"tariffs/{file}.json", load, args.timezone)
            gaps.append(max(abs(a - b) / max(b, 1) for a, b in zip(ours, reference, strict=True)))
            print(f"| {name} | {' | '.join(f'{cost:,.2f}' for cost in ours)} | {gaps[-1]:.5%} |")
    return int(max(gaps) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
