"""`depotwatt plan`: one night's plan, and the next day's routes if it has customers."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from adapters.files.table.options import add_table_arguments, table_options
from depotwatt.searching import add_search_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add("day", type=Path, metavar="DAY", help="the day's stays and any customers, as JSON")
    add_search_arguments(parser)
    add("--json", action="store_true", help="print the plan as JSON")
    add(
        "--strategy",
        choices=("optimised", "baseline"),
        default="optimised",
        help="baseline: first come, first served at full power",
    )
    add("--report", type=Path, metavar="FILE.html", help="also write a report with charts")
    routes = parser.add_argument_group("with customers")
    routes.add_argument("--csv", type=Path, metavar="FILE", help="write every stop as a table")
    routes.add_argument("--geojson", type=Path, metavar="FILE", help="write the routes for a map")
    pages = "write a page for each driver's phone"
    routes.add_argument("--pages", type=Path, metavar="FOLDER", help=pages)
    routes.add_argument(
        "--compare",
        action="store_true",
        help="show the baseline's cost too, after a second search as long as the first",
    )
    add_table_arguments(parser)


def main(args: Namespace) -> int:
    from depotwatt.planning import Request, load_site_and_day, show_day, show_night

    day = load_site_and_day(args.site, args.day, table_options(args))
    request = Request(
        seconds=args.seconds,
        seed=args.seed,
        baseline=args.strategy == "baseline",
        compare=args.compare,
        as_json=args.json,
        report=args.report,
        csv=args.csv,
        geojson=args.geojson,
        pages=args.pages,
    )
    request.check(args.day, day.orders)
    if day.orders is None:
        show_night(day.problem, request)
    else:
        show_day(day.problem, day.orders, request)
    return 0
