import contextlib
import csv
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stochmaint import InputError, StochmaintWarning
from stochmaint.files import tables, workbooks
from stochmaint.files.components import read_components
from stochmaint.files.matrices import as_matrix
from stochmaint.files.readings import read_readings
from stochmaint.files.table_writer import write_table, write_workbook
from stochmaint.files.tables import read_named, read_table

FIELDS = ["name", "repair_cost", "shape", "requires"]
FORMULAS = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", "#DIV/0!", 'Ölpumpe, "groß"', "007"]


def read_matrix(source, **options):
    return as_matrix(read_named(source, Path()), **options)


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@pytest.mark.parametrize("content", ["b,a,x\n2,1,T1\n4,3,T2", "x,a,Note,b\nT1,1,ok,2\nT2,3,,4"])
def test_a_matrix_may_be_rearranged_and_hold_remarks(write, content):
    expected = {"a": {"T1": 1, "T2": 3}, "b": {"T1": 2, "T2": 4}}
    assert read_matrix(write(content)).to_dict() == expected
    with pytest.raises(InputError, match="'1 mo' is not a finite number"):
        read_matrix(write("x,a,b\nT1,1 mo,2"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def repack(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_components(write, tmp_path):
    write(
        "Plant 2\n\n Name ;Repair Cost (€);SHAPE;requires;site\n010;1.200,5;;;x\n7;3;0,5;010, b;y"
    )
    with pytest.warns(StochmaintWarning, match="left out: 'site'"):
        components = read_components("table.csv", tmp_path, FIELDS, lists=["requires"])
    assert components == [
        {"name": "010", "repair_cost": 1200.5},
        {"name": "7", "repair_cost": 3, "shape": 0.5, "requires": ["010", "b"]},
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,repair_cots\na,1", "'repair_cots' is unknown; did you mean 'repair_cost'"),
        ("name,shape\na,NaN", "row 2, column 'shape': is NaN"),
        ("name,shape\na,1O\nb,2", "row 2, column 'shape': '1O' is not a finite number"),
        ("name,shape\na,high\nb,2", "row 2, column 'shape': 'high' is not a finite number"),
        ("name,shape,Shape\na,1,2", "2 columns are called 'shape'"),
        ("x,y\n1,2", "no column is known"),
    ],
)
def test_bad_components(write, tmp_path, content, message):
    write(content)
    with pytest.raises(InputError, match=message):
        read_components({"file": "table.csv"}, tmp_path, FIELDS)


@pytest.mark.parametrize(
    "content",
    [
        "Facilities\t1\t2\nA\t96\t1.5\nB\t116\t77",
        "Current RULs\n\n;1,0;2,0\nA;96;1,5\nB;116;77",
        ",Components,\nFacilities,1,2\nA,96,1.5\nB,116,77",
    ],
)
def test_a_matrix(write, content):
    assert read_matrix(write(content)).to_dict() == {
        "1": {"A": 96, "B": 116},
        "2": {"A": 1.5, "B": 77},
    }


def test_a_bad_matrix(write):
    gap = write("x,1,2\nA,,3\nB,4,5")
    assert read_matrix(gap, blanks=True).isna().to_numpy().sum() == 1
    with pytest.raises(InputError, match="row 2, column '1': is blank"):
        read_matrix(gap)
    with pytest.raises(InputError, match="row 3: the name 'A' is used twice"):
        read_matrix(write("x,1,2\nA,1,3\nA,4,5"))
    with pytest.raises(InputError, match="row 2: has no name"):
        read_matrix(write("x,1,2\n,1,3\n,4,5"))


def test_sheets_are_chosen_openly(tmp_path):
    path = workbook(tmp_path / "b.xlsx", old=[["x", 1], ["A", 2]], new=[["x", 1], ["A", 3]])
    with pytest.warns(StochmaintWarning, match="'old' was read; set the option sheet"):
        read_matrix(path)
    assert read_matrix({"file": path, "sheet": "new"}).iloc[0, 0] == 3
    with pytest.raises(InputError, match="did you mean 'new'"):
        read_matrix({"file": path, "sheet": "neww"})


def test_a_formula_gives_its_saved_value_and_never_a_blank(tmp_path):
    path = workbook(tmp_path / "b.xlsx", rul=[["x", 1, 2], ["A", 2, "=B2*2"]])
    with pytest.raises(InputError, match="row 2, column '2': is a formula with no saved value"):
        read_matrix(path, blanks=True)
    repack(path, b"</f><v />", b"</f><v>4</v>")
    assert read_matrix(path).iloc[0].tolist() == [2, 4]
    repack(path, b'"C2"><f>B2*2</f><v>4</v>', b'"C2" t="str"><f>""</f><v></v>')
    assert read_matrix(path, blanks=True).iloc[0].isna().tolist() == [False, True]


def test_limits(tmp_path, write, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(tables.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 50 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        read_table(write("1,2\n" + "," * 2_000_000))
    path = workbook(tmp_path / "b.xlsx", rul=[["x", 1], ["A", 2]])
    repack(path, b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet ')
    with pytest.raises(InputError, match="XML entities"):
        read_table(path)
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 2**20)
    repack(path, b"<sheetData>", b"<sheetData>" + b" " * 2**21)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_table(path)


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_names_survive_writing_and_are_never_formulas(tmp_path, ending):
    path = tmp_path / f"out{ending}"
    write_table(path, pd.DataFrame({"name": FORMULAS, "=cost": -1.5}))
    assert read_matrix(path).to_dict() == {"=cost": dict.fromkeys(FORMULAS, -1.5)}
    if ending == ".csv":
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
        assert not any(name.startswith(tuple("=+-@")) for name, _ in rows)
        assert [rows[0][1], rows[1][1]] == ["'=cost", "-1.5"]
    else:
        sheet = openpyxl.load_workbook(path).active
        assert {cell.data_type for cell in (*sheet["A"], sheet["B1"])} == {"s"}


def test_a_workbook_takes_any_titles_and_cells(tmp_path):
    odd = pd.DataFrame({"a": ["bell\x07", None], "b": [float("inf"), float("nan")]})
    write_workbook(tmp_path / "b.xlsx", {"a/b": odd, "A?B": odd.iloc[:0], "x" * 40: odd})
    book = openpyxl.load_workbook(tmp_path / "b.xlsx")
    assert book.sheetnames == ["a_b", "A_B_2", "x" * 31]
    assert [cell.value for cell in book["a_b"][2]] == ["bell ", "inf"]


CELLS = ["", "unit", "time", "level", "A", "0", "1", "2.5", "1,000", "-", "1/2/24", '"', "total"]


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@settings(max_examples=max(150, settings().max_examples))
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6), st.sampled_from(",;\t |")
)
def test_any_table_is_read_or_refused_with_a_message(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(separator.join(row) for row in rows))
    with contextlib.suppress(InputError):
        assert read_readings(path).count > 0
    with contextlib.suppress(InputError):
        assert read_matrix(path).notna().all(axis=None)
