"""`greedi scale`, `greedi job`, and what else sizes a job."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support.datasets import blobs, write_h5, write_lines
from support.launch import greedi, greedi_command, greedi_json, run, started, succeeded

import greedi_mpi
from greedi_mpi.parallel.machine import usable_cores

TEMPLATES = sorted((Path(__file__).resolve().parents[2] / "jobs" / "slurm").glob("*.sbatch"))


def saved(folder, ranks):
    return json.loads((folder / f"ranks-{ranks}.json").read_text())


def refused(done, words):
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert done.stderr.count("error") == 1


@pytest.mark.slow
def test_a_sweep_times_each_count_and_goes_on_where_it_stopped(rows_file, tmp_path):
    folder, crowd = tmp_path / "my sweep", len(usable_cores()) + 1
    words = "scale", rows_file, "-k", 5, "--metric", "manhattan", "--out", folder, "--ranks"
    succeeded(greedi(*words, "1", "--repeats", 3))
    first = saved(folder, 1)
    assert first["seconds"]["total"] == sorted(first["settings"]["sweep"]["seconds"])[1]
    done = succeeded(greedi(*words, f"{crowd},1"))
    assert saved(folder, 1) == first
    assert {path.name for path in folder.iterdir()} == {
        "ranks-1.json",
        f"ranks-{crowd}.json",
        "report.html",
    }
    last = saved(folder, crowd)
    assert last["indices"] == greedi_mpi.select(rows_file, 5, metric="manhattan").indices
    assert (len(last["ranks"]), last["settings"]["threads"]) == (crowd, 1)
    speed_up = first["seconds"]["total"] / last["seconds"]["total"]
    assert done.stdout.splitlines()[2].split()[3:5] == [
        f"{speed_up:.2f}",
        f"{speed_up / crowd:.0%}",
    ]
    assert "critical path" in done.stdout
    assert f"{crowd} ranks need {crowd} cores" in done.stderr

    refused(greedi(*words, "1", "--seed", 1), "other options")
    write_h5(rows_file, rows=blobs(700, 5))
    refused(greedi(*words, "1"), "another input")


@pytest.mark.slow
def test_a_weak_sweep_gives_ranks_their_share_of_the_rows(rows, rows_file, tmp_path):
    weights = 1 + np.arange(len(rows)) % 7
    side = write_lines(tmp_path / "weights.txt", map(str, weights))
    words = "-k", 5, "--weights", side, "--weak", "--ranks", "2,3", "--out", tmp_path
    sweep = greedi_json("scale", rows_file, *words)
    assert [each["rows"] for each in sweep.runs] == [400, 600]
    assert (
        saved(tmp_path, 2)["indices"]
        == greedi_mpi.select(rows[:400], 5, weights=weights[:400]).indices
    )
    assert sweep.runs[1]["efficiency"] == pytest.approx(
        sweep.runs[0]["seconds"] / sweep.runs[1]["seconds"]
    )


FAILING = """
import os
import greedi_mpi

class Picky(greedi_mpi.UserObjective):
    def __init__(self):
        if "2" in (os.environ.get("PMI_SIZE"), os.environ.get("OMPI_COMM_WORLD_SIZE")):
            raise greedi_mpi.InputError("two is too few")

    def value(self, rows):
        return float(abs(rows).sum() ** 0.5)
