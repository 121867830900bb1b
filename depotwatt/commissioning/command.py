"""Stand in for the agent, and try each charger that calls."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress

from rich.console import Console

from adapters.listening import url
from adapters.settings import Settings
from depotwatt.commissioning.examination import Examination, Finding
from depotwatt.commissioning.report import finding_document, print_findings
from depotwatt.commissioning.stand_in import StandIn
from depotwatt.signals import stop_event

# The longest that a test waits for a meter value, and then for the draw to fall.
_LONGEST_WATCH_SECONDS = 45


def commission(settings: Settings, wait_seconds: float = 60, as_json: bool = False) -> int:
    """Returns the exit code: 0 if every charger connected and none failed its test."""
    progress = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
    findings = asyncio.run(_until_interrupted(settings, wait_seconds, progress.print))
    passed = all(finding.passed for finding in findings)
    if as_json:
        chargers = [finding_document(finding) for finding in findings]
        print(json.dumps({"passed": passed, "chargers": chargers}, indent=2))
    else:
        print_findings(Console(highlight=False), findings)
    return 0 if passed else 1


async def _until_interrupted(
    settings: Settings, wait_seconds: float, say: Callable[[str], None]
) -> list[Finding]:
    return await examine_chargers(settings, wait_seconds, say, stop_event())


async def examine_chargers(
    settings: Settings, wait_seconds: float, say: Callable[[str], None], stop: asyncio.Event
) -> list[Finding]:
    """`stop` cuts the tests short. Their limits are taken back all the same."""
    stand_in = StandIn(settings)
    watch_seconds = min(_LONGEST_WATCH_SECONDS, wait_seconds)
    examinations = [
        Examination(stand_in, charger, watch_seconds, say) for charger in settings.site.chargers
    ]
    async with stand_in.central.listening() as address:
        where = f"{url('ws', settings.ocpp.tls, address)}/ocpp/<id>"
        say(f"Waiting up to {wait_seconds:g} s for chargers at {where} (Ctrl-C ends the wait)")
        tests = asyncio.gather(*(examination.run(wait_seconds) for examination in examinations))
        stopped = asyncio.create_task(stop.wait())
        stopped.add_done_callback(lambda _: tests.cancel())
        with suppress(asyncio.CancelledError):
            await tests
        stopped.cancel()
        await asyncio.gather(*(examination.take_limits_back() for examination in examinations))
    return [examination.finding for examination in examinations]
