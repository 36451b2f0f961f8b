"""The last commit installs and runs outside the checkout. Slow, and needs a package index."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.checks import assert_distinct, assert_scored
from support.launch import mpirun, run, succeeded
from support.reference import Exemplar

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).resolve().parent.parent


def step(*command, cwd):
    return succeeded(run(command, cwd=cwd, env={"PYTHONPATH": ""}, timeout=900)).stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The URL of each form of the distribution, built from a clone so that no stray file helps."""
    if not (CHECKOUT / ".git").exists():
        pytest.skip("not a git checkout")
    folder = tmp_path_factory.mktemp("build")
    step("git", "clone", CHECKOUT, "clone", cwd=folder)
    step(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=folder)
    (wheel,) = folder.glob("dist/*.whl")
    (sdist,) = folder.glob("dist/*.tar.gz")
    return {
        "wheel": wheel.as_uri(),
        "sdist": sdist.as_uri(),
        "git": f"git+file://localhost{CHECKOUT}",
    }


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_the_installed_commands_work(sources, form, rows, rows_file, tmp_path):
    step(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv" / "bin" / "python"
    step(python, "-m", "pip", "install", f"greedi-mpi[mpich] @ {sources[form]}", cwd=tmp_path)
    command = [*mpirun(python), "-n", 4, python.with_name("greedi"), "select", rows_file, "-k", 50]
    flags = ["--preprocess", "center-rows,unit-rows", "--phantom", "origin", "--json"]
    result = SimpleNamespace(**json.loads(step(*command, *flags, cwd=tmp_path)))
    assert_distinct(result.indices, 50, len(rows))
    assert_scored(result, Exemplar(rows, phantom="origin", preprocess=["center-rows", "unit-rows"]))

    def greedi(*words):
        return step(python.with_name("greedi"), *words, cwd=tmp_path)

    assert greedi("job", "hybrid") == (CHECKOUT / "jobs/slurm/hybrid.sbatch").read_text()
    assert "256 ranks" in greedi("select", rows_file, "-k", 5, "--dry-run", "--ranks", 256)
    for folder, *weak in ("strong",), ("weak", "--weak"):
        greedi("scale", rows_file, "-k", 5, "--ranks", "1,2", "--out", folder, *weak)
    for method in "auto", "greedi":
        greedi("select", rows_file, "-k", 5, "--method", method, "--out", f"{method}.json")
    for *results, title in ("weak", "Weak scaling"), ("auto.json", "greedi.json", "2 runs"):
        greedi("report", *results, "--out", "page.html")
        assert title in (tmp_path / "page.html").read_text()
