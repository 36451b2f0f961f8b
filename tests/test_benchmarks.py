"""The experiments run, go on after a break, and write their figures. Nothing here is timed."""

import csv
import sys
from pathlib import Path

import pytest
from support.launch import run, succeeded

import greedi_mpi
from bench.scaling.model import FITTED, HELD_OUT, Model

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]


def bench(name, *arguments):
    return succeeded(
        run([sys.executable, "-m", f"bench.{name}", *arguments], cwd=ROOT, timeout=300)
    )


def test_the_papers_experiments_in_quick_mode(tmp_path):
    bench("paper", "--quick", "--out", tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 6
    with (tmp_path / "exemplar.csv").open() as file:
        shares = [float(row["mean"]) for row in csv.DictReader(file) if row["curve"] == "auto"]
    assert len(shares) == 8
    assert min(shares) > 0.95
    runs = (tmp_path / "runs.jsonl").read_text()
    bench("paper", "--quick", "--out", tmp_path, "--only", "exemplar")
    assert (tmp_path / "runs.jsonl").read_text() == runs


def test_scaling_under_mpirun_and_from_a_jobs_results(rows, tmp_path):
    greedi_mpi.select(rows, 3, out=tmp_path / "ranks-1.json")
    sources = {("1",): ["--strong", tmp_path], ("1", "2"): ["--rows", 2000, "--ranks", 1, 2]}
    for ranks, flags in sources.items():
        bench("scaling", *flags, "--no-model", "--repeats", 1, "--out", tmp_path)
        with (tmp_path / "scaling.csv").open() as file:
            assert {row["ranks"] for row in csv.DictReader(file)} == set(ranks)


def test_converting_small_files():
    done = run([sys.executable, "-m", "bench.convert", "--megabytes", 1, "--repeats", 1], cwd=ROOT)
    assert "peak memory in MB, mtx" in done.stdout, done.stderr


def test_the_cost_model_recovers_a_known_law():
    def law(rows, columns, ranks):
        phases = {"open": 0.3, "read": 2e-8 * rows * columns / ranks, "score": 4e-6 * rows / ranks}
        return phases | {"total": sum(phases.values())}

    model = Model.fit(FITTED, [law(*shape) for shape in FITTED])
    assert all(abs(model.computing(shape) / law(*shape)["total"] - 1) < 1e-6 for shape in HELD_OUT)
