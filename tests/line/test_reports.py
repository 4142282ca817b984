import io

import pytest

import stochmaint as sm
from stochmaint.line.reproduction import reproduce
from tests.line.lines import line, stage


@pytest.mark.parametrize("kind", ["production", "schedule", "rota", "rul", "states"])
def test_plots_are_labelled_and_keep_names_as_text(kind):
    figure = sm.solve(line(stage(r"$\oops$", (9, 9, 2), (5, 9, 2)))).plot(kind)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[-1].get_xlabel() == "Period"


def test_an_idle_line_is_described():
    summary = sm.solve(line(stage("S", (9, 9, 2)), failure_cost=0, demand=0)).summary()
    assert "runs in 0 of 7 periods" in summary
    assert "No component works." in summary


def test_the_reproduction_claims_only_what_is_published():
    paper = reproduce(full=True)
    verdicts = {(row.source, row.verdict) for row in paper.comparisons}
    assert verdicts == {("Figure 3", "matches"), ("Section IV", "not reproducible")}
    costs = paper.tables["bottling-redundancy"]["objective"]
    assert costs.iloc[0] > costs.iloc[-1] == 970


def test_the_rul_legend_names_each_components_colour():
    figure = sm.solve(line(stage("S", (9, 9, 2), (5, 9, 2)))).plot("rul")
    keys = {key.get_label(): key.get_color() for key in figure.legends[0].legend_handles}
    drawn = [track.get_color() for track in figure.axes[0].lines[:2]]
    assert drawn == [keys["component 1"], keys["component 2"]]
    assert len(set(drawn)) == 2


def test_progress_ends_at_the_plans_cost():
    result = sm.solve(line(stage("S", (9, 9, 2))))
    assert result.plot("progress").axes[0].lines[0].get_ydata()[-1] == result.objective
