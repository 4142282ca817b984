import pytest

from stochmaint import InputError
from stochmaint.files import documents
from stochmaint.files.documents import read_document, write_document

TEXTS = {
    "a.json": '{"name": "Öl",\n "cost": [1, 2.5]}',
    "a.toml": 'name = "Öl"\ncost = [1, 2.5]',
    "a.yaml": "name: Öl\ncost: [1, 2.5]",
}
ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_formats_and_encodings(write, name, encoding):
    content = TEXTS[name].replace("\n", "\r\n").encode(encoding)
    for saved_as in (name, name.upper(), "problem.txt"):
        assert read_document(write(content, saved_as)) == {"name": "Öl", "cost": [1, 2.5]}


@pytest.mark.parametrize("name", TEXTS)
def test_text_pasted_from_a_page(write, name):
    pasted = TEXTS[name].replace("Ö", "O\u0308").replace(" ", "\u00a0")
    assert read_document(write(f"```\n{pasted}\n```\n", name)) == {"name": "Öl", "cost": [1, 2.5]}


def test_yaml_keeps_names_as_typed(write):
    text = "names: [no, on, 010, 2024-01-05, 1:30, 0x1F]\nnumbers: [1e3, -2, .5, '7']\n1: true"
    assert read_document(write(text, "a.yaml")) == {
        "names": ["no", "on", "010", "2024-01-05", "1:30", "0x1F"],
        "numbers": [1000, -2, 0.5, "7"],
        "1": True,
    }


def test_yaml_aliases_and_merges(write):
    text = "a: &pump {cost: 1, rate: 2}\nb: {rate: 3, <<: *pump}\nc: *pump"
    document = read_document(write(text, "a.yaml"))
    assert document["b"] == {"cost": 1, "rate": 3}
    assert document["c"] == document["a"]


BAD = [
    ("a.json", '{"a": 1,\n"b": [1,]}', "line 2.*remove the comma"),
    ("a.json", '{"a": 1 // cost\n}', "line 1.*no comments"),
    ("a.json", '{"a": [1', "ends early"),
    ("a.json", '{"b": {"name": "p", "a": 1, "a": 2}}', "'a' is given twice for 'p'"),
    ("a.json", "[1]", "must hold keys"),
    ("a.json", " \n", "is empty"),
    ("a.json", '{"a": ' + "9" * 5000 + "}", "thousands of digits"),
    ("a.json", '{"a":' + "[" * 100_000, "deeper than the limit"),
    ("a.json", '{"a":' + "[" * 32 + "]" * 32 + "}", "deeper than the limit"),
    ("a.json", b"\x89PNG\r\n\x1a\n\0\0", "no text file"),
    ("a.toml", "a = 1\nb = pump", "line 2.*in straight quotes"),
    ("a.toml", "a = 1\na = 2\n", "line 2.*given twice"),
    ("a.toml", "a = " + "[" * 100_000, "deeper than the limit"),
    ("a.toml", "a." * 100_000 + "a = 1", "deeper than the limit"),
    ("a.yaml", "a: 1\na: 2", "line 2: the key 'a' is given twice"),
    ("a.yaml", "a:\n\tb: 1", "line 2.*not tabs"),
    ("a.yaml", "a: 1\n---\na: 2", "line 2: starts a second document"),
    ("a.yaml", "a: !!python/name:math.pi", "line 1: the tag .* is not supported"),
    ("a.yaml", "a: &a [*a]", "alias"),
    ("a.yaml", "a: \x01", "control character"),
    ("a.yaml", "a: " + "[" * 100_000, "deeper than the limit"),
    ("a.yaml", ALIAS_BOMB, "aliases written out.*2,000,000"),
    ("a.csv", "unit,time", "is not JSON, TOML or YAML"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD, ids=[row[2] for row in BAD])
def test_a_bad_document_is_named_with_its_cause(write, name, content, message):
    path = write(content, name)
    with pytest.raises(InputError, match=message) as caught:
        read_document(path)
    assert str(caught.value).startswith(f"{path}: ")


def test_unusable_paths(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(documents.MOST_BYTES + 1)
    for name, cause in [("huge.yaml", "limit of 20 MB"), ("", "folder"), ("x" * 5000, "cannot")]:
        with pytest.raises(InputError, match=cause):
            read_document(tmp_path / name)


@pytest.mark.parametrize("name", [*TEXTS, "bare"])
def test_what_is_written_reads_back(tmp_path, name):
    names = ["no", "010", "1e3", "1.10", "7", "TRUE", "nUll", "<<", "a: b", 'Ö "x"\n', ".Inf"]
    document = {"rows": [{"name": n, "cost": [1e-7, 1e22, -3]} for n in names], "none": []}
    write_document(tmp_path / name, document)
    assert read_document(tmp_path / name) == document
