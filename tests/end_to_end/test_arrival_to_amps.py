"""From Mosquitto to a charger on ocpp-rpc, with nothing of ours simulated in between."""

from datetime import timedelta

from adapters.settings import Address, MqttSettings, OcppSettings, Settings, WebSettings
from agent.clock import ManualClock
from depotwatt.live import running_agent
from tests.support.foreign_charger import foreign_charger, needs_ocpp_rpc
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.sites import at, small_site
from tests.support.waiting import until

ANY_PORT = Address("127.0.0.1", 0)


@needs_mosquitto
@needs_ocpp_rpc
async def test_an_arrival_makes_the_right_amps_reach_the_charger(tmp_path):
    # The building leaves 12 kW, which is 50 A at 240 V. The van needs all of that until it goes.
    site = small_site(chargers=2, building_kw=10, grid_limit_kw=22)
    now = at("18:00")
    arrival = {
        "soc_percent": 20,
        "required_kwh": 44,
        "departure": (now + timedelta(hours=2)).isoformat(),
    }
    with Mosquitto(tmp_path) as broker, peer(broker.port) as telemetry:
        mqtt, web = MqttSettings(broker.url), WebSettings(ANY_PORT)
        settings = Settings(site, mqtt, OcppSettings(ANY_PORT), web)
        async with (
            running_agent(settings, tmp_path / "state", ManualClock(now)) as live,
            foreign_charger(live.ocpp, "s1") as used,
            foreign_charger(live.ocpp, "s2") as empty,
        ):

            def amps(charger, purpose):
                """Those of each period of its latest profile."""
                return [limit for p in charger.profiles(purpose)[-1:] for _, limit in p["limits"]]

            await until(lambda: amps(used, "TxDefaultProfile")[-1:] == [25])
            await until(lambda: amps(empty, "TxDefaultProfile")[-1:] == [25])
            await until(lambda: telemetry.heard("status"))
            await telemetry.publish("vehicles/van-1/arrival", arrival)
            await until(lambda: live.agent.depot.vehicles["van-1"].stay)
            start = {"connectorId": 1, "idTag": "VAN1", "meterStart": 0}
            started = await used.say("StartTransaction", **start, timestamp=now.isoformat())

            await until(lambda: amps(used, "TxProfile")[:1] == [50], 200)
            lease = used.profiles("TxProfile")[-1]
            assert lease["transactionId"] == started["transactionId"]
            assert lease["chargingRateUnit"] == "A"
            # The empty charger has lent its share, and gets it back by itself.
            await until(lambda: amps(empty, "TxDefaultProfile") == [0, 25])
