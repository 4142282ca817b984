import json

import pandas as pd
import pytest

import stochmaint as sm


@pytest.fixture
def load_with_tables(tmp_path):
    document = sm.load("subsea").to_dict()
    facilities = pd.DataFrame(document.pop("facilities")).set_index("name")
    ruls, outputs = (
        pd.DataFrame(facilities[key].tolist(), facilities.index).rename(columns=lambda n: n + 1)
        for key in ("rul", "output")
    )

    def load(edit_ruls=lambda table: table, edit_outputs=lambda table: table, **keys):
        edit_ruls(ruls).to_csv(tmp_path / "rul.csv")
        edit_outputs(outputs).to_excel(tmp_path / "output.xlsx")
        tables = {"rul_table": "rul.csv", "output_table": {"file": "output.xlsx"}}
        (tmp_path / "fleet.json").write_text(json.dumps(document | tables | keys))
        return sm.load(tmp_path / "fleet.json")

    return load


def test_tables_6_and_7_give_the_same_problem(load_with_tables):
    assert load_with_tables() == sm.load("subsea")


def test_rows_and_columns_are_matched_in_any_order(load_with_tables):
    subsea = sm.load("subsea")
    names = [kind.name.upper() for kind in subsea.component_types]
    loaded = load_with_tables(
        lambda ruls: ruls.set_axis(names, axis=1).iloc[:, [*range(3, 15), 0, 1, 2]],
        lambda outputs: outputs.iloc[[*range(2, 8), 0, 1], ::-1],
    )
    assert loaded == subsea


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"edit_ruls": lambda t: t.iloc[:, 1:]}, "rul.csv: lacks the component type 'SCSSV'"),
        ({"edit_outputs": lambda t: t.iloc[1:]}, "output.xlsx: lacks the facility 'XT1'"),
        ({"edit_outputs": lambda t: t.iloc[:, 1:]}, "11 columns of output for 12 periods"),
        ({"facilities": [{"name": f"XT{n}", "rul": []} for n in range(1, 9)]}, "'rul' as well"),
        ({"facilities": 3}, "cannot be matched to facilities"),
    ],
)
def test_tables_that_do_not_fit_are_refused(load_with_tables, edits, words):
    with pytest.raises(sm.InputError, match=words):
        load_with_tables(**edits)
