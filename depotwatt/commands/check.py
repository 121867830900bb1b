"""`depotwatt check`: whether a site file makes sense, and whether its chargers obey."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.errors import BadInput
from depotwatt.commands.arguments import add_number
from depotwatt.terminal.output import say

if TYPE_CHECKING:
    from planner.site import Site


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add("--json", action="store_true", help="print the result as JSON")
    add("--state", type=Path, metavar="DIR", help="also try whether this state folder opens")
    add("--chargers", action="store_true", help="let the chargers connect, and test each one")
    add_number(parser, "--wait", "SECONDS", "with --chargers: how long to wait for them", 60)


def main(args: Namespace) -> int:
    from adapters.files.site import load_settings

    try:
        settings = load_settings(args.site, strict=not args.chargers)
        if args.state is not None:
            say(_tried(args.state, settings.site))
    except BadInput as error:
        if args.json:
            print(json.dumps({"passed": False, "errors": error.problems, "warnings": []}, indent=2))
        raise
    say(*(f"warning: {warning}" for warning in settings.warnings))
    if args.chargers:
        from depotwatt.commissioning import commission

        return commission(settings, args.wait, args.json)
    if args.json:
        print(json.dumps({"passed": True, "errors": [], "warnings": settings.warnings}, indent=2))
    else:
        from depotwatt.terminal.site import print_site

        print_site(args.site, settings)
    return 0


def _tried(folder: Path, site: "Site") -> str:
    from adapters.store.reading import try_out
    from adapters.store.upgrades import latest_version

    version = try_out(folder, site)
    is_old = 0 < version < latest_version()
    upgrade = f" The next start keeps a copy, and upgrades it to version {latest_version()}."
    return f"{folder}: the journal opens, and has version {version}.{upgrade * is_old}"
