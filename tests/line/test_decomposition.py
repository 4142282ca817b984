"""The Lagrangian bound, the beam and the merged bound, against enumeration."""

import math
import random
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.line.methods.fast import bundle, search
from stochmaint.line.methods.fast.beam import beam_search, merged_bound
from stochmaint.line.methods.fast.graph import stage_graph
from stochmaint.line.methods.fast.incumbent import Incumbent
from stochmaint.line.methods.fast.lagrangian import Lagrangian
from stochmaint.models.line.problem import infeasibility
from tests.line.lines import enumerated, fewest_actions, line, lines, stage

ALL_STATES, COUNTING = 10**6, 0


def lagrangian(problem, most_arcs=ALL_STATES):
    best = Incumbent(problem, Run())
    graphs = [stage_graph(wear, most_arcs) for wear in best.stages]
    return best, Lagrangian(problem, best.stages, graphs, best.production, lambda: None)


def short_lived(seed, periods):
    draw = random.Random(seed).randint
    parts = [[(draw(5, 7), draw(6, 7), 1) for _ in range(size)] for size in (3, 2)]
    stages = [
        stage(f"S{len(own)}", *own, required=len(own) - 1, duration=draw(2, 3)) for own in parts
    ]
    demand = [draw(1, 3) for _ in range(periods)]
    return line(*stages, periods=periods, capacity=3, demand=demand, maintenance_cost=draw(1, 6))


@given(lines(periods=6, components=4))
def test_a_graph_gives_the_fewest_actions_for_every_calendar(problem):
    wear = Incumbent(problem.replace(budget=None), Run()).stages[0]
    exact, counting = stage_graph(wear, ALL_STATES), stage_graph(wear, COUNTING)
    for calendar in product([False, True], repeat=problem.periods):
        barred = np.array([(math.inf, 0) if runs else (0, math.inf) for runs in calendar])
        found = [
            g.costs_ahead(1.0, barred)[0, g.start] + wear.due_at_once for g in (exact, counting)
        ]
        assert found[1] <= found[0] == fewest_actions(problem.stages[0], calendar)
        if math.isfinite(found[0]):
            assert wear.total_actions(exact.schedule(calendar)) == found[0]


@given(lines(), st.sampled_from([ALL_STATES, COUNTING]), st.integers(0, 2**32))
def test_no_bound_passes_the_optimum_at_any_prices(problem, most_arcs, seed):
    assume(not infeasibility(problem))
    optimum, (_, dual) = enumerated(problem), lagrangian(problem, most_arcs)
    point = np.random.default_rng(seed).normal(2, 8, len(problem.stages) * problem.periods + 1)
    dual.best = dual._solve(point)
    for width in (2, 6):
        assert dual.best.bound - 1e-9 <= merged_bound(dual, width, math.inf) <= optimum + 1e-9
        assert beam_search(dual, width, math.inf)[1] <= optimum + 1e-9
    if most_arcs == ALL_STATES:
        assert beam_search(dual, 2**problem.periods, math.inf)[1] == pytest.approx(optimum)


@pytest.mark.parametrize(("seed", "most_entries"), [(0, 10**7), (1, 10**7), (2, 600)])
def test_better_prices_raise_the_bound_towards_the_optimum(seed, most_entries):
    problem = short_lived(seed, periods=10)
    optimum, (best, dual) = enumerated(problem), lagrangian(problem)
    first = dual.best.bound
    with patch.object(bundle, "_MOST_ENTRIES", most_entries):
        for _ in range(60):
            dual.improve(best.cost)
    assert (first + optimum) / 2 < dual.best.bound <= merged_bound(dual, 4, math.inf) + 1e-9
    assert merged_bound(dual, 4, math.inf) <= optimum + 1e-9


@given(lines(periods=7), st.sampled_from([ALL_STATES, COUNTING]))
def test_the_two_searches_in_turns_equal_enumeration(problem, most_arcs):
    assume(not infeasibility(problem))
    with (
        patch.object(search, "_HEAD_START", 0),
        patch.multiple(
            "stochmaint.line.methods.fast.decomposition",
            _MOST_ARC_PERIODS=most_arcs,
            _STEPS_A_ROUND=1,
        ),
    ):
        result = sm.solve(problem, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(enumerated(problem)))


def test_a_short_lived_line_is_proven_and_repeatable():
    problem = sm.line.generate_family("short_lives", periods=20, seed=1)
    with patch.object(search, "_HEAD_START", 0):
        first, second = sm.solve(problem), sm.solve(problem)
    assert first.status == "optimal"
    assert first.plan == second.plan


def test_families_have_their_structure():
    assert {s.required for s in sm.line.generate_family("2oo3").stages} == {2}
    assert sm.line.generate_family("budget").budget > 0
    with pytest.raises(sm.InputError, match="short_lives"):
        sm.line.generate_family("short")
    with pytest.raises(sm.InputError, match="component-periods"):
        sm.line.generate(100, 1000, components=(100, 100))
