import io

import pytest

import stochmaint as sm
from stochmaint.factory import experiments, reproduction
from stochmaint.factory.studies import variant
from tests.factory import oracle
from tests.factory.strategies import component_type, factory

SMALL = factory(
    [component_type([[12, 15]]), component_type([[12, 20]], name="K2", threshold=2)],
    uncertainty={"standby_sd": 0.001, "operating_sd": 0.05},
)


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_the_summary_says_what_to_do(dairy):
    text = dairy.summary()
    assert dairy.status == "optimal"
    assert "separation system 2" in text
    assert f"Start {len(dairy.plan.maintenance)} actions" in text


def test_plots_show_the_results_own_numbers(dairy):
    result = sm.evaluate("dairy", dairy, samples=2000)
    assert len(drawn(result.plot()).axes[0].get_yticklabels()) == 6
    bars = drawn(result.plot("output")).axes[0].containers[0]
    assert [bar.get_height() for bar in bars] == result.tables["periods"].output.tolist()
    assert drawn(result.plot("rul")).axes[0].lines[0].get_ydata()[0] == 34
    worst = drawn(result.plot("risk")).axes[0].patches[0].get_width()
    assert worst == result.tables["component_risk"].probability.max()
    assert "Components most at risk" in result.summary()
    with pytest.raises(sm.InputError, match="no risk"):
        dairy.plot("risk")


def test_a_plan_that_never_fails_can_be_shown():
    problem = factory([component_type([[900]], name="$\\x$")], uncertainty=SMALL.uncertainty)
    result = sm.evaluate(problem, sm.solve(problem), samples=100)
    assert "full output" in result.summary()
    assert all(drawn(result.plot(kind)).axes for kind in ("states", "rul", "risk"))


def test_the_policies_are_the_papers_three():
    def kinds(name):
        return variant(SMALL, name).processes[0].component_types

    assert [kind.initial_rul for kind in kinds("no redundancy")] == [((12,),), ((12,),)]
    assert [kind.threshold for kind in kinds("common threshold")] == [8, 8]
    assert [kind.required for kind in kinds("2-out-of-n")] == [2, 2]
    table = sm.factory.compare_policies(SMALL)
    assert table.objective.tolist() == [oracle.optimum(variant(SMALL, n)) for n in table.policy]


def test_the_budget_study_is_the_optimum_at_each_budget():
    table = sm.factory.budget_study(SMALL.replace(budget=200))
    assert table.budget.tolist() == [0, 100, 200, 300, 400]
    assert table.objective.tolist() == [
        oracle.optimum(SMALL.replace(budget=b)) for b in table.budget
    ]
    assert table.objective.iloc[0] > table.objective.iloc[-1]
    line = drawn(sm.factory.plot_budget_study(table)).axes[0].lines[0]
    assert list(line.get_ydata()) == table.objective.tolist()


def test_the_risk_study_sets_each_plans_loss_beside_its_risk():
    table = sm.factory.risk_study(SMALL, [0.9], [0.01], samples=4000)
    assert table.approach.tolist() == ["M1", "M2", "max_risk"]
    assert table.risk[2] <= 0.01 < table.risk[0]
    assert len(drawn(sm.factory.plot_risk_study(table)).axes[0].containers) == 3
    with pytest.raises(sm.InputError, match="uncertainty: is missing"):
        sm.factory.risk_study(SMALL.replace(uncertainty=None))
    with pytest.raises(sm.InputError, match="budget_study returns"):
        sm.factory.plot_budget_study(table)


def test_every_published_figure_that_can_be_computed_matches():
    verdicts = [row.verdict for row in reproduction.reproduce(False).comparisons]
    assert verdicts.count("matches") == 34
    assert "differs" not in verdicts


def test_the_experiments_report_a_claim_that_fails(monkeypatch):
    """Every instance is the counter-example to "loss rises with gamma2"."""
    merging = factory(*([component_type([[rul]], restored_rul=45)] for rul in (15, 18)), periods=5)
    monkeypatch.setattr(
        experiments,
        "generate",
        lambda *_, uncertainty=None, **__: merging.replace(uncertainty=uncertainty),
    )
    found = experiments.run_all(share=0, seconds=10)
    outcomes = {claim.quantity: claim.computed for claim in found.claims}
    assert outcomes["loss rises with Γ₂"] == "fails on 1 of 1"
    assert outcomes["M2 at (0.5, 0.5) equals M1"] == "holds"
    assert [name for name in found.figures if drawn(found.figures[name])] == [
        f"figure-{number}" for number in (6, 5, 7, 8)
    ]
