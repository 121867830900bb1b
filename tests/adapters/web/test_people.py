import time
from dataclasses import replace

import pytest
from pydantic import SecretStr

from adapters.web import logins
from adapters.web.guessing import MOST_WRONG_LOGINS_A_MINUTE
from tests.support.core import Desk
from tests.support.users import PASSWORD, USERS
from tests.support.web import DeskAgent, office_of, served

BROWSER = {"Accept": "text/html"}


@pytest.fixture
def agent():
    desk = Desk()
    desk.arrive("van-1")
    return DeskAgent(desk)


async def log_in(client, name, password=PASSWORD):
    return await client.post("/login", json={"name": name, "password": password})


async def test_each_role_may_do_its_own_and_the_logbook_names_who_did(agent):
    book = []
    office = replace(office_of(agent, users=USERS), keep=book.append)
    async with served(agent, office) as client:

        async def statuses(path, **body):
            logins = ((user.name, PASSWORD) for user in USERS)
            return [(await client.post(path, json=body, auth=who)).status_code for who in logins]

        assert await statuses("/api/vehicles/van-1/soc", soc_percent=41.5) == [403, 200, 200]
        assert await statuses("/api/vehicles/van-1/need", charge_now=True) == [403, 403, 200]
        assert await statuses("/api/vehicles/van-1/need", required_kwh=-1) == [403, 403, 422]
        assert await statuses("/api/reload") == [403, 403, 409]
        assert await statuses("/api/an/action/to/come") == [403, 403, 404]
        paths = (await client.get("/openapi.json", auth=("gate", PASSWORD))).json()["paths"]
        for path in (p for p, methods in paths.items() if "post" in methods and "/api/" in p):
            assert (await client.post(path, auth=("gate", PASSWORD))).status_code == 403
    assert [(entry.who, entry.text) for entry in book] == [
        ("Nights", "entered the charge of van-1: 41.5% charged"),
        ("Büro", "entered the charge of van-1: 41.5% charged"),
        ("Büro", "changed van-1: charge now"),
    ]


async def test_a_login_outlives_a_restart_but_not_its_password_or_its_time(
    agent, tmp_path, monkeypatch
):
    async with served(agent, office_of(agent, tmp_path, users=USERS)) as client:
        answer = await log_in(client, " nights ")
        assert answer.json() == {"name": "Nights", "role": "crew"}
        assert "Max-Age=7776000; HttpOnly; SameSite=Lax" in answer.headers["set-cookie"]
        cookies = client.cookies
    assert (tmp_path / "login.key").stat().st_mode & 0o077 == 0
    office = office_of(agent, tmp_path, users=USERS)
    async with served(agent, office) as client:

        async def status_with(crew):
            office.current.change(replace(office.current.settings, users=(USERS[0], *crew)))
            answer = await client.post("/api/vehicles/van-1/soc", json={"soc_percent": 50})
            return answer.status_code

        client.cookies = cookies
        assert await status_with([USERS[1]]) == 200
        assert await status_with([replace(USERS[1], role="viewer")]) == 403
        assert await status_with([replace(USERS[1], password_hash=SecretStr("new"))]) == 401
        assert await status_with([]) == 401
        assert await status_with([USERS[1]]) == 200
        later = time.time() + logins.REMEMBERED_SECONDS
        monkeypatch.setattr(logins, "time", lambda: later)
        assert await status_with([USERS[1]]) == 401


async def test_a_browser_gets_the_form_and_a_program_the_challenge(agent):
    office = office_of(agent, users=USERS, password=SecretStr("single"))
    async with served(agent, office) as client:
        page = await client.get("/vehicles/van-1/route", headers=BROWSER)
        assert (page.status_code, page.headers["www-authenticate"]) == (401, "Form")
        assert 'action="../../login"' in page.text
        assert "yard" not in page.text
        assert (await client.get("/api/state")).headers["www-authenticate"].startswith("Basic")
        assert (await client.get("/api/state", auth=("depot", "single"))).status_code == 200
        assert (await log_in(client, "depot", "single")).json()["role"] == "manager"
        assert (await client.get("/api/state")).status_code == 200
        await client.post("/logout")
        assert (await client.get("/api/state")).status_code == 401


async def test_wrong_passwords_in_the_form_are_slowed_and_those_logged_in_are_not(agent):
    async with served(agent, office_of(agent, users=USERS)) as client:
        await log_in(client, "Gate")
        for n in range(MOST_WRONG_LOGINS_A_MINUTE):
            answer = await log_in(client, *[("nobody", PASSWORD), ("Büro", "wrong")][n % 2])
            assert answer.json() == {"detail": "That name and password do not match."}
        assert (await log_in(client, "Büro")).status_code == 429
        assert (await client.get("/api/state")).status_code == 200
