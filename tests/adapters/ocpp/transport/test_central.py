import asyncio
import json
import logging
import ssl
from contextlib import suppress

import pytest
import trustme
from pydantic import SecretStr
from websockets.exceptions import ConnectionClosed, InvalidMessage, InvalidStatus

from adapters.errors import BadInput
from adapters.ocpp.transport import connection
from adapters.ocpp.transport.connection import Patience
from adapters.ocpp.transport.frames import LARGEST_BYTES
from adapters.settings import Address, ChargerSettings, Tls
from agent.commands import SetDefault
from agent.events import ChargerConnected, ChargerLost, Metered, ProfileAnswered, TransactionStarted
from tests.support.central_system import ODD_ID, serving
from tests.support.scripted_charger import S1, SILENCE, dialled, lease
from tests.support.waiting import until

START = {"connectorId": 1, "idTag": "VAN1", "meterStart": 0, "timestamp": "2026-02-03T02:00:00Z"}
KEY = "00ff10e3a1b2c3d4e5f60718293a4b5c"


async def refusal(*args, **options):
    with pytest.raises(InvalidStatus) as caught:
        async with dialled(*args, **options):
            pass
    return caught.value.response


async def closing(charger):
    await charger.socket.wait_closed()
    return charger.socket.close_code, charger.socket.close_reason


def passwords(**by_charger):
    return {name: ChargerSettings(SecretStr(word)) for name, word in by_charger.items()}


async def test_a_charger_boots_on_the_agents_clock_and_is_steered():
    async with serving() as (address, agent):
        async with dialled(address) as charger:
            assert await charger.boot() == {
                "status": "Accepted",
                "currentTime": "2026-02-03T02:00:00Z",
                "interval": 60,
            }
            assert await agent.command(SetDefault(S1, 16)) == "accepted"
            assert charger.taken[0]["limits"] == [(0, 16)]
        await until(lambda: agent.heard(ChargerLost))


async def test_a_boot_is_answered_before_we_call():
    async with serving(Patience(boot=30)) as (address, agent), dialled(address) as charger:
        await until(lambda: agent.heard(ChargerConnected))
        agent.send(SetDefault(S1, 16))
        await charger.boot()
        await until(lambda: charger.taken)
        assert charger.frames[0][0] == 3


async def test_a_charger_that_neither_boots_nor_answers_the_setup_is_still_steered():
    deaf = dict.fromkeys(["GetConfiguration", "TriggerMessage", "ClearChargingProfile"], SILENCE)
    patience = Patience(call=30, setup=0.05, boot=0.05)
    async with serving(patience) as (address, agent), dialled(address, answers=deaf):
        await until(lambda: agent.heard(ChargerConnected))
        assert await agent.command(SetDefault(S1, 16)) == "accepted"


async def test_a_start_and_its_repeat_are_acknowledged_once_stored_and_before_the_lease():
    async with serving() as (address, agent), dialled(address) as charger:
        await until(lambda: len(charger.asked("ClearChargingProfile")) == 4)
        agent.disk_works.clear()
        names = [await charger.send("StartTransaction", **START) for _ in range(2)]
        (started,) = await until(lambda: agent.heard(TransactionStarted))
        before = len(charger.frames)
        agent.send(lease(started.transaction_id, ("18:00", 32)))
        await (await charger.socket.ping())
        assert charger.frames[before:] == []
        agent.disk_works.set()
        await until(lambda: charger.taken)
        assert [frame[1] for frame in charger.frames[before:][:2]] == names
        assert {charger.reply_to(name)[2]["transactionId"] for name in names} == {1}


async def test_limits_still_go_out_while_the_disk_stalls():
    async with serving() as (address, agent), dialled(address) as charger:
        agent.disk_works.clear()
        name = await charger.send("StatusNotification", status="Charging")
        assert await agent.command(SetDefault(S1, 6)) == "accepted"
        assert charger.reply_to(name) is None


async def test_a_slow_charger_is_given_longer_after_an_answer_came_late():
    silent = {"SetChargingProfile": SILENCE}
    patience = Patience(call=0.2, setup=30, boot=0)
    async with serving(patience) as (address, agent), dialled(address, answers=silent) as charger:

        async def accept_the_last_profile():
            last = [frame for frame in charger.frames if frame[2] == "SetChargingProfile"][-1]
            await charger.socket.send(json.dumps([3, last[1], {"status": "Accepted"}]))

        await until(lambda: agent.heard(ChargerConnected))
        assert await agent.command(SetDefault(S1, 16)) == "unknown"
        await asyncio.sleep(1)
        await accept_the_last_profile()
        await charger.say("Heartbeat")
        second = asyncio.create_task(agent.command(SetDefault(S1, 8)))
        await until(lambda: len(charger.asked("SetChargingProfile")) == 2)
        await asyncio.sleep(0.25)
        await accept_the_last_profile()
        assert await second == "accepted"
        assert len(agent.heard(ProfileAnswered)) == 2
        assert "startSchedule" in str(charger.asked("SetChargingProfile")[-1])