"""


@pytest.mark.slow
def test_a_count_of_ranks_that_fails_is_named_and_the_others_are_kept(rows_file, tmp_path):
    (tmp_path / "picky.py").write_text(FAILING)
    words = "-k", 2, "--objective", "picky:Picky", "--ranks", "1,2,3", "--out", "sweep"
    done = greedi("scale", rows_file, *words, cwd=tmp_path)
    assert done.returncode == 2
    assert "failed on 2 ranks: " in done.stderr and "two is too few" in done.stderr
    assert {path.stem for path in (tmp_path / "sweep").iterdir()} == {
        "ranks-1",
        "ranks-3",
        "report",
    }
    assert "failed on 2 ranks" in (tmp_path / "sweep" / "report.html").read_text()


@pytest.mark.slow
def test_a_signal_ends_the_ranks_and_keeps_the_finished_counts(rows_file, tmp_path):
    words = "scale", rows_file, "-k", 5, "--ranks", "1,4", "--repeats", 3, "--out", tmp_path / "s"
    with started(greedi_command(*words)) as process:
        while not (tmp_path / "s" / "ranks-1.json").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 1
    assert [path.name for path in (tmp_path / "s").iterdir()] == ["ranks-1.json"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--ranks", "1,none"], "not a whole number"),
        (["--repeats", 0], "not a whole number"),
        (["--metric", "nearest"], "--metric cannot be"),
        (["--checkpoint", "saved"], "reuse each other's work"),
        (["missing.npy", "--ranks", "1,2"], "on 1, 2 ranks: missing.npy does not exist"),
    ],
)
def test_a_wrong_sweep_gets_one_message(rows_file, tmp_path, words, message):
    refused(greedi("scale", rows_file, *words, "-k", 5, "--out", "sweep", cwd=tmp_path), message)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("first", [250, "5/12"])
def test_the_first_rows_are_an_input_of_their_own(rows, form, first):
    labels = np.arange(len(rows)) // 100
    found = greedi_mpi.select(form(rows), 9, first_rows=first, stratify=labels, exclude=[3, 599])
    wanted = greedi_mpi.select(form(rows[:250]), 9, stratify=labels[:250], exclude=[3])
    assert (found.rows, found.indices, found.loss) == (250, wanted.indices, wanted.loss)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_rows": "3/2"}, "a fraction of the rows"),
        ({"first_rows": 3, "initial": [4]}, "only the first 3"),
        ({"first_rows": 3, "metric": "precomputed"}, "on one side only"),
    ],
)
def test_first_rows_that_make_no_sense(options, message):
    with pytest.raises(greedi_mpi.InputError, match=message):
        greedi_mpi.select(1 - np.eye(6), 2, **options)


@pytest.mark.slow
def test_one_process_foretells_what_ranks_would(large_file):
    words = "select", large_file, "-k", 9, "--method", "greedi", "--dry-run", "--memory", "400M"
    real, told = greedi_json(*words, "--threads", 1, ranks=3), greedi_json(*words, "--ranks", 3)
    assert (told.settings["ranks"], told.settings["threads"]) == (3, 1)
    assert told.plan == pytest.approx(real.plan, rel=0.2)
    assert (told.plan["bytes_moved"], told.plan["seconds"]) == (
        real.plan["bytes_moved"],
        real.plan["seconds"],
    )
    refused(greedi("select", large_file, "-k", 9, "--ranks", 3), "only sizes a --dry-run")


def test_job_lists_and_prints_the_templates():
    listed = succeeded(greedi("job")).stdout
    assert [line.split()[0] for line in listed.splitlines()[:-2]] == [
        path.stem for path in TEMPLATES
    ]
    assert succeeded(greedi("job", TEMPLATES[0].stem)).stdout == TEMPLATES[0].read_text()
    refused(greedi("job", "../slurm/hybrid"), "choose among hybrid")
    succeeded(run(["bash", "-n", *TEMPLATES]))


@pytest.mark.skipif(len(usable_cores()) < 2, reason="one core leaves nothing to cap")
def test_omp_num_threads_caps_only_the_default(rows_file, monkeypatch):
    usual = greedi_json("select", rows_file, "-k", 2, env={"OMP_NUM_THREADS": ""}).settings[
        "threads"
    ]
    assert usual > 1
    assert (
        greedi_json("select", rows_file, "-k", 2, env={"OMP_NUM_THREADS": "1"}).settings["threads"]
        == 1
    )
    for given, asked, threads in (
        ("1,4", None, 1),
        ("1", 2, 2),
        ("9999", None, usual),
        ("x", None, usual),
    ):
        monkeypatch.setenv("OMP_NUM_THREADS", given)
        assert greedi_mpi.select(rows_file, 2, threads=asked).settings["threads"] == threads
