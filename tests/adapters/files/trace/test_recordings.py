import json
import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from adapters.files.trace import load_trace
from adapters.mqtt.message import Message
from planner.calendar import MINUTE
from tests.support.inputs import refusal, settings_of, utc, write
from tests.support.mosquitto import Mosquitto, needs_mosquitto

METER = "depot/yard/meter"
RECORDS = [
    {"at": "2026-02-02T18:00:00+01:00", "topic": METER, "payload": {"kw": 5}},
    {"at": "2026-02-02T16:00:00", "topic": METER, "payload": {"kw": 4}},
]
LINES = "".join(f"{json.dumps(record)}\n" for record in RECORDS)
TESLAMATE = '[[telemetry]]\npreset = "teslamate"\nplace = "Depot"\naliases = { 1 = "van-1" }'


@pytest.fixture
def load(tmp_path):
    return lambda text, more="": load_trace(
        write(tmp_path, "t.txt", text), settings_of(tmp_path, more)
    )


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
        b"\xef\xbb\xbf# a night\n" + LINES.encode(),
        json.dumps(RECORDS, indent=2),
        json.dumps(RECORDS),
    ],
    ids=["plain", "from PowerShell", "with a comment", "indented array", "array"],
)
def test_lines_come_in_order_of_time(load, content):
    assert load(content).messages == (
        Message(utc("2026-02-02 15:00"), METER, b'{"kw": 4}'),
        Message(utc("2026-02-02 17:00"), METER, b'{"kw": 5}'),
    )


def test_the_order_of_lines_tells_the_repeated_hour_apart(load):
    lines = (json.dumps({"at": f"2026-10-25T02:{m}", "topic": METER}) for m in ("50", "10"))
    assert [m.at for m in load("\n".join(lines)).messages] == [
        utc("2026-10-25 00:50"),
        utc("2026-10-25 01:10"),
    ]


def test_every_broken_line_is_named(load):
    message = refusal(
        load, f'{LINES}oops\n{{"topic": "a"}}\n{{"at": "noon", "topic": "a"}}\n{LINES}'
    )
    assert [line.split(": ")[0][-6:] for line in message.splitlines()] == [
        "line 3",
        "line 4",
        "line 5",
    ]


def test_a_recording_that_was_cut_off_loses_only_its_last_line(load):
    trace = load(LINES[:-9])
    assert len(trace.messages) == 1
    assert "line 2: left out" in trace.notes[0]


def test_another_sites_trace_is_refused_with_the_cure(load):
    assert 'set id = "north"' in refusal(load, LINES.replace("/yard/", "/north/"))


@pytest.mark.parametrize(
    "stamp",
    ["1770051600", '"2026-02-02T18:00:00.000000Z+0100"', '"2026-02-02T18:00:00.000000+0100"'],
)
@pytest.mark.parametrize("payload", ['"Depot"', "Depot"])
def test_what_each_version_of_mosquitto_sub_prints(load, stamp, payload):
    line = f'{{"tst":{stamp},"topic":"teslamate/cars/1/geofence","retain":0,"payload":{payload}}}'
    topic = "depot/yard/vehicles/van-1/arrival"
    arrival = Message(utc("2026-02-02 17:00"), topic, b'{"soc_percent": null}')
    assert load(line, TESLAMATE).messages == (arrival,)


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="mosquitto_sub is not installed")
@pytest.mark.parametrize("style", ["%j", "%J"])
def test_a_real_recording(load, tmp_path, monkeypatch, style):
    monkeypatch.setenv("TZ", "EST5")
    sent = {
        METER: '{"kw": 5}',
        "depot/yard/plan": "{}",
        "teslamate/cars/1/usable_battery_level": "41",
    }
    with Mosquitto(tmp_path) as broker:
        address = ["-h", "127.0.0.1", "-p", str(broker.port), "-q", "1"]
        for topic, payload in sent.items():
            subprocess.run(
                ["mosquitto_pub", *address, "-r", "-t", topic, "-m", payload], check=True
            )
        recording = subprocess.check_output(
            ["mosquitto_sub", *address, "-t", "#", "-C", "3", "-F", style]
        )
    messages = load(recording, TESLAMATE).messages
    assert {m.topic: json.loads(m.payload) for m in messages} == {
        METER: {"kw": 5},
        "depot/yard/vehicles/van-1/soc": {"soc_percent": 41},
    }
    assert all(m.retained and abs(m.at - datetime.now(UTC)) < 30 * MINUTE for m in messages)
