import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stochmaint as sm
from stochmaint.models.replacement.system import System
from stochmaint.replacement.rules.outlook import Outlook
from stochmaint.replacement.rules.thresholds import Thresholds
from stochmaint.replacement.rules.two_stage import ExpectedValue, TwoStage

from .oracle import Problem, confirm, plain_cost


@pytest.fixture(scope="module")
def pumps():
    return sm.solve("replacement-pumps", nodes=32, samples=200)


@pytest.mark.parametrize(
    "how", [{"nodes": 8}, {"policy": "pieces"}, {"policy": "thresholds"}], ids=str
)
def test_a_saved_policy_decides_and_costs_the_same(how, tmp_path):
    problem = sm.replacement.generate(3, periods=6)
    method = {"method": "exact"} if "nodes" in how else {"method": "fast", "effort": 0.01}
    result = sm.solve(problem, samples=100, **how, **method)
    result.save(tmp_path / "result.json")
    levels = np.random.default_rng(0).uniform(0, 170, (200, 3))
    first, second = map(sm.replacement.policy, (result, tmp_path / "result.json"))
    prepared = first.prepare(levels, window=2)
    assert 0 < prepared.mean() < 1
    assert np.array_equal(prepared, second.prepare(levels, window=2))
    assert np.array_equal(first.maintain(levels, prepared, 2), second.maintain(levels, prepared, 2))
    assert not first.prepare(levels, window=6).any()
    assert sm.evaluate(problem, tmp_path / "result.json", samples=100).objective == result.objective


def test_a_damaged_or_foreign_policy_is_refused(pumps, tmp_path):
    with pytest.raises(sm.InputError, match="do not fit this problem"):
        sm.evaluate(sm.replacement.generate(3), pumps)
    document = pumps.to_dict()
    document["plan"]["policy"]["arrays"]["values"]["shape"][1] += 1
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(sm.InputError, match="damaged"):
        sm.replacement.policy(tmp_path / "result.json")


def test_levels_are_taken_by_position_by_name_and_by_rows(pumps):
    policy, rows = sm.replacement.policy(pumps), [[0.0, 0.0], [140.0, 10.0]]
    renewed = policy.maintain(rows, [True, False])
    assert renewed.tolist() == [[False, False], [True, False]]
    frame = pd.DataFrame(rows, columns=["pump 1", "pump 2"]).iloc[:, ::-1]
    assert np.array_equal(policy.maintain(frame, {"pump 2": False, "pump 1": True}), renewed)
    assert np.array_equal(policy.maintain(frame.iloc[1], [True, False]), renewed[1])
    assert (pumps.plan.first_stage.decision == "prepare").tolist() == [*policy.prepare([50, 50])]
    reasons = policy.explain([160, 140], prepared=[True, False]).reason
    assert reasons.tolist() == ["it has failed", "it was not prepared"]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([1, 2, 3], "one value for each of the 2"),
        ({"pump 1": 3}, "nothing for 'pump 2'"),
        ({"pump 1": 3, "pump2": 4}, "did you mean 'pump 2'"),
        ([1, np.nan], "no number for 'pump 2'"),
        (["a", 1], "must be numbers"),
    ],
)
def test_bad_levels_are_named(pumps, levels, message):
    with pytest.raises(sm.InputError, match=message):
        sm.replacement.policy(pumps).prepare(levels)


def test_a_lifetime_is_given_by_age_and_windows_count_from_one():
    policy = sm.replacement.policy(sm.solve("replacement-weibull", samples=2))
    assert policy.maintain([np.inf, 1], [False, False], window=9).tolist() == [True, False]
    assert policy.maintain([np.inf, 5], [True, True], window=5).tolist() == [True, True]
    with pytest.raises(sm.InputError, match="from 1 to 9"):
        policy.prepare([0, 0], window=0)


