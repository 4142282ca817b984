"""The manual's examples and the notebooks run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def name(path):
    return str(path.relative_to(ROOT))


def blocks(page):
    """Fenced blocks as (language, file name or '', text)."""
    fence = r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```'
    return re.findall(fence, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def runs(language, title):
    return language in ("python", "console") or bool(title)


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(runs(*block[:2]) for block in blocks(p))], ids=name
)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    """A titled block is a file to write; in a console block, each `$ stochmaint` line is run."""
    monkeypatch.chdir(tmp_path)
    variables = {}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, name(page), "exec"), variables)
        elif language == "console":
            commands = re.findall(r"^\$ stochmaint (.*)$", text.replace("\\\n", " "), re.MULTILINE)
            for command in commands:
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.exit_code == 0, f"stochmaint {command}: {outcome.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_the_notebook_runs_and_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