async def test_the_newest_socket_wins():
    silent = {"SetChargingProfile": SILENCE}
    async with serving() as (address, agent), dialled(address, answers=silent) as old:
        await old.boot()
        pending = asyncio.create_task(agent.command(SetDefault(S1, 16)))
        await until(lambda: old.asked("SetChargingProfile"))
        async with dialled(address) as new:
            assert await closing(old) == (1000, "replaced by a newer connection")
            assert await pending == "unknown"
            assert await agent.command(SetDefault(S1, 8)) == "accepted"
            assert new.taken
            assert isinstance(agent.heard(ChargerConnected | ChargerLost)[-1], ChargerConnected)


async def test_silence_is_probed_and_only_a_charger_that_stays_silent_is_dropped():
    hung = {"TriggerMessage": SILENCE}
    async with (
        serving(heartbeat_seconds=0.5) as (address, agent),
        dialled(address, "s2") as quiet,
        dialled(address, answers=hung) as charger,
    ):
        assert await closing(charger) == (1001, "silent for 1.5 s")
        probe = {"requestedMessage": "Heartbeat"}
        await until(lambda: quiet.asked("TriggerMessage").count(probe) >= 2)
        assert [event.charger for event in agent.heard(ChargerLost)] == ["s1"]


async def test_bad_frames_get_an_error_and_the_charger_stays_connected():
    async with serving() as (address, _), dialled(address) as charger:
        for frame in "hello", b"\xff", '[3,"never asked",{}]', '[2,"a",{', '[2,"b","MakeTea",{}]':
            await charger.socket.send(frame)
        await charger.socket.send('[2,"c","StopTransaction",{oops}]')
        await charger.say("Heartbeat")
        replies = [charger.reply_to(name)[2] for name in "abc"]
        assert replies == ["FormationViolation", "NotImplemented", {}]


async def test_a_message_that_is_too_large_is_refused():
    async with serving() as (address, _), dialled(address) as charger:
        assert await charger.say("DataTransfer", data="x" * (LARGEST_BYTES - 100))
        with suppress(ConnectionClosed):
            await charger.send("DataTransfer", data="x" * LARGEST_BYTES)
        assert (await closing(charger))[0] == 1009


async def test_a_flood_is_cut_off_but_an_offline_queue_is_only_slowed(monkeypatch):
    monkeypatch.setattr(connection, "BURST_MESSAGES", 40)
    entry = {"sampledValue": [{"value": "1"}]}
    async with serving() as (address, agent), dialled(address) as charger:
        for _ in range(100):
            await charger.send("MeterValues", connectorId=1, meterValue=[entry])
        await charger.say("Heartbeat")
        assert len(agent.heard(Metered)) == 100
        monkeypatch.setattr(connection, "MESSAGES_A_SECOND", 1)
        for _ in range(50):
            await charger.send("Heartbeat")
        assert await closing(charger) == (1008, "more than 1 messages a second")


@pytest.mark.parametrize("path", ["/ocpp/s1/", "/ocpp//s1?x=1", "/steve/websocket/s1", "/s%31"])
async def test_the_id_is_the_last_part_of_the_path(path):
    async with serving() as (address, agent), dialled(address, path=path):
        assert (await until(lambda: agent.events))[0].charger == "s1"


@pytest.mark.parametrize(
    ("path", "named"), [("/ocpp/s9", ["s9"]), ("/", []), ("/ocpp/s1/x", ["x"])]
)
async def test_a_stranger_gets_404_and_an_alert(path, named):
    async with serving() as (address, agent):
        assert (await refusal(address, path=path)).status_code == 404
        assert [event.notice.subject for event in agent.events] == named


async def test_a_web_page_cannot_pose_as_a_charger_that_has_no_password():
    browser = {"origin": "https://example.org", "user_agent_header": "Mozilla/5.0"}
    async with serving() as (address, _):
        assert (await refusal(address, options=browser)).status_code == 403


@pytest.mark.parametrize("offered", [None, ["ocpp1.5"]])
async def test_a_wrong_subprotocol_is_closed_and_displaces_nobody(offered):
    async with serving() as (address, agent), dialled(address) as charger:
        async with dialled(address, options={"subprotocols": offered}) as other:
            assert other.socket.subprotocol is None
            assert (await closing(other))[0] == 1002
        await charger.say("Heartbeat")
        assert len(agent.events) == 1


