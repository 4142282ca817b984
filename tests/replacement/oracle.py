"""The model written plainly, with none of the package's chains, tables or compiled code."""

import itertools
import math
from functools import cache

import numpy as np
from hypothesis import strategies as st
from scipy import integrate

import stochmaint as sm
from stochmaint.base.intervals import mean_estimate

Problem = sm.replacement.ReplacementProblem


def subsets(items):
    items = list(items)
    return [set(s) for size in range(len(items) + 1) for s in itertools.combinations(items, size)]


def survival(part, age):
    law = part.lifetime.to_dict()
    return math.exp(-((age / law["scale"]) ** law["shape"]))


def tree_optimum(problem):
    """Every preparation, every outcome and every renewal, at every window. Lives are Weibull."""
    parts, length, cap = problem.components, problem.window_length, problem.max_tasks_per_visit
    everyone = range(len(parts))

    @cache
    def ageing(i, age):
        """The chance of being failed at the window, and the expected downtime until then."""
        if age == math.inf:
            return 1.0, length

        def failed(time):
            return 1 - survival(parts[i], age + time) / survival(parts[i], age)

        return failed(length), integrate.quad(failed, 0, length, epsabs=1e-13)[0]

    def maintained(ages, prepared, left):
        forced = {i for i in everyone if problem.replace_failed and ages[i] == math.inf}
        options = []
        for chosen in subsets(prepared - forced):
            renewed = chosen | forced
            if chosen and cap is not None and len(renewed) > cap:
                continue
            cost = problem.setup_cost * bool(renewed)
            cost += sum(parts[i].preparation_cost for i in forced - prepared)
            for i in renewed:
                cost += parts[i].repair_cost + parts[i].breakdown_cost * (ages[i] == math.inf)
            after = tuple(0.0 if i in renewed else ages[i] for i in everyone)
            options.append(cost + best(after, left - 1))
        return min(options)

    @cache
    def best(ages, left):
        if not left:
            return 0.0
        risks, down = zip(*map(ageing, everyone, ages), strict=True)
        options = []
        for prepared in subsets(everyone):
            cost = sum(parts[i].preparation_cost for i in prepared)
            for failed in subsets(everyone):
                chance = math.prod(risks[i] if i in failed else 1 - risks[i] for i in everyone)
                seen = [math.inf if i in failed else ages[i] + length for i in everyone]
                cost += chance and chance * maintained(seen, prepared, left)
            options.append(cost)
        running = (
            p.inspection_cost + p.downtime_cost * d for p, d in zip(parts, down, strict=True)
        )
        return min(options) + sum(running)

    return best(tuple(part.age or 0.0 for part in parts), problem.periods)


