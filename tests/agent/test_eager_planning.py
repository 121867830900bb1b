"""While the search is being compiled."""

from threading import Event, Thread

import pytest

from agent import events
from agent.commands import Replan
from agent.core.planned.problem import current_problem
from agent.worker import eager_planning
from agent.worker.wire import NotYet
from planner.budget import Budget
from planner.depot.search.kernels import entry
from tests.support.core import S1, S2, Desk
from tests.support.sites import at, small_site


@pytest.fixture
def desk(monkeypatch):
    """van-1 has been on s1 since 18:00, when energy is dear."""
    compiled = Event()
    compiler = Thread(target=compiled.wait)
    monkeypatch.setattr(eager_planning, "_compiler", compiler)
    monkeypatch.delattr(entry, "anneal")
    monkeypatch.delattr(entry, "try_edits")
    desk = Desk(small_site(), start="18:00", planner="hangs")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    compiler.start()
    yield desk
    compiled.set()
    compiler.join()


def answer(desk, speed="repair"):
    return eager_planning.carry_out(Replan(1, speed, current_problem(desk.depot), None), Budget(1))


def test_a_plugged_in_vehicle_stays_put_and_charges_in_the_cheap_hours(desk):
    plan = answer(desk)
    [session] = [session for session in plan.sessions if session.vehicle == "van-1"]
    assert (session.connector, session.ongoing, session.kw[0]) == (S1, True, 0)
    assert sum(session.kw) / 4 == pytest.approx(60, abs=0.1)
    assert all(move.plug_in != "van-1" for move in plan.moves)


def test_a_vehicle_is_moved_off_a_faulted_charger(desk):
    desk.tell(events.StatusChanged, S1, "Faulted")
    moves = [move for move in answer(desk).moves if move.at < at("18:30")]
    assert (S1, "van-1") in [(move.connector, move.unplug) for move in moves]
    assert (S2, "van-1") in [(move.connector, move.plug_in) for move in moves]


def test_a_search_is_put_off(desk):
    with pytest.raises(NotYet):
        answer(desk, "search")