async def test_a_lenient_charger_needs_neither_subprotocol_nor_path():
    lenient = dict.fromkeys(["s1", "s2"], ChargerSettings(SecretStr("pw"), lenient=True))
    async with serving(chargers=lenient) as (address, agent):
        async with dialled(address, path="/", login=b"s2:pw", options={"subprotocols": None}):
            assert (await until(lambda: agent.events))[0].charger == "s2"
        assert (await refusal(address, path="/", login=b"s2:no")).status_code == 401


@pytest.mark.parametrize(
    ("name", "password", "sent"),
    [
        ("s1", "sésame:1", "sésame:1".encode()),
        (ODD_ID, "open", b"open"),
        ("s1", KEY, bytes.fromhex(KEY)),
        ("s1", KEY, KEY.upper().encode()),
        ("s1", "sixteen letters!", b"sixteen letters!".hex().encode()),
    ],
)
async def test_a_password_is_taken_as_text_or_as_a_key(name, password, sent):
    async with (
        serving(chargers=passwords(**{name: password})) as (address, _),
        dialled(address, name, login=f"{name}:".encode() + sent) as charger,
    ):
        assert (await charger.boot())["status"] == "Accepted"


async def test_a_wrong_login_is_refused_and_no_secret_is_logged(caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "websockets.client")
    caplog.handler.setLevel(logging.DEBUG)
    async with serving(chargers=passwords(s1="first-secret", s2="second-secret")) as (
        address,
        agent,
    ):
        for login in None, b"s1:", b"s1:a-secret", b"s2:second-secret", b"s2:first-secret":
            response = await refusal(address, login=login)
            assert response.status_code == 401
            assert response.headers["WWW-Authenticate"].startswith("Basic")
        assert (await refusal(address, path="/ocpp/s1:first-secret")).status_code == 404
        assert agent.events == []
    assert "s1 must log in" in caplog.text
    assert "secret" not in caplog.text
    assert "Basic" not in caplog.text


async def test_security_profile_2(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    pem = tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    async with serving(tls=Tls(pem, pem), chargers=passwords(s1="pw")) as (address, _):
        async with dialled(address, login=b"s1:pw", options={"ssl": trust}) as charger:
            assert (await charger.boot())["status"] == "Accepted"
        with pytest.raises((InvalidMessage, ConnectionError)):
            async with dialled(address, login=b"s1:pw"):
                pass


@pytest.mark.parametrize("key", ["ECDSA", "RSA"])
async def test_a_charger_may_offer_any_one_of_the_ciphers_that_ocpp_names(tmp_path, key):
    authority, pem = trustme.CA(), tmp_path / "server.pem"
    certificate = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType[key])
    certificate.private_key_and_cert_chain_pem.write_to_path(pem)
    async with serving(tls=Tls(pem, pem)) as (address, _):
        for cipher in "AES128-GCM-SHA256", "AES256-GCM-SHA384":
            trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            authority.configure_trust(trust)
            trust.maximum_version = ssl.TLSVersion.TLSv1_2
            trust.set_ciphers(cipher if key == "RSA" else f"ECDHE-ECDSA-{cipher}")
            async with dialled(address, options={"ssl": trust}) as charger:
                assert (await charger.boot())["status"] == "Accepted"


async def test_a_handshake_may_say_that_its_body_is_empty():
    headers = {"additional_headers": {"Content-Length": "0"}}
    async with serving() as (address, _), dialled(address, options=headers) as charger:
        assert (await charger.boot())["status"] == "Accepted"


@pytest.mark.parametrize(
    ("opening", "words"),
    [
        (b"\x16\x03\x01\x02\x00\n", "it dials wss://"),
        (b"GET /ocpp/s1 HTTP/1.0\r\n\r\n", "handshake is not valid"),
        (b"GET /ocpp/s1 HTTP/1.1\r\nHost: depot\r\n\r\n", "handshake is not valid"),
    ],
    ids=["TLS", "HTTP 1.0", "no upgrade"],
)
async def test_the_log_tells_of_a_handshake_that_fails(caplog, opening, words):
    async with serving() as (address, _):
        stream, writer = await asyncio.open_connection(*address)
        writer.write(opening)
        await stream.read()
        writer.close()
        await until(lambda: words in caplog.text)


async def test_beyond_loopback_every_charger_needs_a_password():
    with pytest.raises(BadInput, match=r"no password: s2, bay.*allow_without_password"):
        async with serving(listen=Address("0.0.0.0", 0), chargers=passwords(s1="pw")):
            pass


async def test_a_port_in_use_is_bad_input():
    async with serving() as (address, _):
        with pytest.raises(BadInput, match=rf"\[ocpp\] listen.*{address}"):
            async with serving(listen=address):
                pass
