"""`depotwatt check`: whether a site file and tables make sense, and whether chargers obey."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.errors import BadInput
from adapters.files.table.options import add_table_arguments, table_options
from depotwatt.commands.arguments import add_number
from depotwatt.terminal.output import say

if TYPE_CHECKING:
    from planner.site import Site

_KINDS = ("stays", "load", "prices", "customers", "day")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add("tables", type=Path, nargs="*", metavar="TABLE", help="also show how these files are read")
    add("--as", dest="kind", choices=_KINDS, help="what they hold (default: what they look like)")
    add("--json", action="store_true", help="print the result as JSON")
    add("--state", type=Path, metavar="DIR", help="also try whether this state folder opens")
    add("--chargers", action="store_true", help="let the chargers connect, and test each one")
    add("--meter", action="store_true", help="read the Modbus meter, and look for mistakes")
    add("--notify", action="store_true", help="send a test to each [[notify]] and the heartbeat")
    add_number(parser, "--wait", "SECONDS", "with --chargers: how long to wait for them", 60)
    add_table_arguments(parser, load=True, stays=True)


def main(args: Namespace) -> int:
    from adapters.files.any_table import account_of
    from adapters.files.site import load_settings
    from adapters.files.site.capacity import roster_doubts

    try:
        settings = load_settings(args.site, strict=not (args.chargers or args.meter))
        if args.meter and settings.meter is None:
            raise BadInput(f"{args.site}: has no [meter] to read. Add one, with modbus and model.")
        if args.notify and not (settings.recipients or settings.heartbeat):
            raise BadInput(f"{args.site}: has nobody to tell. Add [[notify]] with a url.")
        told, options = [*settings.accounts], table_options(args)
        for path in args.tables:
            told += account_of(path, args.kind, settings, options)
        doubts = [note.removeprefix("warning: ") for note in told if note.startswith("warning: ")]
        today = datetime.now(settings.site.zone).date()
        doubts += (f"{args.site}: {doubt}" for doubt in roster_doubts(settings.site, today))
        settings = replace(settings, warnings=(*settings.warnings, *doubts))
        tables = [note for note in told if not note.startswith("warning: ")]
        if args.state is not None:
            say(_tried(args.state, settings.site))
    except BadInput as error:
        if args.json:
            print(json.dumps({"passed": False, "errors": error.problems, "warnings": []}, indent=2))
        raise
    say(*(f"warning: {warning}" for warning in settings.warnings))
    if args.notify:
        from depotwatt.commissioning.phones import check_phones

        status = check_phones(settings, args.json)
        if status or not (args.meter or args.chargers):
            return status
    if args.meter and settings.meter and not args.chargers:
        from depotwatt.commissioning.meter import check_meter

        return check_meter(settings.site, settings.meter, args.json)
    if args.chargers:
        from depotwatt.commissioning import commission

        return commission(settings, args.wait, args.json, args.meter)
    if args.json:
        result = {"passed": True, "errors": [], "warnings": settings.warnings}
        print(json.dumps(result | ({"tables": tables} if tables else {}), indent=2))
    else:
        from depotwatt.terminal.site import print_site

        print_site(args.site, settings)
        print(*(f"\n{note}" for note in tables), sep="", end="\n" * bool(tables))
    return 0


def _tried(folder: Path, site: "Site") -> str:
    from adapters.store.reading import try_out
    from adapters.store.upgrades import latest_version

    version = try_out(folder, site)
    is_old = 0 < version < latest_version()
    upgrade = f" The next start keeps a copy, and upgrades it to version {latest_version()}."
    return f"{folder}: the journal opens, and has version {version}.{upgrade * is_old}"
