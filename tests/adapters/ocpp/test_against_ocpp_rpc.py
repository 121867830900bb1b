from pydantic import SecretStr

from adapters.settings import ChargerSettings
from agent.commands import SetDefault, StartRemotely
from agent.events import Metered, TransactionStarted, TransactionStopped
from tests.support.central_system import serving
from tests.support.foreign_charger import foreign_charger, needs_ocpp_rpc
from tests.support.scripted_charger import S1, lease
from tests.support.sites import at
from tests.support.waiting import until

NOW = "2026-02-03T02:00:00.000Z"


@needs_ocpp_rpc
async def test_a_strict_client_finds_no_fault_in_a_whole_session():
    async with (
        serving(chargers={"s1": ChargerSettings(SecretStr("sesame"))}) as (address, agent),
        foreign_charger(address, "s1", "sesame") as charger,
    ):
        assert await agent.command(SetDefault(S1, 16, at("18:30"))) == "accepted"
        agent.send(StartRemotely(S1, "VAN1"))
        await charger.say("Heartbeat")
        await charger.say("Authorize", idTag="VAN1")
        await charger.say("DataTransfer", vendorId="npm")
        start = {"connectorId": 1, "idTag": "VAN1", "meterStart": 0, "timestamp": NOW}
        transaction = (await charger.say("StartTransaction", **start))["transactionId"]

        # Every limit that an 80 A charger can be given, as binary fractions upset validators.
        tenths = range(60, 801)
        for first in range(0, len(tenths), 24):
            steps = [(f"18:{n:02}", t / 10) for n, t in enumerate(tenths[first : first + 24])]
            assert await agent.command(lease(transaction, *steps)) == "accepted"
        await until(lambda: len(charger.profiles("TxProfile")) >= len(tenths) / 24)
        sent = [limit for p in charger.profiles("TxProfile") for _, limit in p["limits"]]
        assert sent == [tenth / 10 for tenth in tenths]

        entry = {"timestamp": NOW, "sampledValue": [{"value": "1500"}]}
        await charger.say("MeterValues", connectorId=1, meterValue=[entry])
        assert agent.heard(Metered)[0].register_kwh == 1.5
        stop = {"transactionId": transaction, "idTag": "VAN1", "meterStop": 9, "timestamp": NOW}
        await charger.say("StopTransaction", **stop)
        await until(lambda: len({call["action"] for call in charger.reports("action")}) == 6)


@needs_ocpp_rpc
async def test_a_strict_client_finds_no_fault_in_a_whole_session_of_2_0_1():
    async with (
        serving(chargers={"s1": ChargerSettings(SecretStr("sixteen letters!"))}) as (
            address,
            agent,
        ),
        foreign_charger(address, "s1", "sixteen letters!", version="2.0.1") as charger,
    ):

        async def event(kind, number, wh, **more):
            entry = {"timestamp": NOW, "sampledValue": [{"value": wh}]}
            usual = {"timestamp": NOW, "triggerReason": "Trigger", "meterValue": [entry]}
            info = {"transactionId": "f81d4fae-7dec-11d0-a765-00a0c91e6bf6"}
            return await charger.say(
                "TransactionEvent",
                eventType=kind,
                seqNo=number,
                transactionInfo=info,
                **usual | more,
            )

        assert await agent.command(SetDefault(S1, 16, at("18:30"))) == "accepted"
        agent.send(StartRemotely(S1, "VAN1"))
        token = {"idToken": "VAN1", "type": "Central"}
        await charger.say("Authorize", idToken=token)
        await event("Started", 0, 0, evse={"id": 1}, idToken=token)
        battery = {"energyAmount": 9000, "evMinCurrent": 6, "evMaxCurrent": 32, "evMaxVoltage": 250}
        needs = {"requestedEnergyTransfer": "AC_single_phase", "acChargingParameters": battery}
        await charger.say("NotifyEVChargingNeeds", evseId=1, chargingNeeds=needs)
        await charger.say("NotifyChargingLimit", chargingLimit={"chargingLimitSource": "EMS"})
        number = agent.heard(TransactionStarted)[0].transaction_id
        assert await agent.command(lease(number, ("18:00", 21.4), ("18:30", 0))) == "accepted"
        answers = [
            await agent.central.lend_hand(hand, S1) for hand in ("stop", "unlock", "restart")
        ]
        assert answers == ["Accepted", "Unlocked", "Accepted"]
        await event("Ended", 1, 1500)
        assert agent.heard(TransactionStopped)[0].register_kwh == 1.5
        await until(lambda: len({call["action"] for call in charger.reports("action")}) == 10)
