import pytest
from hypothesis import given

import stochmaint as sm
from tests.factory import oracle
from tests.factory.strategies import factories


@given(factories())
def test_paper_model_agrees_with_enumeration(problem):
    result, optimum = sm.solve(problem, "paper"), oracle.optimum(problem)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum)
