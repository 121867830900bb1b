import pytest

from adapters.files.site import load_settings
from adapters.settings import Address
from tests.support.inputs import refusal, settings_of, site_file, write

SECRET = "tr0ub4dor"


@pytest.mark.parametrize(
    "key", [f'password = "{SECRET}"', 'password_env = "S1_PASSWORD"', 'password_file = "s1.txt"']
)
def test_a_secret_comes_from_the_file_the_environment_or_a_file_of_its_own(
    tmp_path, monkeypatch, key
):
    monkeypatch.setenv("S1_PASSWORD", SECRET)
    write(tmp_path, "s1.txt", f"{SECRET}\r\n".encode("utf-8-sig"))
    settings = settings_of(tmp_path, charger=key)
    assert settings.ocpp.chargers["s1"].password.get_secret_value() == SECRET
    assert SECRET not in repr(settings)


def test_a_replay_does_not_need_the_secrets(tmp_path):
    path = site_file(tmp_path, charger='password_env = "NOT_SET_HERE"\nstack_level = 2')
    assert "NOT_SET_HERE is not set" in refusal(load_settings, path)
    assert load_settings(path, live=False).ocpp.chargers["s1"].stack_level == 2


@pytest.mark.parametrize("written", ["p@ss/w#rd:1", "p%40ss%2Fw%23rd%3A1"])
def test_a_login_is_taken_out_of_the_url(tmp_path, written):
    mqtt = settings_of(tmp_path, f'[mqtt]\nurl = "mqtts://me:{written}@broker.example:8883"').mqtt
    assert (mqtt.url, mqtt.username) == ("mqtts://broker.example:8883", "me")
    assert mqtt.password.get_secret_value() == "p@ss/w#rd:1"


@pytest.mark.parametrize(
    "line",
    [
        *(
            f'url = "http://me:{SECRET}@host"',
            f'url = "mqtt://me:{SECRET}"',
            f"password = {SECRET}",
        ),
        *(f'password = "{SECRET}', f'pasword = "{SECRET}"', f'password = ["{SECRET}"]'),
        *(
            f'password_env = "{SECRET}"',
            f'listen = "me:{SECRET}@host:1"',
            f'password = "\\t{SECRET}"',
        ),
        f'url = "mqtt://me:{SECRET}@host"\npassword = "{SECRET}"',
    ],
)
def test_no_error_shows_a_secret(tmp_path, line):
    assert SECRET not in refusal(settings_of, tmp_path, f"[mqtt]\n{line}")


@pytest.mark.parametrize("table", ["mqtt", "ocpp", "web"])
def test_off_loopback_a_password_is_needed(tmp_path, table):
    text = f'[{table}]\nlisten = "0.0.0.0:7000"\n'
    assert "password" in refusal(settings_of, tmp_path, text)
    password = f'password = "{SECRET}"'
    settings = settings_of(tmp_path, text + password * (table != "ocpp"), charger=password)
    assert getattr(settings, table).listen == Address("0.0.0.0", 7000)
    assert "not encrypted" in settings.warnings[0]


def test_chargers_and_clients_can_be_let_in_without_one_but_not_the_page(tmp_path):
    text = 'listen = "[::]:7000"\nallow_without_password = true'
    assert settings_of(tmp_path, f"[ocpp]\n{text}").ocpp.allow_without_password
    assert settings_of(tmp_path, f"[mqtt]\n{text}").mqtt.listen == Address("::", 7000)
    assert "the page needs a password" in refusal(settings_of, tmp_path, f"[web]\n{text}")


def test_two_listeners_cannot_share_a_port(tmp_path):
    assert "both listen on port 9000" in refusal(settings_of, tmp_path, "[web]\nlisten = 9000")
    assert settings_of(tmp_path, "[web]\nlisten = 0\n[ocpp]\nlisten = 0").web.listen.port == 0


def test_certificates_are_found_beside_the_site_file(tmp_path):
    text = '[ocpp]\ntls = { certificate = "tls/a.pem", key = "tls/a.key" }'
    write(tmp_path, "tls/a.pem", "")
    assert "a.key" in refusal(settings_of, tmp_path, text)
    key = write(tmp_path, "tls/a.key", "")
    assert settings_of(tmp_path, text).ocpp.tls.key == key
