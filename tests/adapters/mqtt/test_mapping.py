import json

import pytest

from adapters.mqtt.inbound import Reader
from adapters.mqtt.mapping import Translator
from adapters.mqtt.message import Message, Unreadable
from agent.events import Arrived
from planner.calendar import MINUTE
from tests.support.inputs import refusal, settings_of, utc

NOON = utc("2026-02-02 12:00")
ARRIVAL, DEPARTURE, SOC = (f"vehicles/van-1/{name}" for name in ("arrival", "departure", "soc"))
TESLAMATE = 'preset = "teslamate"\nplace = "Depot"\naliases = { 1 = "van-1" }'
OWNTRACKS = 'preset = "owntracks"\nplace = "Depot"'


@pytest.fixture
def feed(tmp_path):
    """Gives a function that sends one message, and returns our topics and payloads for it."""

    def feed(keys):
        translator = Translator(settings_of(tmp_path, f"[[telemetry]]\n{keys}"))

        def send(topic, payload, minute=0, retained=False):
            text = payload if isinstance(payload, str) else json.dumps(payload)
            ours = translator.translate(
                Message(NOON + minute * MINUTE, topic, text.encode(), retained)
            )
            return [(m.topic.removeprefix("depot/yard/"), json.loads(m.payload)) for m in ours]

        return send

    return feed


def transition(event, minute, region="depot"):
    return {
        "_type": "transition",
        "event": event,
        "desc": region,
        "tst": (NOON + minute * MINUTE).timestamp(),
    }


def topics(messages):
    return [topic for topic, _ in messages]


def test_ovms(feed):
    send = feed('preset = "ovms"\nplace = "Depot"')
    assert send("ovms/me/VAN-1/metric/v/b/soc", "0.8") == [(SOC, {"soc_percent": 0.8})]
    assert send("ovms/me/VAN-1/metric/v/p/location", "Depot") == [(ARRIVAL, {"soc_percent": 0.8})]
    assert send("ovms/me/VAN-1/metric/v/p/location", "Depot") == []
    assert send("ovms/me/VAN-1/metric/v/p/location", "") == [(DEPARTURE, {})]


def test_tesla_fleet_telemetry_with_a_fence_that_a_wandering_position_does_not_trip(feed):
    send = feed(
        'preset = "tesla-fleet"\nprefix = "tesla/{vehicle}"\n'
        "latitude = 52\nlongitude = 13\nradius_m = 100"
    )
    assert send("tesla/van-1/v/Soc", '"41.5"') == [(SOC, {"soc_percent": 41.5})]
    assert send("tesla/van-1/v/Soc", "null") == []
    track = [{"latitude": 52 + m / 111_195, "longitude": 13} for m in (90, 130, 80, 160)]
    heard = [topics(send("tesla/van-1/v/Location", position)) for position in track]
    assert heard == [[ARRIVAL], [], [], [DEPARTURE]]


def test_owntracks_heeds_only_transitions_of_the_depot(feed):
    send, topic = feed(OWNTRACKS), "owntracks/me/van-1/event"
    assert send(topic, transition("enter", 0, "Home")) == []
    assert send(topic, {"_type": "location", "batt": 50}) == []
    entered = {"at": "2026-02-02T11:58:00+00:00", "soc_percent": None}
    assert send(topic, transition("enter", -2)) == [(ARRIVAL, entered)]


def test_shelly(feed):
    send = feed('preset = "shelly"\nprefix = "pro3em"')
    assert send("pro3em/status/em:0", {"total_act_power": -1500.0}) == [("meter", {"kw": -1.5})]
    assert send("pro3em/status/em:0", {"total_act_power": None}) == []
    assert send("pro3em/events/rpc", {"params": {"emdata:0": {"total_act": 9}}}) == []
    params = {"ts": NOON.timestamp(), "em:0": {"total_act_power": 2000}}
    assert send("pro3em/events/rpc", {"params": params}) == [
        ("meter", {"at": NOON.isoformat(), "kw": 2})
    ]


def test_tasmota_sums_its_phases_and_a_retained_reading_is_dropped(feed):
    send = feed('preset = "tasmota"\nprefix = "tele/main"')
    reading = {"Time": "1970-01-01T00:05:00", "ENERGY": {"Power": [1000, 2000, 500]}}
    assert send("tele/main/SENSOR", reading) == [("meter", {"kw": 3.5})]
    assert send("tele/main/SENSOR", reading, retained=True) == []


def test_a_retained_value_is_not_an_arrival_nor_does_it_hide_one(feed):
    send = feed(TESLAMATE)
    assert topics(send("teslamate/cars/1/usable_battery_level", "90", retained=True)) == [SOC]
    assert send("teslamate/cars/1/geofence", "Depot", retained=True) == []
    assert send("teslamate/cars/1/geofence", "Depot") == [(ARRIVAL, {"soc_percent": None})]
    assert send("teslamate/cars/1/geofence", "", retained=True) == []


