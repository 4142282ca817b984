"""`TwoStage` as a researcher meets it."""

import math
import traceback
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochmaint as sm
from tests.two_stage import farmer


def spares(outcome, most_rushed=None, domain=pyo.NonNegativeIntegers):
    """A newsvendor: the best order is the 1 - 2 / 5 quantile of the failures."""
    m = pyo.ConcreteModel()
    m.order = pyo.Var(domain=domain)
    m.rush = pyo.Var(bounds=(0, most_rushed))
    m.met = pyo.Constraint(expr=m.order + m.rush >= outcome["failures"])
    m.cost = pyo.Objective(expr=2 * m.order + outcome.get("price", 5) * m.rush)
    return m


FAILURES = pd.DataFrame({"failures": [0, 2, 10], "probability": [0.3, 0.5, 0.2]})
SPARES = sm.TwoStage(spares, FAILURES, ["order"])
FLUID = SPARES.replace(build=partial(spares, domain=pyo.NonNegativeReals))


@pytest.mark.parametrize("method", ["auto", "ef", "ph", "lshaped"])
def test_the_farmer_has_the_published_values(method):
    result = sm.solve(farmer.program, method)
    assert result.status == "optimal"
    assert result.bound - 1e-6 <= farmer.PUBLISHED["rp"] <= result.objective + 1e-6
    for name, value in farmer.PUBLISHED.items():
        near = 0.11 if name == "rp" and method == "ph" else 0.005
        assert getattr(result.values, name) == pytest.approx(value, abs=near)
    plan = dict(result.plan.rows("first_stage"))
    expected = {"acres[wheat]": 170, "acres[corn]": 80, "acres[beets]": 250}
    assert plan == pytest.approx(expected, abs=0.05)


def test_a_profit_is_reported_as_one():
    result = sm.solve(farmer.program.replace(build=partial(farmer.farm, sense=pyo.maximize)))
    values = {name: -value for name, value in farmer.PUBLISHED.items()}
    assert asdict(result.values) == pytest.approx(values | {"vss": 1150, "evpi": 7015.56}, abs=0.01)
    assert result.tables["scenarios"].objective.tolist() == pytest.approx([167e3, 109_350, 48_820])
    assert "upper bound" in result.summary()


@pytest.mark.parametrize(
    "scenarios",
    [
        FAILURES,
        {"failures": sm.Discrete([10, 0, 2], [0.2, 0.3, 0.5])},
        {"failures": stats.rv_discrete(values=([0, 2, 10], [0.3, 0.5, 0.2]))()},
    ],
)
def test_tables_and_discrete_laws_are_solved_exactly(scenarios):
    result = sm.solve(SPARES.replace(scenarios=scenarios))
    assert (result.status, result.plan.rows("first_stage")) == ("optimal", (("order", 2),))
    values = {"rp": 12, "ev": 6, "eev": 13, "vss": 1, "ws": 6, "evpi": 6}
    assert asdict(result.values) == pytest.approx(values)


