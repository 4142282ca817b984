import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import stochmaint as sm
from stochmaint.files.documents import read_document
from stochmaint.files.problems import case_files
from stochmaint.files.schema import problem_schema

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

PUBLISHED = Path(__file__).parents[2] / "docs" / "problem.schema.json"


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json.loads(PUBLISHED.read_text()))


@pytest.mark.parametrize("case", case_files())
def test_a_saved_problem_loads_again(tmp_path, case):
    problem = sm.load(case)
    for name in ("a.json", "a.toml", "a.yaml"):
        sm.save(problem, tmp_path / name)
        assert sm.load(tmp_path / name) == problem


def test_saving_refuses_what_would_not_load(tmp_path):
    with pytest.raises(sm.InputError, match="must end in"):
        sm.save(sm.load("pumps"), tmp_path / "a.csv")
    with pytest.raises(sm.InputError, match="must be a problem, not a dict"):
        sm.save({}, tmp_path / "a.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2, "model": "newer"}, "is 2, .* reads up to 1; upgrade"),
        ({"model": "groupng"}, "did you mean 'grouping'"),
        ({"setup_cots": 1}, "did you mean 'setup_cost'"),
        ({"setup_cost": float("nan")}, "setup_cost: must be a finite number"),
    ],
)
def test_a_bad_problem_is_named_with_its_file(write, change, message):
    path = write(json.dumps(sm.load("pumps").to_dict() | change), "a.json")
    with pytest.raises(sm.InputError, match=message) as caught:
        sm.load(path)
    assert str(caught.value).startswith(f"{path}: ")


def test_a_misspelt_case_gets_a_suggestion():
    with pytest.raises(sm.InputError, match="did you mean 'pumps'"):
        sm.load("pumsp")


def test_the_published_schema_is_current(cli):
    schema = problem_schema()
    Draft202012Validator.check_schema(schema)
    assert json.loads(cli("schema").stdout) == schema
    current = json.loads(PUBLISHED.read_text()) == schema
    assert current, "run: stochmaint schema --output docs/problem.schema.json"


@pytest.mark.parametrize("case", case_files())
def test_the_schema_accepts_the_built_in_cases(validator, case):
    validator.validate(read_document(case_files()[case]))
    validator.validate(sm.load(case).to_dict())


def test_the_schema_accepts_the_reference_cases(validator, shared):
    paths = sorted((shared / "cases").iterdir())
    assert paths
    assert [path.name for path in paths if not validator.is_valid(read_document(path))] == []


def test_the_schema_knows_the_keys_that_only_files_have(validator, write):
    pumps = sm.load("pumps").to_dict() | {"$schema": "problem.schema.json"}
    assert sm.load(write(json.dumps(pumps), "a.json")) == sm.load("pumps")
    validator.validate(pumps | {"components": "pumps.csv", "component_defaults": {"level": 0}})
    validator.validate(pumps | {"components": {"file": "pumps.xlsx", "sheet": "A"}})
    validator.validate(pumps | {"readings": {"file": "a.csv", "until": 3, "units": [1, "b"]}})


@pytest.mark.parametrize(
    "change",
    [
        {"model": "other"},
        {"setup_cost": -1},
        {"setup_cots": 1},
        {"windows": 1.5},
        {"components": [{"name": "a", "shap": 1}]},
        {"readings": {"until": 3}},
    ],
)
def test_the_schema_refuses_mistakes(validator, change):
    assert not validator.is_valid(sm.load("pumps").to_dict() | change)


@pytest.mark.parametrize("case", sm.examples())
def test_a_dictionary_is_read_as_its_file_is_and_left_alone(case):
    text = case_files()[case].read_text(encoding="utf-8")
    document = tomllib.loads(text)
    assert sm.load(document) == sm.load(case)
    assert document == tomllib.loads(text)