def test_a_falling_level_gives_the_mirrored_policy(pumps):
    falling = {"direction": "falling", "new_level": 200, "failure_threshold": 50, "level": 150}
    parts = [part.replace(**falling) for part in pumps.problem.components]
    mirrored = sm.solve(pumps.problem.replace(components=parts), nodes=32, samples=200)
    assert mirrored.objective == pytest.approx(pumps.objective)
    renewed = sm.replacement.policy(mirrored).maintain([[55, 200], [195, 200]], [True, True])
    assert renewed[:, 0].tolist() == [True, False]


def test_your_own_policy_costs_what_a_plain_simulator_says(pumps):
    def prepare(levels):
        return levels > 40

    def maintain(levels, prepared):
        return prepared & (levels > 70)

    own = {"best": pumps, "own": (prepare, maintain), "commit": prepare}
    comparison = sm.replacement.compare(pumps, own, paths=1000)
    plain = plain_cost(pumps.problem, prepare, maintain, steps=32, paths=2000)
    assert plain.low < comparison.costs.cost[1] < plain.high
    assert (comparison.savings.low > 0).all()
    assert comparison.vss is None


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ((lambda x: x > 1e9, lambda x, _: x >= 0), "did not prepare"),
        (lambda x: x >= 0, "more than max_tasks_per_visit"),
        (lambda x: x, "must give booleans"),
        ("two-stage", "did you mean 'two_stage'"),
        (3, "is no policy"),
    ],
)
def test_a_policy_that_breaks_a_rule_is_refused(pumps, policy, message):
    with pytest.raises(sm.InputError, match=message):
        sm.replacement.compare(pumps.problem.replace(max_tasks_per_visit=1), [policy], paths=2)


def test_the_two_stage_plans_cost_what_the_reference_says(pumps):
    comparison = sm.replacement.compare(
        pumps, ["best", "two_stage_means", "expected_value"], paths=300
    )
    assert comparison.costs.cost.tolist() == pytest.approx([1.466, 1.85, 2.15], abs=0.07)
    assert comparison.vss.value == comparison.savings.saving[1] == pytest.approx(0.68, abs=0.04)
    assert "Saved by the best policy" in repr(comparison)
    assert len(comparison.plot().axes) == 2


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@pytest.mark.parametrize(
    ("count", "cap", "method"),
    [(4, None, "bracket_cost"), (4, 2, "bracket_mean"), (7, None, "bracket_mean")],
)
def test_the_replanned_decisions_are_those_of_grouping(count, cap, method):
    for seed in range(2):
        problem = sm.grouping.generate(count, seed=seed, setup_cost=10).replace(
            max_tasks_per_visit=cap, discretization={"method": method}
        )
        system, best = System.of(sm.replacement.from_grouping(problem)), sm.solve(problem, "exact")
        outlook = Outlook.of(system, windows=3)
        rules = {
            "insure": TwoStage(outlook, problem.discretization),
            "commit": ExpectedValue(outlook),
        }
        for (word, rule), cost in zip(
            rules.items(), (best.values.rp, best.values.eev), strict=True
        ):
            words = np.where(rule.prepare(system.start[None], 0)[0], word, "defer")
            plan = {"first_stage": list(zip(problem.names, words.tolist(), strict=True))}
            assert sm.evaluate(problem, plan).objective == pytest.approx(cost, abs=0.05)


COMPARISON = """
import stochmaint as sm
problem = sm.replacement.generate(30, periods=5)
table = sm.replacement.compare(problem, ["individual"], paths=700, seed=3, threads={threads})
print(table.paths.cost.sum().hex())
"""


def test_threads_and_ranks_do_not_change_the_answer(mpiexec, capsys):
    for threads in (1, 3):
        exec(COMPARISON.format(threads=threads))
    serial, threaded = capsys.readouterr().out.split()
    assert serial == threaded
    assert mpiexec(2, "-c", COMPARISON.format(threads=1)).stdout.count(serial) == 2