@pytest.mark.parametrize(
    ("method", "scenarios"),
    [
        ("auto", lambda generator: {"failures": generator.uniform(0, 10)}),
        ("lshaped", {"failures": stats.uniform(0, 10)}),
        ("ph", {"failures": stats.uniform(0, 10)}),
    ],
)
def test_continuous_laws_are_sampled_with_limits_that_hold(method, scenarios):
    program = FLUID.replace(scenarios=scenarios)
    result = sm.solve(program, method, samples=300, sample_size=60, replications=3, gap=1e-3)
    (order,) = result.plan.first_stage.value
    cost, optimum = 2 * order + (10 - order) ** 2 / 4, 16
    assert (result.status, result.bound) == ("feasible", None)
    assert result.confidence.low < cost < result.confidence.high
    assert 0 <= cost - optimum <= result.confidence.gap_upper < 2


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped", "saa"])
def test_cvar_buys_for_the_worst_case(method):
    settings = {"samples": 400, "replications": 2} if method == "saa" else {}
    result = sm.solve(SPARES.replace(cvar={"weight": 0.5, "level": 0.8}), method, **settings)
    assert result.plan.rows("first_stage") == (("order", 10),)
    assert result.objective == pytest.approx(20)


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_an_ev_plan_without_a_recourse_makes_eev_infinite(method, tmp_path):
    program = SPARES.replace(build=partial(spares, most_rushed=4))
    result = sm.solve(program, method)
    assert (result.objective, result.values.eev, result.values.vss) == (16, math.inf, math.inf)
    assert "no feasible recourse in scenario 3 (failures = 10)" in " ".join(result.notes)
    result.save(tmp_path / "result.json")
    assert sm.load_result(tmp_path / "result.json").values == result.values
    assert "infinite" in [text.get_text() for text in result.plot("values").axes[0].texts]
    refused = sm.evaluate(program, {"order": 3})
    assert refused.status == "infeasible"
    assert "scenario 3" in refused.cause


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped", "saa"])
def test_scenarios_that_no_first_stage_suits_together_are_infeasible(method):
    def build(outcome):
        m = spares(outcome, most_rushed=0)
        m.shelf = pyo.Constraint(expr=m.order <= outcome["failures"] + 1)
        return m

    result = sm.solve(SPARES.replace(build=build), method)
    assert (result.status, result.plan) == ("infeasible", None)


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_one_scenarios_limit_on_the_first_stage_binds_all(method):
    def build(outcome):
        m = FLUID.build({"failures": 9, "price": 50})
        m.shelf = pyo.Constraint(expr=m.order <= outcome["failures"] + 1)
        return m

    likeliest_is_tightest = FAILURES.assign(probability=[0.5, 0.3, 0.2])
    result = sm.solve(sm.TwoStage(build, likeliest_is_tightest, ["order"]), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 + 8 * 50))


@pytest.mark.parametrize("method", ["ph", "lshaped"])
def test_a_prohibitive_penalty_on_the_ev_plan_does_not_blunt_the_search(method):
    program = FLUID.replace(parameters={"price": 1e9})
    result = sm.solve(program, method, bundle_size=1, gap=1e-3 if method == "ph" else 1e-6)
    assert result.status == "optimal"
    assert result.bound - 1e-7 <= 20 <= result.objective + 1e-7


def test_a_result_is_saved_loaded_plotted_and_exported_without_its_code(tmp_path):
    result = sm.solve(farmer.program)
    for ending in ("json", "csv", "xlsx", "tex"):
        result.save(tmp_path / f"result.{ending}")
    loaded = sm.load_result(tmp_path / "result.json")
    assert (loaded.to_dict(), loaded.summary()) == (result.to_dict(), result.summary())
    assert loaded.plot("plan").axes[0].patches[2].get_width() == pytest.approx(250)
    assert loaded.plot("outcomes").axes[0].lines[0].get_xdata()[0] == pytest.approx(-167_000)
    for ending in ("json", "csv", "xlsx"):
        again = sm.evaluate(farmer.program, tmp_path / f"result.{ending}")
        assert again.objective == pytest.approx(result.objective)
    with pytest.raises(sm.InputError, match="holds no code"):
        sm.solve(loaded.problem)


def test_a_sweep_varies_parameters_and_knows_a_changed_model(tmp_path):
    program, prices = SPARES.replace(parameters={"price": 5}), {"parameters.price": [1, 5, 50]}
    table = sm.sweep(program, prices, checkpoint=tmp_path)
    assert table.RP.tolist() == pytest.approx([3, 12, 20])
    assert sm.sweep(program, prices, checkpoint=tmp_path).equals(table)
    with pytest.raises(sm.InputError, match="differs in its problem"):
        sm.sweep(program.replace(build=FLUID.build), prices, checkpoint=tmp_path)


def test_a_local_function_travels_to_other_processes():
    program = SPARES.replace(build=lambda outcome: spares(outcome), parameters={"price": 5})
    table = sm.sweep(program, {"parameters.price": [1, 50]}, processes=2)
    assert table.RP.tolist() == pytest.approx([3, 20])


def test_reduction_keeps_the_plan_and_prices_it_on_fresh_draws():
    program = FLUID.replace(scenarios={"failures": stats.uniform(0, 10)})
    result = sm.solve(program, "ef", sample_size=1000, reduce_to=12, samples=200, replications=2)
    assert (result.metrics["scenarios"], result.confidence.samples) == (12, 200)
    assert result.plan.first_stage.value[0] == pytest.approx(6, abs=0.5)


MODULE = """
from mpisppy.utils import sputils
from tests.two_stage import farmer

def scenario_creator(name, money=1):
    model = farmer.farm(farmer.YIELDS.iloc[sputils.extract_num(name)], money)
    sputils.attach_root_node(model, 0, [model.acres])
    return model
"""
AVERAGE = """
def average_scenario_creator(name, money=1):
    return scenario_creator("scen1", money)
"""


