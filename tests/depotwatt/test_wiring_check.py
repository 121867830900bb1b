import asyncio
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from adapters.settings import Address, OcppSettings, Settings
from agent.background import in_background
from depotwatt.commissioning.command import examine_chargers
from depotwatt.commissioning.wiring import changed_lines, judged
from planner.site import Charger
from tests.support.lines import ROTATIONS, wired_site
from tests.support.modbus import ForeignMeter
from tests.support.scripted_charger import dialled
from tests.support.waiting import free_port, until


@pytest.mark.parametrize(
    ("phases", "filed", "loaded", "verdict", "wiring"),
    [
        (3, "L2 L3 L1", "L2", "confirmed", None),
        (3, "L1 L2 L3", "L3", "wrong", "L3 L1 L2"),
        (3, None, "L1 L3", "found", "L3 L1 L2"),
        (3, "L2 L1 L3", "L1 L2", "confirmed", None),
        (3, "L1 L2 L3", "L1 L2 L3", "unknown", None),
        (1, "L1", "L2", "wrong", "L2"),
        (1, "L3 L2", "L2 L3", "confirmed", None),
        (1, "L1 L2", "L1 L3", "wrong", "L3 L1"),
        (1, "L1", "L1 L2 L3", "wrong", None),
    ],
)
def test_the_loaded_lines_against_the_site_file(phases, filed, loaded, verdict, wiring):
    charger = Charger("s1", 11, phases=phases, wiring=filed and tuple(filed.split()))
    test = judged(charger, tuple(loaded.split()))
    assert (test.verdict, test.wiring) == (verdict, wiring and tuple(wiring.split()))


@pytest.mark.parametrize(
    ("high", "lines"),
    [((11, 26, 9), ("L2",)), ((10, 12, 10), ()), ((16, 26, 10), ()), ((0, 26, 10), ())],
)
def test_only_a_clear_change_counts(high, lines):
    assert changed_lines([10, 10, 10], high) == lines


def drawn_amps(charger):
    return min(16, charger.taken[-1]["limits"][0][1]) if charger.taken else 0


async def charge(charger):
    began = (datetime.now(UTC) - timedelta(seconds=1)).isoformat()
    await charger.send("StartTransaction", connectorId=1, idTag="V", meterStart=0, timestamp=began)
    await charger.send("StatusNotification", connectorId=1, status="Charging")
    while charger.socket.state.name == "OPEN":
        sample = {"measurand": "Power.Active.Import", "value": str(230 * drawn_amps(charger))}
        await charger.send("MeterValues", connectorId=1, meterValue=[{"sampledValue": [sample]}])
        await asyncio.sleep(0.05)
    await asyncio.Event().wait()


async def test_a_charger_on_another_line_than_its_file_says_fails(tmp_path):
    said, ocpp = [], OcppSettings(Address("127.0.0.1", free_port()))
    with ForeignMeter(amps=(3, 3, 3)) as foreign:
        meter = replace(foreign.settings(tmp_path).meter, poll_seconds=0.01)
        settings = Settings(wired_site(ROTATIONS[:1]), ocpp=ocpp, meter=meter)
        task = asyncio.create_task(examine_chargers(settings, 60, said.append, asyncio.Event()))
        await until(lambda: said)
        async with dialled(ocpp.listen) as charger, in_background(charge(charger)):
            foreign.signed_amps = lambda: (3, 3, 3 + drawn_amps(charger))
            (finding,) = await task
    assert not finding.passed
    assert 'has L1 L2 L3: write wiring = ["L3", "L1", "L2"]' in finding.wiring.text
    assert drawn_amps(charger) == 16
