import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent

# A job that a shell starts in the background ignores Ctrl-C, and so would the tests' children.
signal.signal(signal.SIGINT, signal.default_int_handler)

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=30, derandomize=True, **_common)
settings.register_profile("thorough", max_examples=1000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference cases and data are not beside this checkout")
    return folder


@pytest.fixture
def cli():
    """Run the command line in this process; gives exit_code, stdout and stderr."""
    from stochmaint.cli import app

    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="session")
def mpiexec():
    """Run Python on several real ranks, with a time-out: mpiexec(3, "-m", "stochmaint", ...)."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = shutil.which("mpiexec", path=search)
    if launcher is None:
        pytest.skip("mpiexec is missing; install the mpi extra")

    def run(ranks, *words, timeout=180, cwd=None):
        command = [launcher, "-n", str(ranks), sys.executable, *map(str, words)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, cwd=cwd, start_new_session=True, **pipes) as job:
            try:
                stdout, stderr = job.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                os.killpg(job.pid, signal.SIGTERM)
                pytest.fail(f"the MPI job hung: {job.communicate(timeout=20)[1]}")
        return subprocess.CompletedProcess(command, job.returncode, stdout, stderr)

    return run


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file, and give its path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
