from dataclasses import replace

import pytest

from adapters.mqtt.outbound import encode, task_document
from agent.records import Task
from planner.problem import Move, Span
from planner.site import Connector, Yard
from simulators.yard.habits import PERFECT, Habits
from tests.support.sites import at, small_site
from tests.support.traces import line, stay, yard_of

S1, S2 = Connector("s1"), Connector("s2")
BY_DRIVERS = (
    Move(at("18:00"), S1, plug_in="van-1", by_driver=True),
    Move(at("18:00"), S2, plug_in="van-2", by_driver=True),
)
SWAPS = (Move(at("22:00"), S1, "van-1", "van-3"), Move(at("22:00"), S2, "van-2", "van-4"))
STAYS = [message for n in range(4) for message in stay(f"van-{n + 1}")]


def tell(yard, *moves):
    tasks = [task_document(yard.site, Task(n, move, "")) for n, move in enumerate(moves)]
    yard.hear_tasks(encode(tasks, yard.site.zone))


def sessions_after(*moves, lines=STAYS, habits=PERFECT, **rules):
    yard, _ = yard_of(small_site(vehicles=4, yard=Yard(**rules)), *lines, habits=habits)
    tell(yard, *moves)
    yard.advance(yard.end)
    return {s.vehicle: (s.started, s.stopped) for s in yard.outcome().sessions}


def test_a_swap_takes_its_minutes_and_drivers_unplug_on_leaving():
    sessions = sessions_after(*BY_DRIVERS, *SWAPS)
    assert sessions["van-1"] == (at("18:00"), at("22:00"))
    assert sessions["van-3"] == sessions["van-4"] == (at("22:05"), at("07:00"))


def test_one_pair_of_hands_does_one_swap_at_a_time():
    sessions = sessions_after(*BY_DRIVERS, *SWAPS, crew_size=1)
    assert (sessions["van-3"][0], sessions["van-4"][0]) == (at("22:05"), at("22:10"))


def test_a_swap_waits_for_the_next_shift_but_a_driver_does_not():
    sessions = sessions_after(*BY_DRIVERS, *SWAPS, staffed=((303, 600),))
    assert sessions["van-1"] == (at("18:00"), at("05:03"))


def test_a_driver_who_has_gone_home_plugs_nothing_in():
    too_late = Move(at("18:30"), S1, plug_in="van-1", by_driver=True)
    assert sessions_after(too_late, staffed=()) == {}


def test_a_driver_unplugs_for_yard_work_and_plugs_in_again_after_it():
    work = line("19:00", "vehicles/van-1/away", from_=at("22:00"), until=at("23:00"))
    yard, _ = yard_of(small_site(yard=Yard(staffed=())), *stay("van-1"), work)
    tell(yard, BY_DRIVERS[0], Move(at("22:50"), S2, plug_in="van-1", by_driver=True))
    yard.advance(yard.end)
    assert [(s.connector, s.started, s.stopped) for s in yard.outcome().sessions] == [
        (S1, at("18:00"), at("22:00")),
        (S2, at("23:00"), at("07:00")),
    ]
    assert yard.outcome().crew_tasks == 0


@pytest.mark.parametrize(
    ("habits", "unplugged"),
    [
        (Habits(crew_late=((Span(at("21:00"), at("23:00")), 20),)), "22:20"),
        (Habits(crew_absent=(Span(at("21:00"), at("23:30")),)), "23:30"),
        (Habits(crew_skip_share=1), "23:00"),
    ],
)
def test_the_crew_can_be_late_absent_or_forgetful(habits, unplugged):
    assert sessions_after(*BY_DRIVERS, *SWAPS, habits=habits)["van-1"][1] == at(unplugged)


def test_nobody_pulls_the_cable_of_a_vehicle_that_the_task_does_not_name():
    sessions = sessions_after(*BY_DRIVERS, Move(at("22:00"), S1, "van-2", "van-3"))
    assert sessions.keys() == {"van-1", "van-2"}


def test_a_list_that_is_heard_again_is_not_done_again():
    moves = (*BY_DRIVERS, SWAPS[0], Move(at("23:00"), S1, "van-3", "van-1"))
    yard, _ = yard_of(small_site(vehicles=4), *STAYS)
    tell(yard, *moves)
    yard.advance(at("01:00"))
    tell(yard, *moves)
    yard.advance(yard.end)
    assert yard.outcome().crew_tasks == 2


@pytest.mark.parametrize(("share", "announced"), [(1, 1), (0, 0)])
def test_a_vehicle_without_a_tag_may_be_announced(share, announced):
    site = small_site()
    site = replace(site, vehicles=(replace(site.vehicles[0], id_tag=None), site.vehicles[1]))
    yard, _ = yard_of(site, *stay("van-1"), *stay("van-2"), habits=Habits(announce_share=share))
    tell(yard, *BY_DRIVERS)
    topics = [message.topic for message in yard.advance(yard.now)]
    assert topics == ["depot/yard/vehicles/van-1/plugged"] * announced


def test_with_no_agent_drivers_take_what_is_free():
    later = [message for n in (2, 3, 4) for message in stay(f"van-{n}", f"19:0{n}")]
    yard, _ = yard_of(small_site(vehicles=4), *stay("van-1"), *later)
    yard.unguided = True
    yard.advance(yard.end)
    assert [session.vehicle for session in yard.outcome().sessions] == ["van-2", "van-3"]
