import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from rich.console import Console

from adapters.settings import Address, OcppSettings, Settings
from agent.background import in_background
from depotwatt.commissioning.command import commission, examine_chargers
from depotwatt.commissioning.report import print_findings
from tests.support.scripted_charger import USUAL_KEYS, dialled
from tests.support.sites import small_site
from tests.support.waiting import free_port, until


def settings(chargers=1):
    """The building leaves each charger 40 A."""
    site = small_site(chargers, grid_limit_kw=10 + 9.6 * chargers + 0.1)
    return Settings(site, ocpp=OcppSettings(Address("127.0.0.1", free_port())))


@asynccontextmanager
async def commissioning(wait_seconds=60, **script):
    """Gives the charger, the task that returns its finding, and the event that cuts it short."""
    chosen, said, stop = settings(), [], asyncio.Event()
    task = asyncio.create_task(examine_chargers(chosen, wait_seconds, said.append, stop))
    await until(lambda: said)
    async with dialled(chosen.ocpp.listen, **script) as charger:
        yield charger, task, stop


async def charge(charger, obeys):
    """Draw power, and report it for as long as the socket is open."""
    now = datetime.now(UTC).isoformat()
    await charger.send("StartTransaction", connectorId=1, idTag="V", meterStart=0, timestamp=now)
    await charger.send("StatusNotification", connectorId=1, status="Charging")
    while charger.socket.close_code is None and charger.socket.state.name == "OPEN":
        amps = charger.taken[-1]["limits"][0][1] if obeys and charger.taken else 40
        sample = {"measurand": "Power.Active.Import", "value": str(240 * amps)}
        await charger.send("MeterValues", connectorId=1, meterValue=[{"sampledValue": [sample]}])
        await asyncio.sleep(0.05)
    await asyncio.Event().wait()


def limits(charger):
    return [(p["chargingProfilePurpose"], p["limits"][0][1]) for p in charger.taken]


def shown(findings):
    console = Console(width=100)
    with console.capture() as capture:
        print_findings(console, findings)
    return capture.get()


async def test_a_drawing_vehicle_shows_that_the_limit_took_effect():
    async with commissioning() as (charger, task, _), in_background(charge(charger, obeys=True)):
        (finding,) = await task
    assert finding.passed
    assert "6 A took effect: the draw fell from 9.6 to 1.4 kW" in shown([finding])
    assert limits(charger)[-3:] == [("TxProfile", 6), ("TxProfile", 40), ("TxDefaultProfile", 40)]


async def test_accepted_is_not_proof():
    async with commissioning(2) as (charger, task, _), in_background(charge(charger, obeys=False)):
        (finding,) = await task
    assert not finding.passed
    assert "accepted 6 A, but still draws 9.6 kW" in shown([finding])


async def test_an_interrupted_test_is_taken_back():
    async with commissioning() as (charger, task, stop), in_background(charge(charger, False)):
        await until(lambda: ("TxProfile", 6) in limits(charger))
        stop.set()
        (finding,) = await task
    assert not finding.passed
    assert limits(charger)[-2:] == [("TxProfile", 40), ("TxDefaultProfile", 40)]


async def test_an_idle_charger_is_asked_for_its_own_schedule():
    schedule = {"chargingRateUnit": "W", "chargingSchedulePeriod": [{"limit": 1440}]}
    answers = {"GetCompositeSchedule": {"status": "Accepted", "chargingSchedule": schedule}}
    keys = USUAL_KEYS | {"NumberOfConnectors": "2"}
    async with commissioning(keys=keys, answers=answers) as (charger, task, _):
        await charger.send("BootNotification", chargePointVendor="[bold]Acme")
        await charger.send("StatusNotification", connectorId=1, status="Available")
        await charger.send("StatusNotification", connectorId=2, status="Available")
        (finding,) = await task
    assert [test.verdict for test in finding.tests] == ["reported"] * 2
    assert [amps for _, amps in limits(charger)][-4:] == [6, 6, *finding.left_amps.values()]
    for words in (
        "[bold]Acme",
        "amps or watts; 24 periods",
        "2 connectors, but the site file says 1",
    ):
        assert words in shown([finding])


async def test_a_schedule_that_shows_no_limit_does_not_pass():
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"limit": -1}]}
    answers = {"GetCompositeSchedule": {"status": "Accepted", "chargingSchedule": schedule}}
    async with commissioning(answers=answers) as (charger, task, _):
        await charger.send("StatusNotification", connectorId=1, status="Available")
        (finding,) = await task
    assert (finding.tests[0].verdict, finding.passed) == ("unconfirmed", False)


async def test_a_charger_that_refuses_limits_fails():
    async with commissioning(refuses=lambda _: True) as (charger, task, _):
        await charger.send("StatusNotification", connectorId=1, status="Available")
        (finding,) = await task
    assert not finding.passed
    assert "may draw its full rating" in shown([finding])


def test_the_wait_has_a_limit_and_absent_chargers_fail(capsys):
    assert commission(settings(2), wait_seconds=0.05, as_json=True) == 1
    chargers = json.loads(capsys.readouterr().out)["chargers"]
    assert [(found["id"], found["connected"]) for found in chargers] == [
        ("s1", False),
        ("s2", False),
    ]
