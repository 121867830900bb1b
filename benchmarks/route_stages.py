"""The route search with one of its stages left out."""

from contextlib import nullcontext
from math import inf
from unittest.mock import patch

from planner.routing import colony

LEFT_OUT = {
    "No recombining": {"MOST_RECOMBINATIONS": 0},
    "One cooling, no recombining": {"MOST_RECOMBINATIONS": 0, "COOLING_WORK": inf},
    "No ants after the first solution": {"SCOUTS_SHARE": 0.0},
}


def searching(way):
    return patch.multiple(colony, **LEFT_OUT[way]) if way in LEFT_OUT else nullcontext()
