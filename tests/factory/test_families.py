import runpy

import pytest

import stochmaint as sm
from stochmaint.models.factory.families import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
def test_the_families_are_those_of_the_trials(shared, family):
    trial = runpy.run_path(str(shared / "trials" / "plants.py"))["FAMILIES"][f"factory_{family}"]
    for seed in (1, 2, 103):
        expected = sm.factory.FactoryProblem.from_dict(trial(seed))
        assert sm.factory.generate_family(family, seed=seed) == expected


def test_an_unknown_family_is_refused_with_a_suggestion():
    with pytest.raises(sm.InputError, match="cap2_52"):
        sm.factory.generate_family("cap2-52")