def test_an_mpisppy_module_gives_the_values_that_it_can(write, cli):
    path = write(MODULE, "farm.py")
    values = sm.solve(sm.TwoStage.from_module(path, 3, money=2), "lshaped").values
    assert (values.rp, values.ws) == pytest.approx((-216_780, -230_811.11))
    assert (values.ev, values.eev, values.vss) == (None, None, None)
    assert "--set num_scens=N" in cli("solve", path).stderr
    outcome = cli("solve", write(MODULE + AVERAGE, "farm.py"), "--set", "num_scens=3")
    assert "-107,240" in outcome.stdout


def test_the_commands_take_a_python_file(cli, tmp_path):
    saved = tmp_path / "result.json"
    assert "-108,390" in cli("solve", farmer.__file__, "--output", saved).stdout
    assert "-108,390" in cli("evaluate", farmer.__file__, "--plan", saved).stdout
    swept = cli("sweep", farmer.__file__, "--vary", "options.method=ef,lshaped")
    assert swept.stdout.count("optimal") == 2
    assert cli("build", farmer.__file__, "--output", tmp_path / "farm.lp").exit_code == 0
    with pytest.raises(sm.InputError):
        sm.load(farmer.__file__)


def changed(change):
    def build(outcome):
        change(model := spares(outcome), outcome["failures"])
        return model

    return {"build": build}


def lots(outcome):
    m = spares(outcome)
    m.lots = pyo.Var(range(1 + (outcome["failures"] > 5)), domain=pyo.Binary)
    return m


MISTAKES = {
    "'ordre' is no variable.*did you mean 'order'": {"first_stage": ["ordre"]},
    r"2 objectives \(cost, other\)": changed(
        lambda m, _: m.add_component("other", pyo.Objective(expr=m.rush))
    ),
    "no objective": changed(lambda m, _: m.cost.deactivate()),
    r"differs between scenarios: lots\[1\] is in scenario 3": {
        "build": lots,
        "first_stage": ["order", "lots"],
    },
    "order is an integer in only one": changed(
        lambda m, n: n == 10 and setattr(m.order, "domain", pyo.NonNegativeReals)
    ),
    "unbounded in scenario 2": changed(lambda m, n: n == 2 and m.cost.set_value(-m.rush)),
    "sense in scenario 3": changed(lambda m, n: n == 10 and m.cost.set_sense(pyo.maximize)),
    "not linear": changed(lambda m, _: m.cost.set_value(m.order**2 + m.rush)),
    "must return a Pyomo ConcreteModel": {"build": lambda outcome: None},
    "has no 'failures'; did you mean 'failure'": {"scenarios": {"failure": 3}},
    "sum to 1.5": {"scenarios": FAILURES.assign(probability=0.5)},
    "row 2 has no finite number": {"scenarios": pd.DataFrame({"failures": [1, None]})},
    "frozen SciPy distribution": {"scenarios": {"failures": [1, 2]}},
    "other outcomes from the same seed": {
        "scenarios": lambda _, own=np.random.default_rng(0): {"failures": own.random()}  # noqa: B008
    },
}


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize(("message", "mistake"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_in_the_model_is_named(message, mistake, method):
    with pytest.raises(sm.InputError, match=message):
        sm.solve(SPARES.replace(**mistake), method)


def test_lshaped_refuses_integer_recourse():
    whole = changed(lambda m, _: setattr(m.rush, "domain", pyo.NonNegativeIntegers))
    with pytest.raises(sm.InputError, match="continuous recourse, but rush is an integer"):
        sm.solve(SPARES.replace(**whole), "lshaped")


def test_the_users_own_exception_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        sm.solve(SPARES.replace(**changed(lambda _, failures: 1 / (failures - 10))))
    text = "".join(traceback.format_exception(caught.value))
    assert "1 / (failures - 10)" in text
    assert "scenario 3 (failures = 10)" in text


def test_an_unrelated_model_points_to_two_stage():
    for case in ("pumps", "turbines", "bottling"):
        with pytest.raises(sm.InputError, match="TwoStage"):
            sm.solve(case, model=spares({"failures": 1}))
    with pytest.raises(sm.InputError, match="TwoStage"):
        sm.solve(spares({"failures": 1}))
