"""What the agent and its worker say to each other: pickles, each after its length."""

import pickle
import struct
from dataclasses import dataclass
from typing import Any

from planner.plan import Plan
from planner.problem import Problem

LENGTH = struct.Struct("!I")


@dataclass(frozen=True)
class TryFixes:
    problem: Problem
    plan: Plan


@dataclass(frozen=True)
class Job:
    """`work` is a `Budget`'s. The job is told to stop after `seconds`, whatever it has done."""

    ticket: int
    request: Any
    work: float
    seconds: float
    # It hurries as that time nears, and so its result depends on the machine.
    hurries: bool = True


@dataclass(frozen=True)
class Answer:
    result: Any = None
    # Why there is no result, in one line.
    failure: str | None = None
    traceback: str = ""
    # How long after its deadline a job that was overtaken is still running.
    overdue_seconds: float = 0.0


class NotYet(Exception):
    """The job cannot be done now, and nothing is wrong."""


def frame(message: Job | Answer | None) -> bytes:
    """None is "cut that job short" from the agent, and "ready" from the worker."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body
