"""The optimum of a small factory by enumeration. It shares no code with the package."""

from fractions import Fraction
from itertools import combinations, product
from statistics import NormalDist


def factors(document, kind, state, period):
    """The least and most of its RUL that a component keeps over one period."""
    mean = kind[f"{state}_rate"]
    mean = mean[period] if isinstance(mean, list) else mean
    given = document.get("uncertainty", {})
    gamma1 = given.get(f"{state}_gamma1", given.get("gamma1", 0.5))
    gamma2 = given.get(f"{state}_gamma2", given.get("gamma2", 0.5))
    sd = kind.get(f"{state}_sd", given.get(f"{state}_sd", 0))
    high = 1 - mean - sd * NormalDist().inv_cdf(gamma2)
    return min(1 - mean - sd * NormalDist().inv_cdf(1 - gamma1), high), high


def component_dates(document, kind, rul, works):
    """Every tuple of maintenance starts that can go with one component's working periods."""
    limit = kind["threshold"] * (1 + 1e-9)

    def walk(t, low, high, free_from):
        if t == len(works):
            yield ()
            return
        if low <= limit and not works[t]:
            restored = kind["restored_rul"]
            for rest in walk(t + 1, restored, restored, t + kind["maintenance_duration"]):
                yield (1, *rest)
        if high > limit and not (works[t] and t < free_from):
            least, most = factors(document, kind, "operating" if works[t] else "standby", t)
            for rest in walk(t + 1, max(low, limit * (1 + 1e-15)) * least, high * most, free_from):
                yield (0, *rest)

    return set(walk(0, rul, rul, 0))


def added(document, options):
    """Every sum of one vector of starts from each set that keeps to the cap and the budget."""
    sums = {(0,) * document["periods"]}
    for choices in options:
        sums = {tuple(map(sum, zip(a, b, strict=True))) for a in sums for b in choices}
        sums = {
            starts
            for starts in sums
            if max(starts) <= document["max_maintenance_per_period"]
            and sum(starts) * document["maintenance_cost"] <= document["budget"] + 1e-9
        }
    return sums


def group_schedules(kind, count, runs):
    """Every way to have `required` components at work in the running periods."""
    crews = [list(combinations(range(count), kind["required"])) if on else [()] for on in runs]
    for schedule in product(*crews):
        yield [tuple(index in crew for crew in schedule) for index in range(count)]


def system_starts(document, process, system, runs, known):
    groups = []
    for kind in process["component_types"]:
        ruls, options = kind["initial_rul"][system], set()
        for schedule in group_schedules(kind, len(ruls), runs):
            keys = [(id(kind), rul, works) for rul, works in zip(ruls, schedule, strict=True)]
            for key in keys:
                if key not in known:
                    known[key] = component_dates(document, kind, *key[1:])
            options |= added(document, [known[key] for key in keys])
        groups.append(options)
    return added(document, groups)


def running_counts(document):
    """Each choice of how many systems every process runs in each period, with its lost share."""
    sizes = [process["systems"] for process in document["processes"]]
    allowed = []
    for counts in product(*(range(size + 1) for size in sizes)):
        share = min(map(Fraction, counts, sizes))
        if all(count <= share * size + 1 for count, size in zip(counts, sizes, strict=True)):
            allowed.append((counts, 1 - share))
    return sorted(
        (sum(lost for _, lost in choice), tuple(zip(*(c for c, _ in choice), strict=True)))
        for choice in product(allowed, repeat=document["periods"])
    )


def patterns(systems, counts):
    """Each system's running periods, for every way to run so many systems in each period."""
    for choice in product(*(combinations(range(systems), count) for count in counts)):
        yield [tuple(system in chosen for chosen in choice) for system in range(systems)]


def best(problem):
    """The least penalty and the fewest actions that reach it, or None if there is no plan."""
    document, known, answer = problem.to_dict(), {}, None

    def process_starts(index, counts):
        if (index, counts) not in known:
            process, options = document["processes"][index], set()
            for pattern in patterns(process["systems"], counts):
                for system, runs in enumerate(pattern):
                    if (index, system, runs, None) not in known:
                        starts = system_starts(document, process, system, runs, known)
                        known[index, system, runs, None] = starts
                options |= added(document, [known[index, *p, None] for p in enumerate(pattern)])
            known[index, counts] = options
        return known[index, counts]

    for lost, counts in running_counts(document):
        if answer and lost > answer[0]:
            break
        for starts in added(document, [process_starts(*pair) for pair in enumerate(counts)]):
            answer = min(answer or (lost, sum(starts)), (lost, sum(starts)))
    if answer is None:
        return None
    return float(answer[0]) * document["ideal_output"] * document["loss_penalty"], answer[1]


def optimum(problem):
    """The least penalty, or None if there is no plan."""
    answer = best(problem)
    return None if answer is None else answer[0]
