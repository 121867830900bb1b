import asyncio
from dataclasses import replace

from adapters.files.prices import read_prices
from adapters.settings import Settings
from agent.background import in_background
from agent.events import PricesReceived
from depotwatt import prices
from planner.calendar import DAY, HOUR
from tests.support.service import running_service
from tests.support.sites import at
from tests.support.waiting import until


def write_prices(path, price, hours=range(24)):
    rows = (f"{(at('12:00') + n * HOUR).isoformat()},{price}\n" for n in hours)
    path.with_suffix(".new").write_text("start,price per kWh\n" + "".join(rows))
    path.with_suffix(".new").replace(path)


async def test_a_prices_file_is_followed_through_good_versions_and_bad(tmp_path, monkeypatch):
    monkeypatch.setattr(prices, "LOOK_SECONDS", 0.01)
    path = tmp_path / "day-ahead.csv"
    write_prices(path, 0.1)
    async with running_service(tmp_path) as agent:
        settings = replace(Settings(agent.depot.site), prices_file=path)
        async with in_background(prices.follow_prices(settings, path, agent)):
            await asyncio.sleep(0)
            write_prices(path, 0.2)
            await until(lambda: agent.depot.prices)
            path.unlink()
            assert "day-ahead.csv" in await until(lambda: agent.depot.faults.get("prices"))
            assert agent.depot.prices.at(at("20:00")) == 0.2
            write_prices(path, 0.3, hours=range(-3000, 3000))
            await until(lambda: agent.depot.prices.at(at("20:00")) == 0.3)
            assert not agent.depot.faults
            assert at("20:00") + 7 * DAY < agent.depot.prices.end < at("20:00") + 15 * DAY


async def test_a_file_that_changed_while_the_agent_was_down_wins_over_the_journal(tmp_path):
    path = tmp_path / "day-ahead.csv"
    async with running_service(tmp_path) as agent:
        settings = replace(Settings(agent.depot.site), prices_file=path)
        write_prices(path, 0.1)
        agent.post(PricesReceived(agent.now(), read_prices(settings)))
    write_prices(path, 0.2)
    async with (
        running_service(tmp_path) as agent,
        in_background(prices.follow_prices(settings, path, agent)),
    ):
        await until(lambda: agent.depot.prices.at(at("20:00")) == 0.2)