def plain_cost(problem, prepare, maintain, paths=3000, windows=60, warm_up=30, steps=16, seed=5):
    """Wear in small steps, and each life drawn once. Gives an interval at the level 99.9%."""
    rng, parts, length = np.random.default_rng(seed), problem.components, problem.window_length
    windows, warm_up = (problem.periods, 0) if problem.periods else (windows + warm_up, warm_up)

    def each(key):
        return np.array([getattr(part, key) for part in parts])

    def future(part, count, today):
        """The age at failure, or a unit's rises in all small steps that it may need."""
        if part.lifetime is None:
            law = part.process if today else part.process.new()
            return (
                None if law.stationary else law.sample_steps(np.full(60 * steps, step), count, rng)
            )
        law, age = part.lifetime.to_dict(), (part.age or 0.0) * today
        hazard = (age / law["scale"]) ** law["shape"] + rng.exponential(size=count)
        return law["scale"] * hazard ** (1 / law["shape"])

    step, rows = length / steps, np.arange(paths)
    levels = np.tile([float(part.level or part.age or 0) for part in parts], (paths, 1))
    futures = [future(part, paths, True) for part in parts]
    taken, totals = np.zeros(levels.shape, dtype=int), np.zeros(paths)
    for window in range(1, windows + 1):
        timing = {"window": window} if problem.periods else {}
        prepared = prepare(levels, **timing)
        down, failed = np.zeros(levels.shape), np.zeros(levels.shape, dtype=bool)
        for i, part in enumerate(parts):
            if part.lifetime is not None:
                down[:, i] = np.clip(levels[:, i] + length - futures[i], 0, length)
                failed[:, i] = down[:, i] > 0
                levels[:, i] = np.where(failed[:, i], np.inf, levels[:, i] + length)
                continue
            for _ in range(steps):
                down[:, i] += step / 2 * (levels[:, i] >= part.failure_threshold)
                if futures[i] is None:
                    levels[:, i] += part.process.sample(step, rng, paths)
                else:
                    levels[:, i] += futures[i][rows, taken[:, i] % (60 * steps)]
                taken[:, i] += 1
                failed[:, i] = levels[:, i] >= part.failure_threshold
                down[:, i] += step / 2 * failed[:, i]
        renewed, forced = maintain(levels, prepared, **timing), failed & problem.replace_failed
        assert not (renewed & ~prepared & ~forced).any()
        assert not (forced & ~renewed).any()
        if problem.max_tasks_per_visit is not None:
            assert (renewed.sum(1) <= np.maximum(problem.max_tasks_per_visit, forced.sum(1))).all()
        totals += (window > warm_up) * (
            (prepared | forced) @ each("preparation_cost")
            + problem.setup_cost * renewed.any(axis=1)
            + renewed @ each("repair_cost")
            + (renewed & failed) @ each("breakdown_cost")
            + down @ each("downtime_cost")
            + each("inspection_cost").sum()
        )
        levels[renewed], taken[renewed] = 0.0, 0
        for i, part in enumerate(parts):
            if futures[i] is not None and renewed[:, i].any():
                futures[i][renewed[:, i]] = future(part, renewed[:, i].sum(), False)
    return mean_estimate(totals / (1 if problem.periods else (windows - warm_up) * length), 0.999)


def confirm(result, **sizes):
    chosen, reported = sm.replacement.policy(result), result.confidence
    plain = plain_cost(result.problem, chosen.prepare, chosen.maintain, **sizes)
    assert plain.low <= reported.high
    assert reported.low <= plain.high
    assert plain.high - plain.low < 0.1 * plain.value


@st.composite
def tiny(draw, lifetimes=True, periods=(1, 2, 3, 4), sizes=(1, 2, 3)):
    def pick(*options):
        return draw(st.sampled_from(options))

    def part(number):
        if lifetimes is True or (lifetimes is None and pick(False, True)):
            law = {
                "law": "weibull",
                "shape": pick(3.0, 1.0, 6.0, 0.8),
                "scale": pick(4.0, 2.5, 7.0),
            }
            own = {"lifetime": law, "age": pick(3.0, 0.0, 1.3)}
        else:
            shape = pick(1.0, 0.3, 5.0)
            own = {"shape": shape, "scale": pick(2.0, 1.0, 4.0) / shape, "failure_threshold": 10.0}
            own["level"] = pick(5.3, 0.0, 9.1, 12.0)
        return own | {
            "name": f"c{number}",
            "preparation_cost": pick(0.5, 0.0, 4.0),
            "repair_cost": pick(1.0, 0.0, 6.0),
            "breakdown_cost": pick(20.0, 0.0, 5.0),
            "downtime_cost": pick(15.0, 0.0, 60.0),
            "inspection_cost": pick(0.0, 0.3),
        }

    return Problem(
        setup_cost=pick(5.0, 0.0, 25.0),
        window_length=pick(1.0, 1.5),
        periods=pick(*periods),
        replace_failed=pick(False, True),
        max_tasks_per_visit=pick(None, None, 1, 2, 0),
        components=[part(number) for number in range(pick(*sizes))],
    )
