import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochmaint.reports.digits import column, estimate, number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (4 / 9, "0.4444"),
        (0.999999999985, "1 - 1.5e-11"),
        (1 - 2e-16, "1"),
        (1929.7693, "1,929.77"),
        (-115405.5556, "-115,406"),
        (49.29088e-6, "4.929e-5"),
        (851e-13, "8.51e-11"),
        (3.14159e14, "3.142e14"),
        (100.0, "100"),
        (-0.0, "0"),
        (math.inf, "infinite"),
        (math.nan, ""),
        (None, ""),
        (2024, "2024"),
    ],
)
def test_a_number(value, text):
    assert number(value) == text


@given(st.floats(1, 10), st.integers(-20, 20), st.sampled_from([1, -1]))
def test_four_digits_survive_in_any_unit(mantissa, power, sign):
    value = sign * 1.01 * mantissa * 10.0**power
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.1e-4, abs=0)


@pytest.mark.parametrize("unit", [1e-13, 1.0, 1e12])
def test_rounding_noise_is_judged_against_the_column(unit):
    assert column([unit * 1929.0, unit * 2e-13, "name"]) == [number(unit * 1929.0), "0", "name"]


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((16.4873, 15.2211, 17.7535), "16.5 (15.2 to 17.8)"),
        ((123456.7, 121000.1, 125913.3), "123,500 (121,000 to 125,900)"),
        ((2.0, 2.0, 2.0), "2 (2 to 2)"),
        ((1.6e-9, 1.47e-9, 1.73e-9), "1.60e-9 (1.47e-9 to 1.73e-9)"),
        ((5.0, 1.0, math.inf), "5 (1 to infinite)"),
    ],
)
def test_an_estimate_stops_where_its_error_starts(figures, text):
    assert estimate(*figures) == text
