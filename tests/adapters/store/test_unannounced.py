import json

import pytest

from adapters.files.trace.lines import read_lines
from adapters.settings import Settings
from adapters.store.export import trace_lines
from adapters.store.journal import open_journal
from agent.events import Arrived, Departed, NeedChanged, Plugged, SocReported
from agent.records import ChargingRecord
from agent.state import empty_depot
from planner.calendar import DAY
from planner.site import Connector
from simulators.yard.script import read_script
from tests.support.sites import at, small_site

SITE, S1 = small_site(), Connector("s1")


def charged(started, stopped, kwh=30, vehicle="van-1"):
    return ChargingRecord(int(started.timestamp()), S1, vehicle, "VAN1", started, stopped, kwh, 0)


def replayed(folder, events, records):
    """Each stay as a replay of the export has it: its span, and its energy on board."""
    with open_journal(folder, SITE, retention_days=90) as journal:
        journal.write(events, records, empty_depot(SITE, at("12:00")))
    lines = list(trace_lines(folder))
    times = [json.loads(line)["at"] for line in lines]
    assert times == sorted(times)
    script = read_script(SITE, read_lines("\n".join(lines), folder, Settings(SITE), []))
    assert script.notes == []
    return [(s.arrival, s.departure, s.arrival_kwh, s.required_kwh) for s in script.stays]


NIGHT = charged(at("19:00"), at("05:00"))


def test_a_stay_known_only_by_its_tag_needs_what_it_got(tmp_path):
    stranger = charged(at("13:00"), at("14:00"), vehicle=None)
    assert replayed(tmp_path, [], [stranger, NIGHT]) == [(at("19:00"), at("05:00"), 70, 100)]


@pytest.mark.parametrize(
    "reports",
    [
        {"18:20": 44, "18:55": 40, "20:00": 55},
        {"15:00": 90, "19:01": 40, "20:00": 55},
    ],
)
def test_its_telemetry_gives_the_charge_on_arrival(tmp_path, reports):
    events = [SocReported(at(clock), "van-1", percent) for clock, percent in reports.items()]
    assert replayed(tmp_path, events, [NIGHT]) == [(at("19:00"), at("05:00"), 40, 70)]


def test_a_need_that_was_told_is_what_it_left_with(tmp_path):
    events = [NeedChanged(at("20:00"), "van-1", required_kwh=80)]
    assert replayed(tmp_path, events, [NIGHT]) == [(at("19:00"), at("05:00"), 50, 80)]


def test_a_published_plug_in_and_departure_belong_to_it(tmp_path):
    events = [Plugged(at("19:00"), "van-1", S1), Departed(at("06:00"), "van-1")]
    assert replayed(tmp_path, events, [NIGHT]) == [(at("19:00"), at("06:00"), 70, 100)]


@pytest.mark.parametrize("clock", ["18:00", "19:02"])
def test_a_stay_that_was_announced_is_not_doubled(tmp_path, clock):
    events = [Arrived(at(clock), "van-1", 20, at("02:00"), 80), Departed(at("07:00"), "van-1")]
    records = [charged(at("19:00"), at("23:00")), charged(at("04:00"), at("05:00"))]
    assert replayed(tmp_path, events, records) == [(at(clock), at("07:00"), 20, 80)]


def test_an_arrival_with_no_departure_does_not_hide_the_next_night(tmp_path):
    events = [Arrived(at("18:00"), "van-1", 20, at("06:00"), 80)]
    next_night = charged(at("19:00") + DAY, at("05:00") + DAY)
    assert replayed(tmp_path, events, [NIGHT, next_night]) == [
        (at("18:00"), at("06:00"), 20, 80),
        (next_night.started, next_night.stopped, 70, 100),
    ]
