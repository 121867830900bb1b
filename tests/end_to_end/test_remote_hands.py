"""An operator's actions on chargers of both versions, through the API of a live agent."""

import httpx

from adapters.settings import Settings
from simulators.charger.quirks import Quirk
from simulators.scenario import Scenario
from tests.support.core import with_yard
from tests.support.sites import at, small_site
from tests.support.traces import stay, trace
from tests.support.web import staged_night

SITE = with_yard(small_site(chargers=2, vehicles=2, grid_limit_kw=60), unknown_vehicle="refuse")
NIGHT = trace(*(m for n in (1, 2) for m in stay(f"van-{n}", f"22:0{n}", "01:00", soc=10, needs=90)))


async def test_both_versions_are_stopped_resumed_unlocked_and_restarted(tmp_path):
    scenario = Scenario({"s2": frozenset({Quirk.SPEAKS_OCPP_2})})
    async with (
        staged_night(tmp_path, Settings(SITE), NIGHT, scenario) as night,
        httpx.AsyncClient(base_url=f"{night.url}api/", trust_env=False, timeout=60) as client,
    ):

        async def both(action, then):
            for name in ("s1", "s2"):
                response = await client.post(f"chargers/{name}/{action}")
                assert response.status_code == 200, response.text
            await night.advance_to(at(then))
            return [kw > 0 for kw in night.yard.yard.bays.drawn_kw().values()]

        await night.advance_to(at("22:05"))
        assert await both("stop", then="22:07") == [False, False]
        assert (await client.post("chargers/s1/stop")).json() == {
            "detail": "no session is running on s1"
        }
        assert await both("start", then="22:09") == [True, True]
        assert await both("restart", then="22:12") == [True, True]
        assert await both("unlock", then="22:14") == [False, False]
        assert len((await client.get("records")).json()) == 6
        for name, action in (("s1", "RemoteStopTransaction"), ("s2", "RequestStopTransaction")):
            frames = await client.get(f"chargers/{name}/frames")
            assert action in frames.text
            assert "VAN" not in frames.text
        assert (await client.post("chargers/s1/unlock", json={"connector": 2})).status_code == 422

        assert (
            await client.post("tags", json={"id_tag": "NEW", "vehicle": "van-1"})
        ).status_code == 200
        await night.advance_to(at("22:15"))
        assert (await client.get("tags")).json()["adopted"] == {"NEW": "van-1"}
        for name in ("s1", "s2"):
            assert night.yard.chargers[name]._station.configuration.starts_offline("new")
