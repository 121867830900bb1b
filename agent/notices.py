"""How an edge raises an alert of its own."""

from datetime import timedelta

from agent.events import Noticed
from agent.ports import Agent
from agent.records import Notice

# The kinds of alert which say that a vehicle may not finish its duty. Their subject is its id.
ENDANGERED = ("short", "at_risk", "stranded")


def notice(agent: Agent, kind: str, subject: str, text: str, lasts: timedelta | None) -> None:
    """Say it as often as you like. No text takes it back; with no `lasts`, so does a restart."""
    now = agent.now()
    new = Notice(kind, subject, text, now + lasts if lasts else None)
    same_kind = [n for n in agent.depot.notices if n.kind == kind and n.stands_at(now)]
    old = next((n for n in same_kind if n.subject == subject), None)
    if old is None:
        is_news = bool(text) and len(same_kind) < Notice.MOST_OF_A_KIND
    else:
        is_news = old.text != text or not old.stands_at(now + (lasts or timedelta()) / 2)
    if is_news:
        agent.post(Noticed(now, new))
