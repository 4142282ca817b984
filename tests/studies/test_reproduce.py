"""The command and its files, on a made-up paper. Each model tests its own comparisons."""

import json

import pandas as pd
import pytest

import stochmaint as sm
from stochmaint.core import registry
from stochmaint.reports.plotting import new_figure
from stochmaint.studies.comparison import Comparison, Reproduction
from stochmaint.studies.reproduction import Reproductions


def paper(full):
    rows = [
        Comparison("Table 1", "cost", 2.22, 2.2196, tolerance=0.005),
        Comparison("Table 1", "gap", 1.0, 3.0),
        Comparison("Table 2", "low", 5.0, None, reason="Inputs are missing."),
        Comparison("Table 2", "high", 6.0, None, reason="Inputs are missing."),
    ]
    studies = ({"sweep": pd.DataFrame({"x": [1]})}, {"Figure 3": new_figure()[0]}) if full else ()
    return Reproduction("A made-up paper", rows, *studies)


@pytest.fixture
def made_up(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for model in registry.MODELS:
        papers = {f"{model}2000": f"{__name__}:paper"} if model in ("line", "fleet") else {}
        monkeypatch.setattr(type(registry.definition(model)), "papers", papers)


def test_every_model_has_a_paper():
    papers = [list(registry.definition(model).papers) for model in registry.MODELS]
    names = ["islam2023", "he2023", "he2022", "feng2023", "dinh2022", "zhu2021"]
    assert papers == [[name] for name in names]


@pytest.mark.usefixtures("made_up")
class TestReproduce:
    def test_papers_are_picked_by_name_or_model(self):
        assert list(sm.reproduce().papers) == ["line2000", "fleet2000"]
        assert list(sm.reproduce("Fleet").papers) == ["fleet2000"]
        verdicts = sm.reproduce("line2000").table.verdict.tolist()
        assert verdicts == ["matches", "differs", "not reproducible", "not reproducible"]
        with pytest.raises(sm.InputError, match="did you mean 'line2000'"):
            sm.reproduce("line2001")

    def test_the_summary_gives_each_reason_once(self, cli, tmp_path):
        run = cli("reproduce", "line")
        assert run.stdout.count("not reproducible [1]") == 2
        assert run.stdout.count("Inputs are missing.") == 1
        assert "differs (reason unknown)" in run.stdout
        assert not list(tmp_path.iterdir())

    def test_totals_come_first_and_matches_only_on_request(self, cli):
        brief = cli("reproduce", "line").stdout
        assert brief.startswith("In all")
        assert "2.2196" not in brief
        assert "2.2196" in cli("reproduce", "line", "--all").stdout

    def test_a_full_run_writes_tables_and_figures(self, cli, tmp_path):
        report = json.loads(cli("reproduce", "line", "--full", "--json").stdout)
        counts = report["papers"]["line2000"]["counts"]
        assert counts == {"matches": 1, "differs": 1, "not reproducible": 2}
        written = {path.name for path in (tmp_path / "reproduction" / "line2000").iterdir()}
        assert written == {"about.json", "comparisons.csv", "sweep.csv", "Figure_3.png"}

    def test_an_unusable_folder_is_refused(self, cli, write):
        run = cli("reproduce", "--output", write("a file"))
        assert run.exit_code == 2
        assert "cannot be made" in run.stderr


def test_a_probability_near_one_is_not_shown_as_one():
    row = Comparison("4.2", "sRo", 0.914, 1 - 1.5e-11)
    found = Reproductions({"paper": Reproduction("A paper", [row])}, full=False, seconds=0)
    assert "1 - 1.5e-11" in found.summary()
