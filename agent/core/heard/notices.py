"""What the edges have to tell people: they know of it, and nothing in the yard's state does."""

from agent.events import Noticed
from agent.state import Depot, changed


def noticed(depot: Depot, event: Noticed) -> Depot:
    new = event.notice
    standing = [n for n in depot.notices if n.stands_at(depot.now)]
    others = [n for n in standing if (n.kind, n.subject) != (new.kind, new.subject)]
    has_room = sum(n.kind == new.kind for n in others) < new.MOST_OF_A_KIND
    return changed(depot, notices=(*others, new) if new.text and has_room else tuple(others))
