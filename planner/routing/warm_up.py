"""Compiling the kernels, or loading them from the cache, before a search's clock starts."""

from collections.abc import Callable

import numpy as np
from numba.core import event

from planner.routing.kernels import ants, improve, recreate
from planner.routing.kernels.arrays import build_model, new_scratch, new_solution
from planner.routing.network import Network, Node, Van


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify

    def on_start(self, compiling: event.Event) -> None:
        function = compiling.data["dispatcher"].py_func
        if function.__module__.startswith(__package__):
            self._notify(function.__name__)

    def on_end(self, compiled: event.Event) -> None:
        pass


def warm_up(on_compile: Callable[[str], None] = lambda name: None) -> None:
    """`on_compile` hears the name of each function that has to be compiled."""
    roads = 1.0 - np.eye(2)
    model = build_model(
        Network((Node(), Node()), roads, roads, ()), [Van(9, 9, 0, 1, 1, 0, 9)], 9, 0
    )
    current, trial, best = (new_solution(model) for _ in range(3))
    scratch = new_scratch(model)
    with event.install_listener("numba:compile", _Listener(on_compile)):
        ants.walk(model, best, scratch, np.ones((2, 2)))
        recreate.mend(model, trial, current, best, scratch)
        improve.anneal(model, current, trial, best, scratch, 1.0, 0.0, 0)
        improve.absorb(model, current, trial, scratch, 0, 0)
