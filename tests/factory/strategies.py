"""Factories that are small enough to enumerate."""

from hypothesis import strategies as st

from stochmaint.models.factory.problem import FactoryProblem


def component_type(initial_rul, **changes):
    return {
        "name": "K1",
        "threshold": 8,
        "restored_rul": 20,
        "standby_rate": 0.01,
        "operating_rate": 0.3,
        "initial_rul": initial_rul,
    } | changes


def factory(*processes, **changes):
    """A problem from one list of component types for each process."""
    return FactoryProblem.from_dict(
        {
            "periods": 4,
            "ideal_output": 100,
            "loss_penalty": 1,
            "maintenance_cost": 100,
            "budget": 1000,
            "max_maintenance_per_period": 3,
            "processes": [
                {"name": f"P{n}", "systems": len(kinds[0]["initial_rul"]), "component_types": kinds}
                for n, kinds in enumerate(processes, 1)
            ],
        }
        | changes
    )


@st.composite
def component_types(draw, name, systems, periods):
    """Round numbers, so that RULs often land exactly on the threshold."""
    count = draw(st.sampled_from([2, 1, 3]))
    rates = st.sampled_from([0.35, 0.5, 0.2, 0.27, 0.6, 0.05])
    ruls = st.sampled_from([14.3, 16, 10, 21.7, 32, 8.3, 12.5, 40, 8, 5])
    return component_type(
        [[draw(ruls) for _ in range(count)] for _ in range(systems)],
        name=name,
        required=draw(st.integers(1, min(count, 2))),
        restored_rul=draw(st.sampled_from([16, 9, 23.1, 45])),
        maintenance_duration=draw(st.sampled_from([1, 2, 1, 3])),
        standby_rate=draw(st.sampled_from([0.02, 0, 0.003, 0.1])),
        operating_rate=draw(rates | st.lists(rates, min_size=periods, max_size=periods)),
    )


@st.composite
def factories(draw, uncertainty=None, most_periods=5):
    """With k and durations above 1, ties at the threshold, and tight budgets and caps."""
    sizes = draw(st.sampled_from([(1, 2), (1, 1), (2,), (1,), (2, 2), (3,), (2, 3)]))
    periods = min(draw(st.sampled_from([4, 5, 3, 4, 2, 1])), most_periods, 8 - sum(sizes))
    processes = [
        [draw(component_types(f"K{n + 1}", size, periods)) for n in range(draw(st.integers(1, 2)))]
        for size in sizes
    ]
    return factory(
        *processes,
        periods=periods,
        budget=draw(st.sampled_from([600, 300, 2000, 250, 100, 0])),
        max_maintenance_per_period=draw(st.sampled_from([3, 2, 9, 1])),
        uncertainty=None if uncertainty is None else draw(uncertainty),
    )
