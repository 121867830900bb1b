"""The compiled changes and their fast fitness, judged by the brute force's own sums."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.depot.model.promises import ongoing_pins
from planner.depot.model.time_grid import HOUR
from planner.depot.search.board import NEVER, Board
from tests.support import brute_force
from tests.support.brute_force import Score, TinyNight, Turn, Van
from tests.support.tiny_nights import AMPLE_POWER, in_numbers, nights_with_turns


def board_of(tiny, turns, seed=0):
    night, penalties, visits = in_numbers(tiny, turns)
    return Board(night, penalties, ongoing_pins(night), visits, seed)


def turns_on(board):
    return [
        Turn(board.night.parkings[n].vehicle, connector, start / HOUR, end / HOUR, ongoing)
        for n, connector, start, end, ongoing in board.visits()
    ]


def fitness_score(tiny, board):
    """What the board's powers really come to. They must keep every limit."""
    turns = turns_on(board)
    kw = [
        board.supply.kw[seat, int(cell.start)]
        for seat, turn in zip(board.in_use(), turns, strict=True)
        for cell in brute_force.cells(tiny, [turn])
    ]
    assert brute_force.possible(tiny, turns, np.array([kw])).all()
    return Score(*brute_force.scores(tiny, turns, np.array([kw]))[0])


@given(nights_with_turns(whole_hours=True, **AMPLE_POWER))
def test_with_ample_power_the_fitness_finds_the_best_powers(case):
    tiny, board = case[0], board_of(*case)
    best = brute_force.best_power(tiny, turns_on(board))
    assert fitness_score(tiny, board) == pytest.approx(tuple(best), abs=1e-3)


@given(nights_with_turns(), st.integers(0, 99))
def test_random_changes_keep_the_yards_rules_and_the_limits(case, seed):
    tiny, board = case[0], board_of(*case, seed)
    for _ in range(5):
        board.anneal(np.arange(len(tiny.vans)), 40, heat=100.0)
        fitness_score(tiny, board)
        turns = sorted(turns_on(board), key=lambda turn: (turn.start, turn.end))
        for turn in turns:
            [(arrives, leaves)] = (
                (a, b) for a, b in tiny.vans[turn.van].parked if a <= turn.start <= turn.end <= b
            )
            assert turn.start == arrives or turn.start <= tiny.staffed_until
            assert turn.end == leaves or turn.end <= tiny.staffed_until
        for first, second in combinations(turns, 2):
            if first.charger == second.charger or first.van == second.van:
                assert first.end + tiny.swap <= second.start + 1e-9


@given(nights_with_turns(peak_price=0), st.integers(0, 99))
def test_the_prices_of_changes_add_up_to_the_change_in_cost(case, seed):
    tiny, turns = case
    vans = tuple(replace(van, minimum_kwh=0) for van in tiny.vans)
    tiny = replace(tiny, vans=vans)
    board = board_of(tiny, turns, seed)
    before = fitness_score(tiny, board).cost
    added = board.anneal(np.arange(len(vans)), 200, heat=1.0)
    # The fitness also counts half a cent for each plug-in and crew task, to break ties.
    assert added == pytest.approx(fitness_score(tiny, board).cost - before, abs=0.08)


def test_a_change_is_priced_and_taken_back():
    vans = (Van(((0, 3),), 12), Van(((0, 3),), 8))
    tiny = TinyNight((0.1, 0.2, 0.4), (0, 0, 0), (8,), vans)
    board = board_of(tiny, [Turn(0, 0, 0, 2), Turn(1, 0, 2, 3)])
    visits, kw = board.visits(), board.supply.kw.copy()
    costs = board.try_times(board.in_use()[:1], np.array([[3 * HOUR // 2], [HOUR]]), NEVER)
    # At 1:30 the second van gets 4 kWh for 0.2 less. At 1:00 it gets 8, and the first lacks 4.
    assert costs == pytest.approx([-4 * 0.2, -8 * 0.2 + 4 * (1 - 0.2)], abs=1e-3)
    assert board.visits() == visits
    assert (board.supply.kw == kw).all()


def test_the_fitness_fills_the_peak_that_it_aims_for_before_it_goes_over():
    tiny = TinyNight((0.1, 0.2), (2, 0), (8,), (Van(((0, 2),), 10, 10),), peak_price=2)
    board = board_of(tiny, [Turn(0, 0, 0, 2)])
    board.aim_at(np.array([5.0]))
    assert board.supply.kw[board.in_use()[0]] == pytest.approx([3 + 2, 5])
