import base64
import csv
import dataclasses
import json
import math
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stochmaint as sm
from stochmaint.files.results import load_plan
from stochmaint.reports import html as report

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

VERSION_1 = Path(__file__).parents[1] / "release" / "version_1"
HOSTILE = '=<script>$\\bad{{$&"{}'


def assert_same(loaded, result):
    for field in dataclasses.fields(result):
        if field.name != "tables":
            assert getattr(loaded, field.name) == getattr(result, field.name), field.name
    assert list(loaded.tables) == list(result.tables)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(
            loaded.tables[name], table.reset_index(drop=True), check_dtype=False, check_exact=True
        )


def renamed(problem):
    """The problem with every name, and every reference to one, made hostile."""
    text = json.dumps(problem.to_dict())
    names = dict.fromkeys(re.findall(r'"name": ("[^"]*")', text))
    hostile = {name: json.dumps(HOSTILE.format(number)) for number, name in enumerate(names)}
    text = re.sub(r'"[^"]*":?', lambda found: hostile.get(found[0], found[0]), text)
    return problem.from_dict(json.loads(text))


@pytest.fixture(scope="module", params=sm.examples())
def hostile(request):
    result = sm.solve(renamed(sm.load(request.param)), time_limit=0.5, threads=1)
    if result.plan is None:  # A busy machine may find no plan so soon.
        result = sm.solve(result.problem, gap=0.5, threads=1)
    return result


