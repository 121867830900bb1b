"""Deadlines in seconds of CPU, so that a busy machine slows a search down but does not cut it."""

import time

from planner.budget import Budget


def cpu_deadline(seconds: float) -> Budget:
    began = time.process_time()

    def time_used() -> float:
        return (time.process_time() - began) / seconds

    return Budget(10 * seconds, lambda: time_used() >= 1, time_used)
