import json
import logging
import os

import pytest
from pydantic import SecretStr

from adapters.settings import ChargerSettings, MqttSettings, OcppSettings, Settings
from depotwatt.logs import LineFormatter
from tests.support.sites import at, small_site

SETTINGS = Settings(
    small_site(),
    MqttSettings(password=SecretStr("sesame")),
    OcppSettings(chargers={"s1": ChargerSettings(SecretStr("open sesame wide"))}),
)


def line(message, as_json=False, error=None):
    fields = {"name": "agent", "levelname": "WARNING", "created": at("22:45").timestamp()}
    exc_info = error and (type(error), error, None)
    record = logging.makeLogRecord(fields | {"msg": message, "exc_info": exc_info})
    return LineFormatter(SETTINGS, as_json).format(record)


def test_a_line_has_site_time_and_cannot_be_forged_from_outside():
    assert line("van\n\x1b[2J") == r"2026-02-02 22:45:00 warning van\n\x1b[2J"


def test_a_json_line_is_one_line_even_with_a_traceback():
    assert json.loads(line("a\nb", as_json=True, error=ValueError("why"))) == {
        "at": "2026-02-02T22:45:00-08:00",
        "level": "warning",
        "logger": "agent",
        "message": "a\nb",
        "traceback": "ValueError: why",
    }


@pytest.mark.parametrize("as_json", [False, True])
def test_no_password_reaches_the_log(as_json):
    text = line("got sesame", as_json, error=ValueError("open sesame wide"))
    assert "sesame" not in text
    assert "wide" not in text


def test_journald_is_told_the_priority_of_every_line(monkeypatch, tmp_path):
    with (tmp_path / "stream").open("w") as stream:
        monkeypatch.setattr("sys.stderr", stream)
        monkeypatch.setenv("JOURNAL_STREAM", "1:2")
        assert line("a").startswith("2026")
        status = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        lines = line("a", error=ValueError("why")).splitlines()
    assert lines == ["<4>2026-02-02 22:45:00 warning a", "<4>ValueError: why"]
