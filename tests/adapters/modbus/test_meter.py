import asyncio
from contextlib import closing
from dataclasses import replace
from math import nan

import pytest

from adapters.errors import BadInput
from adapters.modbus import polling, registers
from adapters.modbus.meter import Meter
from adapters.modbus.registers import MeterError
from agent.background import in_background
from agent.events import MeterRead
from agent.state import empty_depot
from simulators.meter import serve_meter
from tests.support.modbus import HOLDING, INPUT, ForeignMeter, packed, sunspec
from tests.support.sites import at
from tests.support.waiting import until

REAL = ("sdm630", "janitza", "iem3000", "em24", "sunspec, 203", "sunspec, 213")


@pytest.fixture(scope="module")
def server():
    with ForeignMeter() as running:
        yield running


@pytest.fixture
def foreign(server):
    fresh = vars(ForeignMeter(port=server.port))
    vars(server).update({key: value for key, value in fresh.items() if key != "_server"})
    return server


async def read(settings):
    with closing(Meter(settings.meter)) as meter:
        return await meter.read()


@pytest.mark.parametrize("refuses_gaps", [False, True])
@pytest.mark.parametrize("family", REAL)
async def test_each_family_is_read_with_its_signs(foreign, tmp_path, family, refuses_gaps):
    foreign.family, foreign.refuses_gaps = family, refuses_gaps
    foreign.signed_amps = lambda: (10, -20, 70)
    figures = await read(foreign.settings(tmp_path))
    assert (figures.kw, *figures.amps) == pytest.approx((13.8, 10, -20, 70))


@pytest.mark.parametrize("family", REAL)
async def test_a_reading_is_one_request(foreign, tmp_path, family):
    foreign.family = family
    with closing(Meter(foreign.settings(tmp_path).meter)) as meter:
        await meter.read()
        before = foreign.requests
        await meter.read()
    assert foreign.requests == before + 1


async def test_any_other_meter_is_read_by_its_registers(foreign, tmp_path):
    foreign.forced = INPUT, packed(5, "h", 15, 25, 35) | packed(900, "h", -172)
    keys = {"registers": '"input"', "format": '"int16"', "power_at": 900, "currents_at": [5, 6, 7]}
    keys |= {"power_unit_w": 10, "current_unit_amps": 0.1, "scale": 20, "reversed": "true"}
    figures = await read(foreign.settings(tmp_path, model=None, **keys))
    assert (figures.kw, *figures.amps) == pytest.approx((34.4, 30, 50, 70))


async def test_a_sunspec_meter_on_split_phase_has_no_third_line(foreign, tmp_path):
    block = packed(3, "h", 12, 14, -32768, 0) | packed(18, "h", 3120, 1440, 1680, -32768, 0)
    foreign.family, foreign.forced = "sunspec", sunspec(0, 202, block)
    figures = await read(foreign.settings(tmp_path))
    assert (figures.kw, *figures.amps) == pytest.approx((3.12, 12, 14))


async def test_a_sunspec_meter_is_found_again_where_it_has_moved(foreign, tmp_path):
    foreign.family = "sunspec, 203"
    with closing(Meter(foreign.settings(tmp_path).meter)) as meter:
        await meter.read()
        foreign.forced = sunspec(40000, 213, packed(28, "f", 500))
        with pytest.raises(MeterError, match="moved"):
            await meter.read()
        assert (await meter.read()).kw == 0.5


@pytest.mark.parametrize(
    ("trouble", "keys", "words"),
    [
        ({"error": 4}, {}, "busy or has failed"),
        ({}, {"unit": 7}, "no answer from unit 7"),
        ({}, {"model": '"janitza"'}, "has no holding registers 19012 to 19017"),
        ({}, {"model": '"sunspec"'}, "no SunSpec marker"),
        ({"forced": sunspec(0, 160, {})}, {"model": '"sunspec"'}, r"models \(1, 103, 160\)"),
        ({"signed_amps": lambda: (nan,) * 3}, {}, "no figure"),
        ({"forced": sunspec(0, 203, {18: 5, 22: 0x8000})}, {"model": '"sunspec"'}, "no figure"),
        ({"forced": (HOLDING, packed(0, "f", 1e30))}, {"model": None, "power_at": 0}, "no figure"),
    ],
)
async def test_what_is_wrong_is_named(foreign, tmp_path, trouble, keys, words):
    vars(foreign).update(trouble)
    with pytest.raises(MeterError, match=words):
        await read(foreign.settings(tmp_path, **keys))


