"""Random numbers from the model's own state, so that equal seeds give equal searches."""

import numpy as np

from planner.routing.kernels.arrays import Records
from planner.routing.kernels.compiler import inner

# Knuth's linear congruential generator. Only its high bits are used.
MULTIPLIER, INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
LOW_BITS = np.uint64(11)


@inner
def uniform(tally: Records) -> float:
    """From 0 up to, but never, 1."""
    tally[0].random = tally[0].random * MULTIPLIER + INCREMENT
    return float(tally[0].random >> LOW_BITS) / 2.0**53


@inner
def below(tally: Records, count: int) -> int:
    return int(uniform(tally) * count)
