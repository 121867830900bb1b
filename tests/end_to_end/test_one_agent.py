"""A replay is the live agent: the same events and the same budget give the same commands."""

from collections import Counter
from dataclasses import replace

from adapters.settings import Settings
from adapters.store.reading import read_history
from agent import commands, events
from agent.service import Service
from planner.calendar import HOUR
from planner.problem import Span
from simulators.charger.faults import Fault, FaultKind
from simulators.replay.central import Central
from simulators.scenario import Scenario
from simulators.yard.habits import Habits, Surge
from tests.support.sites import at, small_site
from tests.support.traces import stay, trace
from tests.support.web import staged_night

ROUGH = Scenario(
    faults=(Fault(FaultKind.CONNECTOR_FAULTED, Span(at("23:40"), at("00:10")), "s2", 1),),
    habits=Habits(4, 20, soc_error_percent=1, surges=(Surge(at("00:30"), at("01:00"), 15),)),
)


def decided_again(site, journal):
    """A replay's own agent gets the journal's events, and works out each plan afresh."""
    central, made, batch, answers = Central(site, journal[0].at), [], [], {}
    for event in journal:
        if isinstance(event, events.SearchEnded):
            batch.append(replace(answers[event.ticket], at=event.at))
        elif isinstance(event, events.Decided):
            more, found = central.decide(batch)
            made, batch = made + more, []
            answers |= {answer.ticket: answer for answer in found}
        else:
            batch.append(event)
    return made


def without_words(command):
    """A replay spares its repairs the sentences and the lower bound, which only people read."""

    def bare(plan):
        outlooks = tuple(replace(outlook, sentence="") for outlook in plan.outlooks)
        return replace(plan, outlooks=outlooks, lower_bound=0.0, fingerprint=0)

    if isinstance(command, commands.PublishPlan):
        return replace(command, plan=bare(command.plan))
    if isinstance(command, commands.Replan) and command.warm_start:
        return replace(command, warm_start=bare(command.warm_start))
    return command


async def test_the_journal_of_a_night_over_real_sockets_gives_the_same_commands(
    tmp_path, monkeypatch
):
    site, live = small_site(grid_limit_kw=42, demand_charge_per_kw=8), []
    carry_out = Service._carry_out
    monkeypatch.setattr(Service, "_carry_out", lambda s, c: (live.append(c), carry_out(s, c)))
    messages = trace(
        *stay("van-1", "22:00", "02:00", needs=50),
        *stay("van-2", "22:20", "03:00", needs=55),
        *stay("van-3", "22:50", "03:30", needs=50),
    )
    async with staged_night(tmp_path, Settings(site), messages, ROUGH) as night:
        await night.advance_to(at("03:30") + HOUR / 4)
    with read_history(tmp_path) as history:
        again = decided_again(site, list(history.events()))

    assert list(map(without_words, again)) == list(map(without_words, live))
    kinds = Counter(type(command) for command in live)
    assert kinds[commands.SetLease] > 20
    assert kinds[commands.KeepRecord] > 3
    assert kinds[commands.PublishAlert] > 1
    assert any(getattr(command, "speed", "") == "search" for command in live)
