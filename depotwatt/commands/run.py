"""`depotwatt run`: the live agent."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add(
        "--state",
        type=Path,
        metavar="DIR",
        help="the folder for the journal, which is made if need be; one for each agent "
        "(default: state, beside the site file)",
    )
    add("--log-format", choices=("text", "json"), default="text", help="(default: text)")
    add(
        "--log-level",
        choices=("debug", "info", "warning"),
        default="info",
        help="debug adds every command to a charger (default: info)",
    )


def main(args: Namespace) -> int:
    import asyncio

    from adapters.files.site import load_settings
    from depotwatt.logs import log, set_up_logging

    settings = load_settings(args.site)
    set_up_logging(settings, args.log_level, as_json=args.log_format == "json")
    for warning in settings.warnings:
        log.warning("%s", warning)

    from depotwatt.daemon import run_until_stopped

    asyncio.run(run_until_stopped(settings, args.state or args.site.parent / "state", args.site))
    return 0
