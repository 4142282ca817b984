import json
import warnings
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pytest

import stochmaint as sm
from stochmaint.files.readings import read_readings
from stochmaint.scenario_gen import Readings

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

ROWS = ["A,0,0", "A,500,0.5", "A,1000,1.25", "Bö,0,0", "Bö,500,0.75", "Bö,1000,1.75"]
LONG = "\n".join(["unit,time,level", *ROWS]) + "\n"
GERMAN = LONG.replace(",", ";").replace(".", ",")
CLEAN = Readings(["A"] * 3 + ["Bö"] * 3, [0, 500, 1000] * 2, [0, 0.5, 1.25, 0, 0.75, 1.75])
SAVED = {
    "plain": LONG,
    "byte-order mark": LONG.encode("utf-8-sig"),
    "UTF-16 with tabs": LONG.replace(",", "\t").encode("utf-16"),
    "unmarked UTF-16": LONG.encode("utf-16-be"),
    "UTF-32": LONG.encode("utf-32"),
    "Windows-1252": LONG.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": LONG.replace("\n", "\r"),
    "decomposed accent": LONG.replace("ö", "o\u0308", 1),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1000", "1.000"),
    "thousands spaces": GERMAN.replace("1000", "1\u00a0000"),
    "thousands commas": LONG.replace("1000", '"1,000"'),
    "declared separator": "sep=;\n" + GERMAN,
    "spaces": LONG.replace(",", "   "),
    "headings": LONG.replace("unit,time,level", " Unit , TIME (h), Level [mm] "),
    "title": "Wear, rig 2, hall 1\nExported;2024-01-01\n\n" + GERMAN,
    "units row": LONG.replace("level\n", "level\n,h,mm\n"),
    "blank rows": LONG.replace("\n", ",\n,,\n\n"),
    "totals": LONG + "Total,,4.25\n",
    "joined exports": LONG + LONG,
    "missing readings": LONG + "A,250,\nA,750,NA\nBö,250,#N/A\n",
    "unsorted": "\n".join(["unit,time,level", *reversed(ROWS)]),
    "more columns": "note,level,time,unit\n"
    + "\n".join("x," + ",".join(row.split(",")[::-1]) for row in ROWS),
    "other headings": "Trial 7\n" + LONG.replace("unit,time,level", "V1,V2,V3"),
    "no header": "\n".join(ROWS),
    "wide": "unit,0,500,1000\nA,0,0.5,1.25\nBö,0,0.75,1.75",
    "wide with a title": "Wear\n\n;0;250;500;1000\nA;0;;0,5;1,25\nBö;0;;0,75;1,75",
    "wide with thousands": 'unit,0,500,"1,000"\nA,0,0.5,1.25\nBö,0,0.75,1.75',
    "column for each unit": "time,A,Bö\n0,0,0\n500,0.5,0.75\n1000,1.25,1.75",
    "Markdown": "| unit | 0 | 500 | 1000 |\n|---|--|--|--:|\n|A|0|.5|1.25|\n|Bö|0|.75|1.75|",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_readings(write, form):
    assert read_readings(write(SAVED[form])) == CLEAN


def test_a_clean_file_gives_no_warning(write):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_readings(write(GERMAN)).notes == ()


@pytest.mark.parametrize(
    ("form", "remark"),
    [
        ("Windows-1252", "line 5 .* Windows-1252, giving 'Bö'.*encoding"),
        ("other headings", "took 'V1' as unit, 'V2' as time, 'V3' as level"),
        ("no header", "no header"),
        ("units row", "row 2 was taken as a row of units"),
        ("totals", "row 8 was taken as a row of totals"),
    ],
)
def test_assumptions_are_said(write, form, remark):
    with pytest.warns(sm.StochmaintWarning, match=remark):
        read_readings(write(SAVED[form]))


def test_frames_and_workbooks(tmp_path):
    long = CLEAN.to_frame()
    wide = long.pivot(index="unit", columns="time", values="level")
    with pd.ExcelWriter(tmp_path / "wear.xlsx") as book:
        pd.DataFrame({"About": ["Rig 2"]}).to_excel(book, sheet_name="notes", index=False)
        long.to_excel(book, sheet_name="long", index=False, startrow=3, startcol=2)
        wide.to_excel(book, sheet_name="wide")
    assert read_readings(long) == read_readings(wide) == read_readings(wide.T) == CLEAN
    assert read_readings(tmp_path / "wear.xlsx") == CLEAN
    assert read_readings(tmp_path / "wear.xlsx", sheet="Wide") == CLEAN


@pytest.mark.parametrize("name", ["wear.xls", "wear.ods"])
def test_older_and_open_workbooks(name):
    readings = read_readings(Path(__file__).parent / "workbooks" / name)
    assert readings == Readings(["A", "A", "Bö", "Bö"], [0, 10, 0, 30], [0, 0.5, 0, 1.75])
    assert readings.current("A").rows.tolist() == [4, 5]


def test_numbered_units_under_a_corner_called_time(write):
    units_across = read_readings(write("time,0,1\n10,0.5,0.2\n20,0.9,0.6\n30,1.2,1.0"))
    times_across = read_readings(write("time,0,10\n7,0.5,0.9\n8,0.2,0.6"))
    assert (list(units_across), list(times_across)) == (["0", "1"], ["7", "8"])


@pytest.mark.parametrize(
    "days",
    [
        ("2024-01-05", "2024-01-15", "2024-02-04"),
        ("05/01/2024", "15/01/2024", "04/02/2024"),
        ("1/5/24 6:00 PM", "1/15/24 6:00 PM", "2/4/24 18:00"),
        ("5.1.2024", "15.1.2024", "4.2.2024"),
        ("5-Jan-24", "15 January 2024", '"Feb 4, 2024"'),
        ("2024-01-05T00:00Z", "2024-01-15T02:00+02:00", "2024-02-03T19:00-05:00"),
    ],
)
def test_dates_count_from_the_earliest(write, days):
    path = write("unit,time,level\n" + "\n".join(f"A,{day},{n}" for n, day in enumerate(days)))
    assert read_readings(path)["A"].times.tolist() == [0, 10, 30]
    early = read_readings(path, time_unit="hours", until=date(2024, 1, 15))
    assert early["A"].times.tolist() == [0, 240]


def test_dates_in_a_frame():
    times = [datetime(2024, 1, 1), datetime(2024, 1, 15)]
    frame = pd.DataFrame({"unit": 1, "time": times, "level": [0, 1]})
    assert read_readings(frame, time_unit="weeks")["1"].times.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("content", "message", "option", "times"),
    [
        (
            "unit,time,level\nA,01/02/2024,0\nA,01/03/2024,1",
            r"row 2, column 'time': '01/02/2024' may be 01 February or 02 January.*day_first",
            {"day_first": True},
            [0, 29],
        ),
        (
            "unit;time;level\nA;0;0\nA;1.500;1",
            r"row 3, column 'time': '1.500' may be 1.5 or 1500.*decimal",
            {"decimal": ","},
            [0, 1500],
        ),
        ("1,2,3\n1,4,5", "row 1: '1, 2, 3' may.*layout", {"layout": "long"}, [2, 4]),
        (
            "unit,time,level\nНасос,0,0\nНасос,1,1".encode("cp1251"),
            "line 2: .* neither UTF-8 nor Windows-1252.*encoding",
            {"encoding": "cp1251"},
            [0, 1],
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(write, content, message, option, times):
    with pytest.raises(sm.InputError, match=message):
        read_readings(write(content))
    (history,) = read_readings(write(content), **option).values()
    assert history.times.tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG.replace("0.5", "0,5"), "row 3, column 4: '5' has no heading.*in quotes"),
        (LONG.replace("0.5", "O.5"), "row 3, column 'level': 'O.5' is not a finite number"),
        (LONG.replace("0.5", "1e999"), "is not a finite number"),
        (LONG.replace("A,500", "A,"), "row 3, column 'time': is blank"),
        (LONG.replace("A,500", ",500"), "row 3: has a level but no unit"),
        (LONG.replace("A,500", '"A,500'), "row 3: has a quotation mark"),
        ("unit,time,level,Level\nA,1,2,3".replace(",level", ",LEVEL"), "2 columns are called"),
        ("a,b,c,d\n1,2,3,4", "no column called unit or time or level.*--unit"),
        ("0,1,,3\n0,1,2,3\n0,2,3,4", "row 1, column 3: '' is not a time"),
        ("unit,time,level\nA,13/1/2024,0\nA,1/14/2024,1", "row 3.*not a date with the day first"),
        ("unit,time,level", "has no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
    ],
)
def test_a_bad_file_is_named_with_its_row(write, content, message):
    path = write(content)
    with pytest.raises(sm.InputError, match=message) as caught:
        read_readings(path)
    assert str(caught.value).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("name", "expected", "warnings"),
    [
        ("laser", (0.02875351, 14.11446, 69.60936), 1),
        ("laser-wide", (0.02875351, 14.11446, 69.60936), 1),
        ("fatigue-crack-wide", (20.09201, 53.43619, 215.82143), 0),
    ],
)
def test_public_data_give_the_reference_fit(cli, shared, name, expected, warnings):
    run = cli("fit", shared / "data" / f"{name}.csv", "--json")
    fit = json.loads(run.stdout)
    assert (fit["shape"], fit["rate"], fit["log_likelihood"]) == pytest.approx(expected, rel=1e-6)
    assert fit["intervals"]["rate"][0] < fit["rate"] < fit["intervals"]["rate"][1]
    assert len(fit["warnings"]) == warnings
    assert all("forecasts these readings clearly better" in text for text in fit["warnings"])


