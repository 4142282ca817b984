"""A fleet's results follow its units of money, time and output."""

from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from tests.fleet.fleets import fleet, optimum, small_fleets

METHODS = ["fast", "paper", "vns-ilp", "vns"]
factors = st.sampled_from([1e-13, 1e12, 3e-9, 1e-4, 7e5, 1])


def rescaled(problem, money=1, time=1, output=1):
    """The same fleet with its costs, its RULs and times, and its outputs multiplied."""
    factor_of = {
        **dict.fromkeys(["startup_cost", "spare_cost", "crew_cost"], money),
        **dict.fromkeys(["unbooked_startup_cost", "overdue_cost"], money),
        **dict.fromkeys(["period_length", "threshold", "design_life", "repair_time", "rul"], time),
        **dict.fromkeys(["output", "min_output"], output),
        "output_price": money / output,
    }

    def visit(value, factor=1):
        if isinstance(value, dict):
            return {key: visit(entry, factor_of.get(key, 1)) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [visit(entry, factor) for entry in value]
        return value if factor == 1 else value * factor

    return sm.fleet.FleetProblem.from_dict(visit(problem.to_dict()))


def near(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


@settings(max_examples=settings().max_examples // 2)
@given(small_fleets(), factors, factors, factors)
def test_every_method_follows_the_units(problem, money, time, output):
    assume(money / output < 1e14)  # No number in a problem may pass 1e15.
    best = optimum(problem)
    assume(best is not None)
    scaled = rescaled(problem, money, time, output)
    for method in METHODS:
        result = sm.solve(scaled, method, **({"iterations": 2} if method == "vns" else {}))
        assert result.bound <= money * best * (1 + 1e-9)
        if method in ("fast", "paper"):
            assert result.status == "optimal"
        if result.status == "optimal":
            assert result.objective == near(money * best)
        if result.plan is not None:
            assert result.objective == near(money * sm.evaluate(problem, result.plan).objective)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_subsea_in_tiny_units_keeps_its_optimum(method):
    millions = sm.load(Path(__file__).parent / "subsea-millions.json")
    result = sm.solve(rescaled(millions, time=1e-7), method)
    assert (result.status, result.objective) == ("optimal", near(49.29088e-6))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_prohibitive_price_does_not_hide_tiny_costs(method):
    """Period 1 is forbidden by a prohibitive price, beside costs that are 1e26 times smaller."""
    plain = fleet([[3], [4], [5]], output_price=[100, 0.1, 0.1, 0.1])
    best = 1e-12 * optimum(plain)
    result = sm.solve(rescaled(plain, 1e-12).replace(output_price=[1e13] + [1e-13] * 3), method)
    assert (result.status, result.objective) == ("optimal", near(best))


def test_a_heuristic_is_not_called_optimal_for_having_tiny_costs():
    problem = sm.load(Path(__file__).parent / "fleet-tiny-costs.json")
    found, exact = sm.solve(problem, "vns", iterations=5), sm.solve(problem)
    assert (exact.status, exact.objective) == ("optimal", near(851e-13))
    assert (found.status, found.bound < 851e-13) == ("feasible", True)
    plain = sm.solve(rescaled(problem, money=2.0**43), "vns", iterations=5)
    assert found.objective == near(plain.objective / 2.0**43)


def test_turbines_with_tiny_costs_solve_and_evaluate_alike():
    problem = rescaled(sm.load("turbines"), money=1e-9)
    result = sm.solve(problem)
    assert (result.status, result.objective) == ("optimal", near(404.44e-9, rel=2e-5))
    assert sm.evaluate(problem, result).objective == near(result.objective)
