"""`depotwatt bill`: a load profile priced under the site's tariff."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from adapters.files.table.options import add_table_arguments, table_options
from depotwatt.terminal.output import say


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add("load", type=Path, metavar="LOAD", help="the whole site's load, as a table")
    add("--json", action="store_true", help="print the bill as JSON")
    add_table_arguments(parser, load=True)


def main(args: Namespace) -> int:
    from adapters.files.bill_json import bill_document
    from adapters.files.load import read_draws
    from adapters.files.site import load_site_tariff
    from adapters.files.site.loading import stated_limit_kw
    from planner.bill import monthly_bills

    tariff, warnings = load_site_tariff(args.site)
    draws, notes = read_draws(args.load, tariff, table_options(args), stated_limit_kw(args.site))
    say(*warnings, *notes)
    months = monthly_bills(tariff, draws)
    if args.json:
        print(json.dumps(bill_document(tariff, months, [*warnings, *notes]), indent=2))
    else:
        from depotwatt.terminal.bill import print_bill

        print_bill(tariff, months)
    return 0
