"""Stand in for the agent, and try each charger that calls."""

import asyncio
import json
from collections.abc import Callable
from contextlib import closing, suppress

from rich.console import Console

from adapters.listening import url
from adapters.modbus.meter import Meter
from adapters.settings import Settings
from depotwatt.commissioning.examination import Examination, Finding
from depotwatt.commissioning.meter import MeterFinding, examine_meter, meter_document, print_meter
from depotwatt.commissioning.report import finding_document, print_findings
from depotwatt.commissioning.stand_in import StandIn
from depotwatt.commissioning.wiring import Tracer, WiredFinding, print_wiring, wiring_document
from depotwatt.signals import stop_event

# The longest that a test waits for a meter value, and then for the draw to fall.
_LONGEST_WATCH_SECONDS = 45


def commission(
    settings: Settings, wait_seconds: float = 60, as_json: bool = False, with_meter: bool = False
) -> int:
    """Returns the exit code: 0 if every charger connected and none failed its test."""
    progress = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
    findings, meter = asyncio.run(_examine(settings, wait_seconds, progress.print, with_meter))
    passed = all(finding.passed for finding in findings) and (meter is None or meter.passed)
    if as_json:
        chargers = [finding_document(each) | wiring_document(each) for each in findings]
        more = {"meter": meter_document(meter)} if meter else {}
        print(json.dumps({"passed": passed, "chargers": chargers} | more, indent=2))
    else:
        console = Console(highlight=False)
        if meter:
            print_meter(console, meter)
        print_wiring(console, findings)
        print_findings(console, findings)
    return 0 if passed else 1


async def _examine(
    settings: Settings, wait_seconds: float, say: Callable[[str], None], with_meter: bool
) -> tuple[list[Finding], MeterFinding | None]:
    findings = await examine_chargers(settings, wait_seconds, say, stop_event())
    if with_meter and settings.meter:
        return findings, await examine_meter(settings.site, settings.meter)
    return findings, None


async def examine_chargers(
    settings: Settings, wait_seconds: float, say: Callable[[str], None], stop: asyncio.Event
) -> list[Finding]:
    """`stop` cuts the tests short. Their limits are taken back all the same."""
    stand_in = StandIn(settings)
    watch_seconds = min(_LONGEST_WATCH_SECONDS, wait_seconds)
    examinations = [
        Examination(stand_in, charger, watch_seconds, say) for charger in settings.site.chargers
    ]
    findings = [examination.finding for examination in examinations]

    async def test_all() -> None:
        async with asyncio.TaskGroup() as group:
            for examination in examinations:
                group.create_task(examination.run(wait_seconds))
        if settings.meter is None:
            return
        with closing(Meter(settings.meter)) as meter:
            for place, finding in enumerate(findings):
                if finding.passed:
                    say(f"Looking for {finding.link.charger.id} on the site meter")
                    test = await Tracer(stand_in, meter, watch_seconds).trace(finding.link.charger)
                    findings[place] = WiredFinding(**vars(finding), wiring=test)

    async with stand_in.central.listening() as address:
        where = f"{url('ws', settings.ocpp.tls, address)}/ocpp/<id>"
        say(f"Waiting up to {wait_seconds:g} s for chargers at {where} (Ctrl-C ends the wait)")
        tests = asyncio.create_task(test_all())
        stopped = asyncio.create_task(stop.wait())
        stopped.add_done_callback(lambda _: tests.cancel())
        with suppress(asyncio.CancelledError):
            await tests
        stopped.cancel()
        await asyncio.gather(*(examination.take_limits_back() for examination in examinations))
    return findings