async def test_a_slow_meter_gets_more_time_and_no_late_answer_counts(
    foreign, tmp_path, monkeypatch
):
    monkeypatch.setattr(registers, "LEAST_PATIENCE_SECONDS", 0.1)
    foreign.delay = 0.25
    with closing(Meter(foreign.settings(tmp_path).meter)) as meter:
        with pytest.raises(MeterError):
            await meter.read()
        foreign.signed_amps, answers = (lambda: (1, 1, 1)), []
        while not answers or isinstance(answers[0], MeterError):
            answers = await asyncio.gather(meter.read(), return_exceptions=True)
    assert answers[0].amps == (1, 1, 1)


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        b"HTTP/1.1 400 Bad Request\r\n\r\n",
        b"\0\1\0\0\0\5\1\4\2\0\7",
        b"\0\1\0\0\0\4\1\4\xff\0",
        b"\0\1\0\0\0\2\1\x84",
        b"\0\1\0\0\0\3\1\x63\1",
        b"\0\1\0\0\0\5\1\3\2\0\7",
    ],
)
async def test_something_that_is_no_meter_is_an_error(tmp_path, monkeypatch, answer):
    async def serve(reader, writer):
        await reader.read(12)
        writer.write(answer)
        writer.close()

    monkeypatch.setattr(registers, "LEAST_PATIENCE_SECONDS", 0.05)
    absent = ForeignMeter()
    async with await asyncio.start_server(serve, "127.0.0.1", absent.port):
        with pytest.raises(MeterError):
            await read(absent.settings(tmp_path))


class Listener:
    def __init__(self, site):
        self.depot, self.heard, self.health = empty_depot(site, at("21:00")), [], [None]
        self.post, self.now = self.heard.append, lambda: self.depot.now


async def test_polling_outlasts_a_meter_that_is_gone_and_one_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(polling, "ALERT_AFTER_SECONDS", 0.02)
    foreign = ForeignMeter(amps=(0, 0, 0))
    settings = foreign.settings(tmp_path)
    agent, quick = Listener(settings.site), replace(settings.meter, poll_seconds=0.01)
    async with in_background(polling.poll_meter(quick, agent, agent.health.append)):
        assert f"127.0.0.1:{foreign.port} cannot be reached" in await until(
            lambda: agent.health[-1]
        )
        with foreign:
            await until(lambda: foreign.requests > 3)
            assert (agent.heard, agent.health[-1]) == ([], None), "zeros, as it starts up"
            foreign.signed_amps = lambda: (10, 20, 30)
            await until(lambda: agent.heard)
            foreign.error = 6
            assert "busy" in await until(lambda: agent.health[-1])
            foreign.error, foreign.signed_amps = 0, lambda: (10, 40, 30)
            await until(lambda: len(agent.heard) == 2)
    assert [(each.kw, each.amps[1]) for each in agent.heard] == [(13.8, 20), (18.4, 40)]
    assert len(list(filter(None, agent.health))) == 2


@pytest.mark.parametrize("family", REAL[:5])
async def test_the_simulated_meter_serves_what_the_site_file_names(tmp_path, family):
    settings = ForeignMeter(family).settings(tmp_path, unit=9, scale=2, reversed="true")
    async with serve_meter(settings.meter, 230, lambda: MeterRead(None, 4.6, amps=(30, -20, 10))):
        figures = await read(settings)
    assert (figures.kw, *figures.amps) == pytest.approx((4.6, 30, -20, 10))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": None}, "has no model"),
        ({"model": '"sdm120"'}, "sdm630"),
        ({"model": '"sunspec"', "power_at": 3}, "tells its own"),
        ({"currents_at": 6}, "an address for each line"),
    ],
)
def test_a_table_that_cannot_work_is_refused(tmp_path, keys, words):
    with pytest.raises(BadInput, match=words):
        ForeignMeter().settings(tmp_path, **keys)
