from datetime import timedelta

from hypothesis import given
from hypothesis import strategies as st

from adapters.notify.letters import Item, Letter, letter_of
from adapters.notify.outbox import Outbox
from adapters.wording import Words
from tests.support.sites import at, small_site

START = at("23:00")


def messages(causes, seconds, quiet_until=0, down=range(0), **options):
    """When each message goes, and its lines. `causes` are a kind, a text, from and until."""
    outbox, say, sent = Outbox(), Words(small_site()), []
    for second in range(seconds):
        now = START + timedelta(seconds=second)
        standing = [
            Item(text, kind, (text,), now, urgent=kind == "departure")
            for kind, text, start, until in causes
            if start <= second < until
        ]
        outbox.hear(standing, now, **options)
        if second not in down and (items := outbox.due(now, second < quiet_until)):
            sent.append((second, [line for line, _ in letter_of(items, say, now, "").lines]))
            outbox.sent(items, now)
    return sent


def test_an_alert_is_told_once_and_one_that_clears_at_once_never():
    assert messages([("alert", "real", 0, 900), ("departure", "false", 60, 62)], 1000) == [
        (5, ["real"])
    ]


def test_a_storm_is_one_message():
    storm = [("alert", f"s{n}", n // 4, 900) for n in range(50)]
    assert messages(storm, 900) == [(17, [f"s{n}" for n in range(50)])]


def test_a_flapping_cause_is_one_trouble_until_it_has_stayed_away():
    flaps = [("alert", "s1", start, start + 30) for start in (0, 100, 200, 2000)]
    assert messages(flaps, 2100) == [(5, ["s1"]), (2005, ["s1"])]


def test_a_long_drizzle_is_gathered_but_a_departure_waits_no_more_than_a_minute():
    drizzle = [("alert", f"s{n}", 10 * n, 900) for n in range(25)]
    sent = messages([*drizzle, ("departure", "van-1", 100, 900)], 400)
    assert [second for second, _ in sent] == [5, 15, 25, 35, 45, 55, 115, 315]
    assert "van-1" in sent[6][1]


def test_quiet_hours_hold_all_but_a_departure():
    causes = [
        ("alert", "s1", 0, 9999),
        ("task", "done by then", 60, 300),
        ("alert", "s2", 120, 420),
        ("departure", "van-1", 200, 9999),
    ]
    assert messages(causes, 700, quiet_until=600) == [
        (205, ["van-1"]),
        (600, ["Since 23:00: s1", "From 23:02, over by 23:07: s2"]),
    ]


def test_what_comes_back_while_it_waits_is_not_told_as_over():
    causes = [("departure", "van-1", 0, 60), ("departure", "van-1", 70, 999)]
    assert messages(causes, 200, down=range(100)) == [(100, ["van-1"])]


def test_the_end_is_told_to_those_who_ask():
    assert messages([("alert", "s1", 0, 120), ("task", "t", 0, 60)], 300, tells_the_end=True) == [
        (5, ["s1", "t"]),
        (180, ["From 23:00, over by 23:02: s1"]),
    ]


@given(st.lists(st.integers(0, 200), max_size=12), st.integers(0, 200), st.integers(0, 100))
def test_whatever_the_link_does_each_goes_once_and_in_order(starts, down_at, down_for):
    causes = [("alert", f"a{n}", start, 999) for n, start in enumerate(sorted(starts))]
    sent = messages(causes, 620, down=range(down_at, down_at + down_for))
    assert [line.split()[-1] for _, lines in sent for line in lines] == [c[1] for c in causes]


def test_a_long_message_keeps_what_is_urgent_and_its_link():
    lines = [(f"charger {n} is offline", False) for n in range(99)]
    body = Letter("", [*lines, ("van-1\r\nBcc: x is short", True)], "http://box/").body(200)
    assert len(body) <= 200
    assert body.splitlines()[-4:] == [
        "charger 5 is offline",
        "van-1  Bcc: x is short",
        "And 93 more on the page.",
        "http://box/",
    ]
