"""Small systems for the tests, fixed and random."""

from hypothesis import strategies as st

from stochmaint.opportunistic import OpportunisticProblem, Policy

POLICY = Policy(interval=10, preventive=0.3, economic=0.6, structural=0.95)


def component(name="a", **changes):
    return {
        "name": name,
        "shape": 1.0,
        "scale": 0.5,
        "failure_threshold": 20,
        "replace_time": 1,
        "disassembly_time": 2,
        "preventive_cost": 30,
        "corrective_cost": 90,
        "shock_location": 1.0,
        "shock_scale": 0.5,
    } | changes


def system(*components, **changes):
    fields = {
        "setup_cost": 40,
        "inspection_cost": 5,
        "downtime_cost": 10,
        "lost_production_cost": 25,
        "durations_per_time_unit": 24,
        "components": components or [component()],
        "policy": POLICY,
    }
    return OpportunisticProblem.from_dict(fields | changes)


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


@st.composite
def policies(draw):
    thresholds = sorted(draw(st.lists(hundredths(0, 0.99), min_size=3, max_size=3)))
    values = [draw(hundredths(2, 15)), *thresholds]
    return Policy(**dict(zip(Policy.model_fields, values, strict=True)))


@st.composite
def systems(draw, smallest=1):
    """Paths are arbitrary, so not transitive; wear may be lumpy, and shocks may break things."""
    names = "abcde"[: draw(st.integers(smallest, 5))]
    components = [
        component(
            name,
            shape=draw(st.sampled_from([0.04, 0.3, 1.0, 2.5])),
            scale=draw(hundredths(0.3, 3)),
            failure_threshold=draw(hundredths(5, 30)),
            replace_time=draw(hundredths(0, 1)),
            disassembly_time=draw(hundredths(0, 2)),
            preventive_cost=draw(hundredths(1, 50)),
            shock_location=draw(hundredths(0, 5)),
            shock_scale=draw(hundredths(0, 3)),
            disassembly_path=draw(st.lists(st.sampled_from(names), max_size=3)),
        )
        for name in names
    ]
    return system(*components, setup_cost=draw(hundredths(0, 100)), policy=draw(policies()))
