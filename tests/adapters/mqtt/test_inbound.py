import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import MAX_PAYLOAD_BYTES, Message, Unreadable
from adapters.mqtt.outbound import EVENTS_WITH_A_TOPIC, message_for, trace_line
from adapters.mqtt.payloads import BY_TOPIC
from adapters.mqtt.topics import OUTPUTS
from adapters.settings import Settings
from agent import events
from planner.problem import FOREVER, Limit
from planner.series import TimedSeries
from planner.site import Connector
from planner.solar import Solar, first_guess
from tests.support.core import TOMORROW, two_rounds
from tests.support.sites import ZONE, at, small_site

NOW = at("18:00")
READER = Reader(Settings(small_site(solar=Solar(40, first_guess(ZONE, 40)))))
EVERY_KIND = [
    events.Arrived(NOW, "van-1", 41.5, at("06:30"), 90, 60, 0.4, at("17:59")),
    events.Expected(NOW, "van-1", at("21:00"), 20, at("06:30"), 90, 60, 0.4),
    events.SocReported(NOW, "van-2", 55, at("17:58")),
    events.YardWork(NOW, "van-1", at("23:00"), at("01:00")),
    events.YardWorkCancelled(NOW, "van-1"),
    events.Plugged(NOW, "van-1", Connector("s2", 1)),
    events.Departed(NOW, "van-3"),
    events.NeedChanged(NOW, "van-1", departure=at("05:00"), charge_now=False),
    events.Progressed(NOW, "van-1", 58, "bakery", observed_at=at("17:58")),
    events.Progressed(NOW, "van-1", 12, station="f1", closed=True),
    events.StationChanged(NOW, "f1", in_service=False),
    events.MeterRead(NOW, -3.5),
    events.MeterRead(NOW, 3.5, amps=(16, -2, 1.5)),
    events.SolarRead(NOW, 12, TimedSeries((at("19:00"), at("20:00")), (8, 0))),
    events.LimitsSet(NOW, (Limit(NOW, at("20:00"), 30), Limit(at("22:00"), FOREVER, 40))),
    events.LimitsSet(NOW, (Limit(NOW, FOREVER, 4.2, chargers_only=True),), chargers_only=True),
    events.LimitsSet(NOW, ()),
    events.LimitSet(NOW, at("19:00"), at("20:00"), 0),
    events.PricesReceived(NOW, TimedSeries((at("19:00"), at("20:00")), (0.2, -0.01))),
    events.OrdersReceived(NOW, TOMORROW, two_rounds()),
    events.ServiceChanged(NOW, "s1", in_service=False),
    events.TaskDone(NOW, 7),
    events.TaskRefused(NOW, 8),
]


def read(topic, payload, now=NOW, retained=False):
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return READER.read(Message(now, f"depot/yard/{topic}", raw, retained))


@pytest.mark.parametrize("event", EVERY_KIND, ids=lambda event: type(event).__name__)
def test_an_event_comes_back_from_its_own_message(event):
    assert READER.read(message_for("yard", ZONE, event)) == [event]


def test_every_topic_can_be_exported():
    assert {type(event) for event in EVERY_KIND} == set(EVENTS_WITH_A_TOPIC)
    topics = {message_for("yard", ZONE, event).topic for event in EVERY_KIND}
    assert len(topics) == len(BY_TOPIC)
    assert message_for("yard", ZONE, events.ChargerLost(NOW, "s1")) is None


def test_a_trace_line_is_in_site_time():
    message = message_for("yard", ZONE, events.SocReported(NOW, "van-2", 55, at("17:58")))
    assert json.loads(trace_line(message, ZONE)) == {
        "at": "2026-02-02T18:00:00-08:00",
        "topic": "depot/yard/vehicles/van-2/soc",
        "payload": {"soc_percent": 55, "at": "2026-02-02T17:58:00-08:00"},
    }


@pytest.mark.parametrize(
    "spelling",
    ["2026-02-03T06:30:00-08:00", "2026-02-03T14:30:00.000Z", "2026-02-03 06:30", "20260203T0630"],
)
def test_a_time_without_an_offset_is_site_time(spelling):
    [arrived] = read("vehicles/van-1/arrival", {"soc_percent": None, "departure": spelling})
    assert arrived.departure == at("06:30")
    assert arrived.departure.tzinfo is UTC


@pytest.mark.parametrize("hour", [8, 9])
def test_the_hour_that_occurs_twice_is_the_nearer_one(hour):
    now = datetime(2026, 11, 1, hour, 30, tzinfo=UTC)
    [reading] = read("meter", {"at": "2026-11-01T01:30:00", "kw": 1}, now)
    assert reading.observed_at == now


def test_a_sender_whose_clock_runs_ahead_is_not_believed_about_the_time():
    assert read("meter", {"at": "2026-02-02T19:00", "kw": 9}) == [events.MeterRead(NOW, 9)]


