"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import stochmaint as sm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


def test_the_readme_quotes_the_result_that_it_draws():
    quoted = re.findall(r"(?:optimal|VSS of) (\d+\.\d+)", PAGES[0].read_text(encoding="utf-8"))
    assert quoted == [f"{sm.solve('bearings').values.vss:.2f}"] * 2
