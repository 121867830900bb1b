"""The baseline's night, in a process of its own beside ours: its routes take a while to find."""

import asyncio
from collections.abc import Sequence

from adapters.mqtt.message import Message
from adapters.outcome import Outcome
from agent.background import in_background
from agent.worker.supervisor import Worker
from agent.worker.wire import Answer, Job
from planner.budget import Budget
from planner.site import Site
from simulators.baseline import baseline_outcome
from simulators.yard.habits import Habits

_PATIENCE_SECONDS = 1800


async def baseline_in_worker(site: Site, messages: Sequence[Message], habits: Habits) -> Outcome:
    answers: asyncio.Queue[Answer] = asyncio.Queue()
    worker = Worker(__name__, lambda _, answer: answers.put_nowait(answer), lambda loss: None)
    worker.ask(Job(ticket=0, request=(site, messages, habits), work=0, seconds=_PATIENCE_SECONDS))
    async with in_background(worker.run()):
        answer = await answers.get()
    if not isinstance(answer.result, Outcome):
        raise RuntimeError(f"the baseline failed: {answer.failure}\n{answer.traceback}")
    return answer.result


def warm_up() -> None:
    """The agent's workers have filled the cache of kernels already."""


def carry_out(night: tuple[Site, Sequence[Message], Habits], budget: Budget) -> Outcome:
    """The baseline sets its own budget."""
    return baseline_outcome(*night)