@pytest.mark.parametrize("columns", [(), ("--unit", "V1", "--time", "V2", "--level", "V3")])
def test_accelerating_cracks_fit_badly(cli, shared, columns):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        run = cli("fit", shared / "data" / "virkler.csv", *columns)
    assert run.exit_code == 0
    assert "fits these readings badly: degradation speeds up" in run.stderr
    assert ("took 'V1' as unit" in run.stderr) == (not columns)


def test_the_command_saves_and_reports(cli, write, tmp_path):
    path = write(LONG.replace("level", r"level ($\bad{$ <b>)"))
    run = cli("fit", path, "--plot", tmp_path / "fit.svg", "--output", tmp_path / "fit.json")
    assert "6 readings of 2 units" in run.stdout
    assert json.loads((tmp_path / "fit.json").read_text())["mean_rate"] == pytest.approx(0.0015)
    assert r"$\bad{$" in (tmp_path / "fit.svg").read_text()
    assert "<table" in sm.fit(path)._repr_html_()
    missing = cli("fit", tmp_path / "absent.csv", "--json")
    assert (missing.exit_code, missing.stdout) == (2, "")
    assert "absent.csv: no such file" in missing.stderr


def test_the_readings_are_never_overwritten(cli, write):
    path = write(LONG, "readings")
    assert cli("fit", path, "--output", path).exit_code == 2
    assert path.read_bytes() == LONG.encode()
