"""The wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

import stochmaint as sm

ROOT = Path(__file__).parent.parent
SOURCES = {
    "stochmaint": "stochmaint",
    "models": "stochmaint/models",
    "scenario_gen": "stochmaint/scenario_gen",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The unpacked wheel. It is built from a copy without the links, as on Windows."""
    work = tmp_path_factory.mktemp("wheel")
    for folder in SOURCES:
        skip = shutil.ignore_patterns("__pycache__", "models", "scenario_gen")
        shutil.copytree(ROOT / folder, work / "source" / folder, ignore=skip)
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, work / "source")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", work]
    subprocess.run(build, cwd=work / "source", check=True, capture_output=True)
    with zipfile.ZipFile(next(work.glob("*.whl"))) as wheel:
        wheel.extractall(work / "site")
    return work / "site"


def test_the_wheel_holds_every_module_and_case_and_no_top_level_models(installed):
    expected = {
        Path(package, folder, file).as_posix()
        for source, package in SOURCES.items()
        for place, _, files in os.walk(ROOT / source)
        for folder in [Path(place).relative_to(ROOT / source)]
        for file in files
        if "__pycache__" not in place
    }
    packed = {p.relative_to(installed).as_posix() for p in installed.rglob("*") if p.is_file()}
    assert {file for file in packed if ".dist-info" not in file} == expected


WITHOUT_MPI = """
import sys
sys.modules["mpi4py"] = None
import stochmaint
assert stochmaint.__file__.startswith(sys.argv.pop(1))
from stochmaint.cli import main
main()
"""


def test_without_mpi_the_methods_run_serially(installed, tmp_path):
    def solve(method):
        words = [installed, "solve", "pumps", "--method", method, "--json"]
        environment = {**os.environ, "PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"}
        environment["NUMBA_DISABLE_JIT"] = "1"  # Nine scenarios are not worth compiling for.
        return subprocess.run(
            [sys.executable, "-c", WITHOUT_MPI, *words],
            capture_output=True, text=True, cwd=tmp_path, env=environment, timeout=180,
        )  # fmt: skip

    assert json.loads(solve("ef").stdout)["status"] == "optimal"
    assert json.loads(solve("ph").stdout)["status"] == "optimal"


def test_every_public_name_resolves():
    for module in (
        sm,
        sm.scenario_gen,
        sm.grouping,
        sm.factory,
        sm.line,
        sm.fleet,
        sm.opportunistic,
        sm.replacement,
    ):
        assert [name for name in module.__all__ if getattr(module, name) is None] == []
        assert module.__all__


def test_the_version_is_stated_alike_everywhere(installed, cli):
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == sm.__version__
    assert cli("--version").stdout == f"stochmaint {sm.__version__}\n"
    assert (installed / f"stochmaint-{sm.__version__}.dist-info").is_dir()
