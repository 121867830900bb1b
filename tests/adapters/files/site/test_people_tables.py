from datetime import UTC, datetime, time

import pytest

from adapters.errors import BadInput
from adapters.files.site import load_settings
from adapters.people import fits, hash_of

SITE = '[site]\ngrid_limit_kw = 50\n[[chargers]]\nid = "s1"\nmax_kw = 11\n'
USER = f'[[users]]\nname = "Nights"\nrole = "Crew"\npassword_hash = "{hash_of("crème brûlée")}"\n'
HOOK = '[[notify]]\nurl = "json://127.0.0.1:9/SECRET"\n'


def loaded(folder, text, **options):
    (folder / "site.toml").write_text(SITE + text)
    return load_settings(folder / "site.toml", **options)


def test_users_open_the_page_to_the_network_and_urls_come_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK", "json://127.0.0.1:9/SECRET")
    (tmp_path / "beat.txt").write_text("http://127.0.0.1:9/SECRET\r\n")
    text = f'{USER}[web]\nlisten = "0.0.0.0:8080"\n[heartbeat]\nurl_file = "beat.txt"\n'
    text += '[[notify]]\nurl_env = "HOOK"\nquiet = ["22:00", "06:00"]\nsummary_at = "6:30"\n'
    settings = loaded(tmp_path, text)
    (user,), (recipient,) = settings.users, settings.recipients
    assert user.role == "crew"
    assert fits("cre\u0300me bru\u0302le\u0301e", user.password_hash)
    assert (recipient.name, recipient.summary_at) == ("[[notify]] 1 (JSON)", time(6, 30))
    hours = [h for h in range(24) if recipient.is_quiet(datetime(2026, 2, 2, h, tzinfo=UTC))]
    assert hours == [0, 1, 2, 3, 4, 5, 22, 23]
    assert settings.heartbeat.url.get_secret_value() == "http://127.0.0.1:9/SECRET"
    assert "SECRET" not in repr(settings)
    monkeypatch.delenv("HOOK")
    assert loaded(tmp_path, text, live=False).recipients == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[users]]\nname = "a"\nrole = "crew"\npassword = "SECRET"', "only its hash"),
        ('[[users]]\nname = "a"\nrole = "crew"\npassword_hash = "SECRET"', "not a whole Argon2id"),
        ('[[users]]\nname = "a"\nrole = "crew"', "has no password_hash"),
        (USER.replace("Crew", "boss"), "must be one of"),
        (USER.replace("Nights", "a:b"), "no colon"),
        (USER + USER.replace("Nights", "NIGHTS"), "duplicate name"),
        (USER + '[web]\nusername = "nights"\npassword = "SECRET"', "is the username under"),
        ('[[notify]]\nurl = "nfty://SECRET"', "not that of a service"),
        ('[[notify]]\nsend = ["alerts"]', "has no url"),
        (HOOK + 'send = ["alert"]', "Did you mean"),
        (HOOK + 'quiet = "night"', "must be pairs of times"),
        (HOOK + HOOK, "the same url"),
        ('[[notify]]\nurl = "json://127.0.0.1:9/SECRET', "line 7"),
        ("[[notify]]\nurl = json://127.0.0.1:9/SECRET", "line 7"),
        ('[heartbeat]\nurl = "file:///SECRET"', "must be a web address"),
        ('[web]\npublic_url = "https://me:SECRET@box/"', "with no login"),
    ],
)
def test_a_mistake_is_named_and_no_secret_with_it(tmp_path, text, words):
    with pytest.raises(BadInput, match=words) as refusal:
        loaded(tmp_path, text)
    assert "SECRET" not in str(refusal.value)
