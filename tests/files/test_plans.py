import json
from pathlib import Path

import openpyxl
import pytest

import stochmaint as sm
from stochmaint.files.results import load_plan

FAULTS = Path(__file__).parent / "faults"
REMARKS = (FAULTS / "subsea-plan-remarks.csv").read_text()
OPTIMUM = pytest.approx(49.29088)

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


@pytest.fixture(scope="module")
def subsea():
    return sm.evaluate("subsea", FAULTS / "subsea-plan-remarks.csv")


def test_a_column_of_remarks_is_left_out(cli):
    path = FAULTS / "subsea-plan-remarks.csv"
    with pytest.warns(sm.StochmaintWarning, match="left out: 'Remarks'"):
        sm.evaluate("subsea", path)
    run = cli("evaluate", "subsea", "--plan", path, "--json")
    assert json.loads(run.stdout)["objective"] == OPTIMUM


@pytest.mark.parametrize(
    "text",
    [
        REMARKS + ",,,ask the vendor about XT6\n",
        "Plan for 2025\n\n" + REMARKS.replace(",", ";").replace("period", "Period (month)"),
        "\n".join(",".join(line.split(",")[::-1]) for line in REMARKS.splitlines()),
    ],
)
def test_a_plan_is_found_among_edits(write, text):
    assert sm.evaluate("subsea", write(text, "plan.csv")).objective == OPTIMUM


def test_our_workbook_comes_back_with_its_edits(subsea, tmp_path):
    path = tmp_path / "result.xlsx"
    subsea.save(path)
    assert sm.evaluate("subsea", path).objective == OPTIMUM
    assert sm.fleet.replan("subsea", path, 1).objective == OPTIMUM
    book = openpyxl.load_workbook(path)
    sheet = book["plan maintenance"]
    sheet["D1"], sheet["D3"], sheet["C14"] = "Remarks", "done", 3
    book.save(path)
    assert sm.evaluate("subsea", path).plan.maintenance["period"].tolist().count(3) == 1
    sheet["B5"] = "PVW"
    book.save(path)
    with pytest.raises(sm.InputError, match="sheet 'plan maintenance': row 5, column 'component'"):
        sm.evaluate("subsea", path)


def test_a_row_with_only_a_remark_is_named(write):
    path = write("period,remark\n2,vessel\n,ask about May\n", "plan.csv")
    with pytest.warns(sm.StochmaintWarning, match="only remarks were left out: 3$"):
        assert load_plan(path, sm.load("turbines")).rows("booked") == ((2,),)


def test_a_table_with_no_rows_is_a_plan_to_do_nothing(write):
    assert sm.evaluate("turbines", write("period\n", "plan.csv")).plan.booked.empty


@pytest.mark.parametrize(
    ("case", "text", "message"),
    [
        ("subsea", REMARKS.replace("TH,1", "TH,"), "row 3, column 'period': is blank"),
        ("subsea", REMARKS.replace("XT1,TH", ",TH"), "row 3, column 'facility': is blank"),
        ("subsea", "Title\n\n" + REMARKS.replace("XT2", "XT22"), "row 14.*did you mean 'XT2'"),
        ("subsea", REMARKS.replace("TH,1", "TH,13"), "row 3, column 'period'"),
        ("subsea", "facilty,componnt,period\nXT1,TH,1", "did you mean 'facility'"),
        ("subsea", "tree,component,period\nXT1,TH,1", "fit no part"),
        ("subsea", "component,decision\nA,commit", "fit no part"),
        ("subsea", "table,period\nboked,1", "row 2.*did you mean 'booked'"),
        ("bottling", "stage,component,period\nfill,1,1", "fit several parts"),
        ("turbines", "period\n2\n1.5", "row 3, column 'period'"),
        (
            "conveyor",
            "interval,preventive,economic,structural\n9,0,0,0\n8,0,0,0",
            "row 3.*keep one",
        ),
        ("conveyor", "interval,preventive,economic,structural\n-9,0,0,0", "row 2"),
    ],
)
def test_a_bad_plan_is_named_by_its_row(write, case, text, message):
    path = write(text, "plan.csv")
    with pytest.raises(sm.InputError, match=message) as caught:
        sm.evaluate(case, path)
    assert str(caught.value).startswith(f"{path}: ")


def test_a_policy_comes_back_from_a_workbook(write, tmp_path):
    problem = sm.load("conveyor")
    plan = load_plan(write("interval,preventive,economic,structural\n9,0,1,1", "p.csv"), problem)
    plan.frames()["policy"].to_excel(tmp_path / "p.xlsx", sheet_name="plan policy", index=False)
    assert load_plan(tmp_path / "p.xlsx", problem) == plan