@pytest.fixture(scope="module")
def pumps():
    return sm.solve("pumps")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_result_loads_again_whole(hostile, tmp_path):
    hostile.save(tmp_path / "result.json")
    text = (tmp_path / "result.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == hostile.to_dict()
    loaded = sm.load_result(tmp_path / "result.json")
    assert_same(loaded, hostile)
    assert loaded.summary() == hostile.summary()
    assert load_plan(tmp_path / "result.json", hostile.problem) == hostile.plan
    assert sm.load(tmp_path / "result.json") == hostile.problem


def test_names_stay_text_in_the_report_and_its_plots(hostile):
    page = Page(report.report(hostile))
    assert "script" not in page.tags | Page(hostile._repr_html_()).tags
    assert re.search(r'=<script>\$\\bad\{\$&"\d', page.text)
    assert page.addresses
    for address in page.addresses:
        kind, picture = re.fullmatch(r"data:image/(png|svg\+xml);base64,(.+)", address).groups()
        if kind != "png":
            drawing = ElementTree.fromstring(base64.b64decode(picture))
            assert not any(element.tag.endswith("script") for element in drawing.iter())
            assert "\\$" not in "".join(drawing.itertext())


def test_names_stay_text_in_spreadsheets(hostile, tmp_path):
    short = {name: table.head(50) for name, table in hostile.tables.items()}
    dataclasses.replace(hostile, tables=short).save(tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if "<script>" in str(cell.value)} == {"s"}
    assert dict(book["result"].values)["objective"] == pytest.approx(hostile.objective, rel=1e-14)

    hostile.save(tmp_path / "plan.csv")
    rows = list(csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 1 + sum(map(len, hostile.plan.frames().values()))
    assert not any(cell.startswith("=") for row in rows for cell in row)
    if hostile.model == "replacement":
        with pytest.raises(sm.InputError, match="give a result that was saved as JSON"):
            load_plan(tmp_path / "plan.csv", hostile.problem)
    else:
        assert load_plan(tmp_path / "plan.csv", hostile.problem) == hostile.plan


def test_a_plan_with_one_part_is_a_plain_table(pumps, tmp_path, cli):
    path = tmp_path / "plan.csv"
    pumps.save(path)
    assert path.read_text("utf-8-sig").startswith("component,decision")
    again = json.loads(cli("evaluate", "pumps", "--plan", path, "--json").stdout)
    assert again["objective"] == pytest.approx(pumps.objective)


@pytest.mark.parametrize(
    ("case", "text", "message"),
    [
        ("bottling", "stage,component,period\nfill,1,1", "fit several parts"),
        ("subsea", "component,decision\nA,commit", "fit no part"),
        ("subsea", "table,period\nboked,1", "row 2.*did you mean 'booked'"),
        ("turbines", "period\n1.5", "plan.csv: row 2, column 'period'"),
        ("conveyor", "interval,preventive,economic,structural\n9,0,0,0\n8,0,0,0", "keep one"),
    ],
)
def test_a_table_that_is_no_plan_is_refused(write, case, text, message):
    with pytest.raises(sm.InputError, match=message):
        load_plan(write(text, "plan.csv"), sm.load(case))


def test_odd_values_survive(pumps, tmp_path):
    odd = pd.DataFrame(
        {
            "cost": [-math.inf, math.nan, 0.1 + 0.2],
            "none": math.nan,
            "count": pd.array([1, None, 3], dtype="Int64"),
            "due": [True, False, True],
        }
    )
    metrics = {"life": math.inf, "count": np.int64(3), "word": "inf"}
    result = dataclasses.replace(
        pumps, tables={"odd": odd, "empty": odd[["cost"]][:0]}, metrics=metrics
    )
    result.save(tmp_path / "result")
    loaded = sm.load_result(tmp_path / "result")
    assert_same(loaded, result)
    assert loaded.tables["odd"].dtypes.equals(odd.dtypes)
    assert result.to_dict()["metrics"]["life"] is None


@pytest.mark.parametrize("ending", [".json", ".csv", ".xlsx", ".html"])
def test_a_result_without_a_plan_is_saved_too(pumps, tmp_path, ending):
    result = sm.Result(pumps.problem, "exact", "infeasible", 0.1, 0, cause="no crew")
    path = tmp_path / f"result{ending}"
    result.save(path)
    if ending == ".xlsx":
        assert dict(openpyxl.load_workbook(path)["result"].values)["cause"] == "no crew"
    else:
        assert "no crew" in path.read_text()
    if ending == ".json":
        assert_same(sm.load_result(path), result)
        with pytest.raises(sm.InputError, match="holds no plan, as its status is infeasible"):
            load_plan(path, pumps.problem)


def test_a_failed_export_leaves_the_earlier_file(pumps, write, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = write("earlier", "result.xlsx")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(sm.InputError, match="No space left"):
        pumps.save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_an_unknown_ending_is_refused_before_the_work(cli, tmp_path):
    run = cli("solve", "no-such-case", "--output", tmp_path / "result.pdf")
    assert run.exit_code == 2
    assert "the ending '.pdf' is unknown" in run.stderr


def test_a_plan_alone_and_another_models(pumps, write):
    plan = pumps.plan.to_dict()
    for document in (plan, {"plan": plan}):
        assert load_plan(write(json.dumps(document), "plan.json"), pumps.problem) == pumps.plan
    with pytest.raises(sm.InputError, match=r"is for the model 'fleet'.*'grouping'"):
        load_plan(VERSION_1 / "fleet-result.json", pumps.problem)
    with pytest.raises(sm.InputError, match="unknown key 'policy'"):
        load_plan(write('{"policy": {}}', "plan.json"), pumps.problem)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade stochmaint"),
        ({"objective": math.nan}, "objective: must be a finite number"),
        ({"status": "fine"}, "status: must be"),
        ({"problem": {"model": "grouping"}}, "problem: .*is missing"),
        ({"tables": {"a": 3}}, "tables.a"),
        ({"tables": {"a": [{"x": "y"}]}, "table_columns": {"a": {"x": "number"}}}, "tables.a"),
        ({"infinities": [["metrics", "absent", 1]]}, "infinities"),
    ],
)
def test_a_damaged_result(pumps, write, change, message):
    with pytest.raises(sm.InputError, match=message):
        sm.load_result(write(json.dumps(pumps.to_dict() | change), "result.json"))
