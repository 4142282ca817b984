from pathlib import Path

import pandas as pd
import pytest

import stochmaint as sm

VERSION_1 = Path(__file__).parents[1] / "release" / "version_1"


def test_names_are_escaped_and_figures_are_typeset():
    table = pd.DataFrame({"unit_name": [r"[a]_1 & 5% \x^2", "B-2"], "cost": [-4 / 9, 2.5e-7]})
    assert sm.to_latex(table).splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"unit name & cost \\",
        r"\midrule",
        r"{[}a]\_1 \& 5\% \textbackslash{}x\textasciicircum{}2 & $-$0.4444 \\",
        r"B-2 & $2.5 \times 10^{-7}$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_result_is_saved_with_its_values(tmp_path):
    sm.load_result(VERSION_1 / "grouping-result.json").save(tmp_path / "pumps.tex")
    text = (tmp_path / "pumps.tex").read_text()
    assert "VSS & 1.632 &" in text
    assert r"gap 0\%" in text


def test_a_sweep_is_saved_with_its_main_columns(cli, tmp_path):
    cli("sweep", "pumps", "--vary", "setup_cost=4", "--output", tmp_path / "sweep.tex")
    head, _, row = (tmp_path / "sweep.tex").read_text().splitlines()[2:5]
    assert head.startswith("setup cost & status & objective")
    assert row.startswith("4 & optimal & 1,929.77")


def test_anything_else_is_refused():
    with pytest.raises(sm.InputError, match="a result or a DataFrame, not a dict"):
        sm.to_latex({})
