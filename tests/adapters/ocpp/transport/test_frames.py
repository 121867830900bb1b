import pytest
from jsonschema import ValidationError

from adapters.ocpp.transport.calls import Call
from adapters.ocpp.transport.frames import (
    Failure,
    Malformed,
    Request,
    Result,
    read_frame,
    write_call,
)
from adapters.ocpp.v16.speech import V16
from agent.commands import SetDefault
from tests.support.scripted_charger import S1, Wired


@pytest.mark.parametrize(
    ("data", "frame"),
    [
        ('[2,"a","Heartbeat",{}]', Request("a", "Heartbeat", {})),
        (b'\xef\xbb\xbf[2,"a","Heartbeat",{}]\x00', Request("a", "Heartbeat", {})),
        ('["2",7,"Heartbeat"]', Request(7, "Heartbeat", None)),
        (b'[2,"a","X",{"i":"\xff\t"}]', Request("a", "X", {"i": "\ufffd\t"})),
        ('[2,"a","StopTransaction",{"meterStop":,}]', Request("a", "StopTransaction", None)),
        ('[3,"a",{"status":Accepted}]', Result("a", {"status": "Accepted"})),
        ('[3,"a",{"configurationKey":[,]}]', Result("a", None)),
        ('[4,"a","Odd"]', Failure("a", "Odd")),
    ],
)
def test_frames_are_read_forgivingly(data, frame):
    assert read_frame(data, V16) == frame


@pytest.mark.parametrize(
    ("data", "reason", "owed_to"),
    [
        ("", "not JSON", None),
        ("{}", "must be a list", None),
        ('[9,"a"]', "2, 3 or 4", None),
        ('[2,"a",["Heartbeat"],{}]', "name its action", "a"),
        ('[2,"a","Heartbeat",{', "not JSON", "a"),
        ('[2,"a","Heartbeat",' + "9" * 5000 + "]", "not JSON", "a"),
        ('[2,"a","MeterValues",' + "[" * 16 + "]" * 17, "16 levels", "a"),
        ('[2,"a","MeterValues",' + "[" * 500_000, "16 levels", "a"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_says_why(data, reason, owed_to):
    frame = read_frame(data, V16)
    assert isinstance(frame, Malformed)
    assert reason in frame.reason
    assert frame.id == owed_to


@pytest.mark.parametrize("slip", [{"limit": 21.45}, {"limit": "21"}, {"phases": 1}])
def test_a_frame_that_breaks_the_schema_is_never_written(slip):
    charger = Wired()
    charger.command(SetDefault(S1, 21.4))
    call = Call("SetChargingProfile", charger.asked("SetChargingProfile")[0])
    assert '"limit":21.4' in write_call("a", call, V16)
    charger.taken[0]["chargingSchedulePeriod"][0].update(slip)
    with pytest.raises(ValidationError):
        write_call("a", call, V16)