def test_an_old_charge_is_not_sent_with_an_arrival(feed):
    send = feed(TESLAMATE)
    send("teslamate/cars/1/usable_battery_level", "90")
    [(topic, payload)] = send("teslamate/cars/1/geofence", "Depot", minute=16)
    assert (topic, payload) == (ARRIVAL, {"soc_percent": None})


def test_a_stale_arrival_is_dropped_but_a_stale_departure_counts(feed):
    send, topic = feed(OWNTRACKS), "owntracks/me/van-1/event"
    assert send(topic, transition("enter", -60)) == []
    assert topics(send(topic, transition("enter", 0))) == [ARRIVAL]
    assert send(topic, transition("leave", -30)) == []
    assert topics(send(topic, transition("leave", 30), minute=120)) == [DEPARTURE]


@pytest.mark.parametrize(
    ("keys", "payload"),
    [
        ('path = "soc[-1].value"\nscale = 0.001', {"soc": [{"value": 1}, {"value": 41000}]}),
        ('path = "can.battery.level"', {"can.battery.level": "41 %"}),
        (
            'path = "data[name=soc].v"',
            {"data": [{"name": "SOC", "v": 41}, {"name": "odo", "v": 9}]},
        ),
        (
            'path = "data"\nwhere = { kind.id = "Soc" }',
            [{"kind": {"id": k}, "data": 41} for k in ("Soc", "x")],
        ),
        ("values = { low = 41 }", "LOW"),
    ],
)
def test_paths_scales_filters_and_value_maps(feed, keys, payload):
    send = feed(f'topic = "fleet/{{vehicle}}/#"\nmeans = "soc"\n{keys}')
    assert send("fleet/van-1", payload) == [(SOC, {"soc_percent": 41})]


def test_the_payload_can_name_the_vehicle(feed):
    send = feed(
        'topic = "gate"\nmeans = "presence"\npath = "inside"\n'
        'vehicle_path = "vin"\naliases = { WV1 = "van-1" }'
    )
    assert topics(send("gate", {"vin": "wv1", "inside": "yes"})) == [ARRIVAL]


def test_a_register_gives_the_mean_power_and_a_reset_gives_none(feed):
    send = feed('topic = "m"\nmeans = "meter_kwh"\nscale = 0.001')
    heard = [send("m", wh, minute) for minute, wh in ((0, 7000), (15, 12000), (30, 0), (45, 1000))]
    assert heard == [[], [("meter", {"kw": 20})], [], [("meter", {"kw": 4})]]


def test_a_meter_with_a_topic_for_each_phase_is_their_sum(feed):
    send = feed('topic = "em3/emeter/+/power"\nmeans = "meter_kw"\nscale = 0.001')
    send("em3/emeter/0/power", "9000")
    send("em3/emeter/1/power", "2000")
    assert send("em3/emeter/0/power", "3000") == [("meter", {"kw": 5})]
    assert send("em3/emeter/0/power", "3000", minute=16) == [("meter", {"kw": 3})]


def test_an_unknown_vehicle_is_named_once(feed):
    send = feed(TESLAMATE)
    with pytest.raises(Unreadable, match='unknown vehicle "9"'):
        send("teslamate/cars/9/geofence", "Depot")
    assert send("teslamate/cars/9/geofence", "Depot") == []


@pytest.mark.parametrize(
    "payload", ["41000", "lots", "1e999", '{"a"', "[" * 999, "9" * 300_000], ids=range(6)
)
def test_a_bad_value_is_rejected_with_its_reason(feed, payload):
    with pytest.raises(Unreadable):
        feed(TESLAMATE)("teslamate/cars/1/usable_battery_level", payload)


def test_the_agent_subscribes_to_the_mapping_and_reads_through_it(tmp_path):
    reader = Reader(settings_of(tmp_path, f"[[telemetry]]\n{TESLAMATE}"))
    assert "teslamate/cars/+/geofence" in reader.filters
    assert reader.read(Message(NOON, "teslamate/cars/1/geofence", b"Depot")) == [
        Arrived(NOON, "van-1")
    ]


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ('preset = "owntracks"', "Add place"),
        ('preset = "shelly"', "Add prefix"),
        ('preset = "ovms"\nlatitude = 1\nlongitude = 1', "no use for latitude"),
        ('preset = "teslamate"\naliases = { 1 = "van-9" }', "not among the vehicles"),
        ('topic = "a/b"\nmeans = "soc"', "which vehicle"),
        ('topic = "a/car-{vehicle}"\nmeans = "soc"', "whole level"),
        ('topic = "a/{vehicle}"\nmeans = "position"', "Add latitude"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(feed, keys, cure):
    assert cure in refusal(feed, keys)
