"""Each relaxation of `fast` on its own. End to end, a good plan could hide a false refutation."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.factory.methods.fast import capacity, counts, diagrams, plant_of
from stochmaint.factory.methods.fast.annealer import HOT, Annealer
from stochmaint.factory.methods.fast.count_milp import CountMilp
from stochmaint.factory.methods.fast.cuts import PatternCuts
from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.lagrangian import Lagrangian
from stochmaint.factory.methods.fast.ordering import FOUND, REFUTED
from stochmaint.factory.methods.fast.plant import within_usable_starts
from stochmaint.factory.methods.fast.pricing import price
from stochmaint.factory.methods.fast.prover import Prover
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.templates import learn, new_templates
from tests.factory import oracle
from tests.factory.strategies import component_type, factories, factory
from tests.factory.test_fast import QUANTILE_RATES


def study(problem):
    """The floors as high as proofs can push them, with no schedule to say where to stop."""
    plant = within_usable_starts(plant_of(problem))
    templates, scratch = new_templates(plant), new_scratch(plant, np.random.default_rng(0))
    floors = templates.floor
    for group, floor in enumerate(floors):
        floor[:] = capacity.first_floor(plant, group)
        capacity.tighten(plant, group, floor, floor + 2, 10**6, lambda: None)
        learn(plant, group, templates, scratch, 3)
    return SimpleNamespace(
        plant=plant,
        floors=floors,
        templates=templates,
        scratch=scratch,
        incumbent=Incumbent(problem, plant, Run()),
        tracer=diagrams.Tracer(plant, templates, scratch),
    )


def lagrangian_bound(problem, rounds=1):
    plant = within_usable_starts(plant_of(problem))
    lagrangian = Lagrangian(plant, new_templates(plant).carefree, lambda: None)
    return max(lagrangian.ascend(lambda _: None) for _ in range(rounds))


@st.composite
def lone_groups(draw):
    count = draw(st.sampled_from([2, 3, 1]))
    periods = draw(st.integers(3, 7 if count < 3 else 5))
    rates = draw(st.lists(st.floats(0.1, 0.6), min_size=periods, max_size=periods))
    kind = component_type(
        [draw(st.lists(st.floats(7, 30), min_size=count, max_size=count))],
        required=draw(st.integers(1, min(count, 2))),
        restored_rul=draw(st.floats(8.5, 30)),
        maintenance_duration=draw(st.integers(1, 3)),
        standby_rate=draw(st.floats(0, 0.12)),
        operating_rate=sorted(rates, reverse=True) if draw(st.booleans()) else rates,
    )
    uncertainty = draw(st.none() | QUANTILE_RATES)
    return factory([kind], periods=periods, budget=2000, uncertainty=uncertainty)


def actions_by_pattern(problem):
    document, known = problem.to_dict(), {}
    return {
        runs: min(
            map(sum, oracle.system_starts(document, document["processes"][0], 0, runs, known)),
            default=math.inf,
        )
        for runs in product((0, 1), repeat=problem.periods)
    }


@given(lone_groups())
def test_floors_and_cuts_hold_for_every_pattern_and_pricing_is_exact(problem):
    given_, truth = study(problem), actions_by_pattern(problem)
    plant, floor = given_.plant, given_.floors[0]
    assert all(floor[sum(runs)] <= actions for runs, actions in truth.items())
    if plant.size[0] > plant.required[0] and not given_.templates.carefree[0]:
        words = np.array(list(truth)) @ (1 << np.arange(problem.periods))
        priced = price(plant, 0, words, floor, given_.templates, given_.scratch)
        limit = plant.max_actions + 1
        assert np.minimum(priced, limit).tolist() == [min(a, limit) for a in truth.values()]
    if (plant.operating[0] >= plant.standby[0]).all():
        cuts = PatternCuts(plant, 0, floor, lambda: None)
        cuts.survey()
        for runs in truth:
            cuts.learn_from(np.array(runs, bool))
        bands = [band for batch in cuts.batches() for band in batch]
        for (runs, actions), (least, most) in product(truth.items(), bands):
            done = np.cumsum([0, *runs])
            if ((least <= done) & (done <= most)).all():
                assert actions > floor[sum(runs)]


def test_running_early_is_found_to_be_costly():
    kind = component_type([[12, 12]], standby_rate=0, operating_rate=[0.4, 0.4, 0.3, 0.3, 0.3])
    given_ = study(factory([kind], periods=5))
    cuts = PatternCuts(given_.plant, 0, given_.floors[0], lambda: None)
    assert given_.floors[0].tolist() == [0, 0, 0, 0, 1, 2]
    assert not cuts.learn_from(np.array([0, 0, 1, 1, 1], bool))
    assert cuts.learn_from(np.array([1, 1, 1, 0, 0], bool))
    assert next(cuts.batches()).tolist() == [[[0, 0, 1, 1, 2, 3], [0, 1, 2, 3, 3, 3]]]


def path_cost(paths, pattern):
    state, cost = 0, 0
    for branches, starts, runs in zip(paths.children, paths.starts, pattern, strict=True):
        state, cost = branches[state, int(runs)], cost + starts[state]
        if state < 0:
            return math.inf
    return cost + paths.final[state]


@given(lone_groups())
def test_diagrams_give_each_pattern_its_actions(problem):
    given_ = study(problem)
    budget = given_.plant.max_actions
    paths = diagrams.merged(given_.tracer.trace(0, {})[0])
    for runs, actions in actions_by_pattern(problem).items():
        assert min(path_cost(paths, runs), budget + 1) == min(actions, budget + 1)


def actions_by_mix(problem, plant):
    """The fewest actions of the plans that have each mix of levels, by enumeration."""
    document, known, by_process, fewest = problem.to_dict(), {}, {}, {}
    sizes = [process.systems for process in problem.processes]
    for _, running in oracle.running_counts(document):
        for index, own in enumerate(running):
            if (index, own) not in by_process:
                process = document["processes"][index]
                by_process[index, own] = set().union(
                    *(
                        oracle.added(
                            document,
                            [
                                oracle.system_starts(document, process, system, runs, known)
                                for system, runs in enumerate(pattern)
                            ],
                        )
                        for pattern in oracle.patterns(sizes[index], own)
                    )
                )
        shares = Counter(float(min(map(Fraction, up, sizes))) for up in zip(*running, strict=True))
        mix = tuple(shares[level] for level in plant.levels)
        for starts in oracle.added(document, [by_process[pair] for pair in enumerate(running)]):
            fewest[mix] = min(fewest.get(mix, math.inf), sum(starts))
    return fewest


@given(factories(most_periods=3), st.booleans())
def test_no_mix_with_a_plan_is_left_out_or_refuted(problem, priced):
    given_ = study(problem)
    plant, given_.tracer.prices_each_path = given_.plant, priced
    feasible = actions_by_mix(problem, plant)
    assume(feasible)
    prover = Prover(plant, given_.tracer, given_.floors, given_.incumbent)
    offers = counts.tabulate(plant, prover.floors())
    mixes = counts.list_mixes(plant, offers, 0, problem.periods + 1, lambda: None)
    listed = {tuple(mix): floors for mix, floors in zip(mixes.periods, mixes.actions, strict=True)}
    assert listed.keys() >= feasible.keys()
    for mix, actions in feasible.items():
        assert listed[mix].sum() <= actions
        assert prover.decide(np.array(mix), listed[mix], actions, 10**6)[0] == FOUND
    CountMilp(plant, prover.floors(), given_.incumbent).solve(0, math.inf, 0.0)
    assert given_.incumbent.bound == pytest.approx(mixes.loss[0])


def test_maintenance_dates_that_cannot_coincide_are_refuted():
    # One component falls due after one run and the other after two; counting sees one stop only.
    problem = factory(
        [component_type([[10]], restored_rul=60)], [component_type([[15]], restored_rul=60)]
    )
    given_ = study(problem.model_copy(update={"max_maintenance_per_period": 1}))
    prover = Prover(given_.plant, given_.tracer, given_.floors, given_.incumbent)
    assert prover.decide(np.array([1, 3]), np.array([1, 1]), 10, 10**6)[0] == REFUTED
    assert prover.decide(np.array([2, 2]), np.array([1, 0]), 10, 10**6)[0] == FOUND


def test_annealed_plans_of_24_periods_are_never_refuted():
    given_ = study(sm.factory.generate("A2", seed=2))
    plant, found, learnt = given_.plant, [], 0
    prover = Prover(plant, given_.tracer, given_.floors, given_.incumbent)
    for seed in range(5):
        random = np.random.default_rng(seed)
        Annealer(plant, given_.templates, given_.incumbent, random, found.append).restart(40, HOT)
        running = found[-1].running(plant)
        learnt += prover.refine(running) + prover.refine(np.roll(running, -3, axis=1))
        mix = np.bincount(plant.levels_of(running), minlength=len(plant.levels))
        floors = np.zeros(len(plant.need), np.int64)
        assert prover.decide(mix, floors, found[-1].actions, 10**5)[0] != REFUTED
    assert learnt > 0


def test_a_pattern_forced_by_another_process_is_not_refuted_for_its_cost():
    """Each machine wears when the other does not, so neither can keep to its cheap periods."""

    def machine(rates):
        return [component_type([[20]], standby_rate=0, operating_rate=rates * 6)]

    given = study(factory(machine([0.7, 0]), machine([0, 0.7]), periods=12, budget=10_000))
    prover = Prover(given.plant, given.tracer, given.floors, given.incumbent)
    mix, floors = np.array([6, 6]), np.zeros(2, np.int64)
    assert prover.decide(mix, floors, given.plant.max_actions, 10**6)[0] == FOUND