def test_a_pace_of_its_own_is_simulated_under_its_law_and_has_no_bound():
    law = {"process": "gamma", "shape": 4, "rate": 4, "pace_spread": 0.4}
    costs = {"preparation_cost": 1, "repair_cost": 2, "breakdown_cost": 9, "downtime_cost": 20}
    part = {"name": "a", "failure_threshold": 10, "level": 6, **costs}
    slow, quick = (
        sm.solve(
            Problem(
                setup_cost=5, window_length=1, periods=12,
                components=[part | {"law": law | {"age": age, "exposure": age, "worn": 6}}],
            ),
            samples=4000,
        )
        for age in (15, 2)
    )  # fmt: skip
    assert slow.confidence.high < quick.confidence.low
    assert slow.tables["today"].risk[0] < quick.tables["today"].risk[0]
    assert (quick.bound, quick.status) == (None, "feasible")
    confirm(quick, paths=2000, steps=4)


LASERS = """
model = "replacement"
setup_cost = 2000
window_length = 250
[readings]
file = "{file}"
until = 3250
units = [101, 102, 106, 110, 111, 113]
[component_defaults]
failure_threshold = 10
repair_cost = 800
preparation_cost = 100
breakdown_cost = 1500
downtime_cost = 20
"""


def test_the_lasers_go_from_readings_to_a_policy_in_one_command(shared, cli, write, tmp_path):
    file = write(LASERS.format(file=(shared / "data/laser.csv").as_posix()), "lasers.toml")
    saved = tmp_path / "result.json"
    assert (
        cli("solve", file, "--output", saved, "--samples", 20, "--set", "effort=0.01").exit_code
        == 0
    )
    policy = sm.replacement.policy(saved)
    assert policy.explain().decision[3] == "prepare"  # It stands at 9.55 of 10.
    assert not policy.prepare([2] * 6).any()


def test_plots_and_exports(pumps, tmp_path):
    assert [len(pumps.plot(kind).axes) for kind in ("regions", "history", "costs")] == [2, 2, 1]
    alone = sm.load("replacement-weibull")
    alone = sm.solve(alone.replace(components=alone.components[:1]), samples=2)
    assert [len(alone.plot(kind).axes) for kind in ("regions", "history")] == [2, 1]
    with pytest.raises(sm.InputError, match="is no component"):
        sm.replacement.plot_regions(pumps, "pump 3")
    for ending in ("csv", "xlsx", "tex"):
        pumps.save(tmp_path / f"result.{ending}")
    assert pd.read_csv(tmp_path / "result.csv").columns.tolist() == ["component", "decision"]


@pytest.mark.parametrize("process", ["gamma", "inverse_gaussian"])
def test_thresholds_never_prepare_a_unit_ahead_of_a_more_worn_one(process):
    wear = {"gamma": {"shape": 2, "rate": 1}, "inverse_gaussian": {"mean_rate": 2, "shape": 3}}
    law = {"process": process, "pace_spread": 0.2, **wear[process]}
    part = {"name": "a", "failure_threshold": 20, "level": 0, "law": law}
    costs = {"preparation_cost": 1, "repair_cost": 2, "breakdown_cost": 9, "downtime_cost": 20}
    problem = Problem(setup_cost=5, window_length=1, components=[part | costs])
    rule = Thresholds.untuned(System.of(problem))
    states = np.linspace(0, 0.999, 500)[:, None]
    for least in (1e-4, 1e-3, 1e-2):
        prepared = replace(rule, risks=np.full(4, least)).prepare(states, 0)[:, 0]
        assert list(prepared) == sorted(prepared)
    assert (prepared[0], prepared[-1]) == (False, True)  # At the largest; new units have some risk.


def test_whole_numbers_may_be_written_as_floats():
    floats, whole = (
        sm.replacement.compare("replacement-weibull", ["individual"], paths=paths, seed=seed)
        for paths, seed in ((1e2, 1.0), (100, 1))
    )
    assert str(floats) == str(whole)