@pytest.mark.parametrize("payload", [b"", b" \n", b"\xef\xbb\xbf{}", b'{"at": null, "gate": [2]}'])
def test_what_is_optional_or_unknown_may_be_there_or_not(payload):
    assert read("vehicles/van-1/departure", payload) == [events.Departed(NOW, "van-1")]


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("vehicles/van-1/soc", b"", "soc_percent is missing"),
        ("vehicles/van-1/soc", {"soc_percent": 101}, "soc_percent should be less than"),
        ("vehicles/van-1/soc", {"soc_percent": True}, "soc_percent should be a valid number"),
        ("vehicles/van-1/soc", {"soc_percent": "full"}, "soc_percent should be a valid number"),
        ("meter", b'{"kw": NaN}', "kw should be a finite number"),
        ("meter", b'{"kw": 1e999}', "kw should be a finite number"),
        ("meter", b'{"kw": 1' + b"0" * 400 + b"}", "kw should be"),
        ("meter", b"41", "should be a JSON object"),
        ("meter", b'{"kw": ', "not JSON"),
        ("meter", b'{"kw": "\xff"}', "not JSON"),
        ("meter", b"[" * 5000, "nested too deeply"),
        ("meter", b" " * (MAX_PAYLOAD_BYTES + 1), "too large"),
        ("meter", {"kw": 1, "at": "teatime"}, "at should be an ISO 8601 time"),
        ("meter", {"kw": 1, "at": "2026-02-02"}, "at should be an ISO 8601 time"),
        ("meter", {"kw": 1, "at": "0001-01-01T00:00:00+10:00"}, "at should not be in the year 1"),
        ("limit", {"kw": -1, "until": "2026-02-02T19:00"}, "kw should be greater"),
        ("limit", {"kw": 1, "from": "2026-02-02T20:00", "until": "2026-02-02T19:00"}, "later"),
        ("vehicles/van-1/need", {"required_kwh": 50, "minimum_kwh": 60}, "^minimum_kwh should"),
        ("vehicles/van-1/arrival", {"soc": 40}, "^soc_percent is missing"),
        (
            "vehicles/van-1/expected",
            {"arrival": "2026-02-02T20:00", "departure": "2026-02-02T19:00"},
            "departure should be later than arrival",
        ),
        ("vehicles/van-1/need", {}, "give departure"),
        ("vehicles/van-1/plugged", {"charger": "s9"}, "unknown charger 's9'"),
        ("vehicles/van-1/plugged", {"charger": "s1", "connector": 2}, "no such connector"),
        ("vehicles/van-9/departure", {}, "unknown vehicle 'van-9'"),
        ("chargers/s9/service", {"in_service": True}, "unknown charger 's9'"),
        ("tasks/first/done", {}, "unknown task"),
        ("vehicles/van-1/arival", {}, "did you mean vehicles/<id>/arrival"),
        ("prices", {"prices": []}, "prices should have at least 1"),
        ("prices", {"prices": [3]}, "prices.0 should be a JSON object"),
        ("prices", {"prices": [{"from": "2026-02-02T20:00", "price": 1}] * 2}, "the same"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_is_refused_with_its_reason(topic, payload, reason):
    with pytest.raises(Unreadable, match=reason):
        read(topic, payload)


def test_another_sites_topic_is_refused():
    with pytest.raises(Unreadable, match="begin with depot/yard/"):
        READER.read(Message(NOW, "depot/north/meter", b'{"kw": 1}'))


@pytest.mark.parametrize("topic", ["vehicles/van-1/arrival", "vehicles/van-1/departure", "meter"])
def test_a_retained_message_is_news_only_with_a_time_of_its_own(topic):
    payload = {"kw": 1, "soc_percent": 20}
    with pytest.raises(Unreadable, match="retained"):
        read(topic, payload, retained=True)
    [event] = read(topic, payload | {"at": "2026-02-02T17:00"}, retained=True)
    assert event.observed_at == at("17:00")


@pytest.mark.parametrize("topic", sorted(OUTPUTS))
def test_our_own_output_is_not_input(topic):
    assert read(topic, b"x" * (MAX_PAYLOAD_BYTES + 1)) == []


KEYS = sorted({f.alias or n for model in BY_TOPIC.values() for n, f in model.model_fields.items()})
VALUES = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.floats(),
        st.integers(),
        st.text(st.characters(), max_size=8),
        st.just("s1"),
        st.datetimes().map(datetime.isoformat),
    ),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=4,
)


@settings(max_examples=200)
@given(
    st.sampled_from(sorted(BY_TOPIC)),
    st.binary(max_size=20) | st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=4),
)
def test_any_payload_is_either_refused_or_read_as_an_event_that_can_be_exported(pattern, payload):
    subject = {"v": "van-1", "c": "s1"}.get(pattern[0], "3")
    try:
        heard = read(pattern.replace("<id>", subject), payload)
    except Unreadable:
        return
    assert READER.read(message_for("yard", ZONE, heard[0])) == heard
