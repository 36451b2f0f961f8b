"""Pages of several results."""

import re
from dataclasses import replace

import pytest
from support.launch import greedi, succeeded

import greedi_mpi
from greedi_mpi.io.writers.results import write_result
from greedi_mpi.report.sweep import Sweep


@pytest.fixture(scope="module")
def timed(rows):
    """A result in which each rank worked for the given seconds of each phase."""
    result = greedi_mpi.select(rows, 3, threads=1)

    def make(*work, wait=0, cores=1, rows=600):
        wall = {
            phase: max(rank[phase] for rank in work) + wait * (phase == "read") for phase in work[0]
        }
        ranks = [
            {"seconds": wall, "cpu_seconds": cpu, "cores": cores, "peak_memory": 2**27}
            for cpu in work
        ]
        return replace(result, rows=rows, ranks=ranks, seconds=wall | {"total": sum(wall.values())})

    return make


ALONE, HALF = {"read": 4, "score": 8}, {"read": 2, "score": 4}


@pytest.mark.parametrize(
    ("work", "more", "speed_up", "words"),
    [
        ([HALF, HALF], {}, 2, "limited by the phase “score”, 67% of its time."),
        ([ALONE, ALONE], {"rows": 1200}, 2, "the phase “score”, 67% of its time."),
        ([HALF, HALF], {"wait": 2}, 1.5, "“read”, 50% of its time, in which the ranks wait"),
        ([HALF, {"read": 2, "score": 8}], {}, 1.2, "in which rank 1 works 1.3 times the mean"),
        ([{"read": 4, "score": 4}] * 2, {}, 1.5, "“read”, 50% of its time, in which a rank's work"),
        ([HALF, HALF], {"wait": 6, "cores": 0}, 1, "the cores, which its ranks share"),
    ],
)
def test_the_sentence_names_what_limits_the_largest_run(timed, work, more, speed_up, words):
    figures = Sweep([timed(*work, **more), timed(ALONE)]).to_dict()
    assert words in figures["limit"]
    assert figures["runs"][1]["speed_up"] == pytest.approx(speed_up)
    assert figures["runs"][1]["efficiency"] == pytest.approx(speed_up / 2)


@pytest.mark.slow
def test_a_folder_of_results_with_different_ranks_is_a_sweep(timed, tmp_path):
    write_result(timed(ALONE), tmp_path / "a.json")
    write_result(timed(HALF, HALF), tmp_path / "b.h5")
    (tmp_path / "notes.json").write_text("{}")
    succeeded(
        greedi("report", tmp_path, "--out", tmp_path / "page.html", "--png", tmp_path / "png")
    )
    page = (tmp_path / "page.html").read_text()
    assert re.findall("<h2>(.*?)<", page) == [
        "Speed-up",
        "Efficiency",
        "Time by phase",
        "Slowest rank",
        "Memory",
    ]
    assert "<td>2.00</td><td>100%</td>" in page
    assert len(list((tmp_path / "png").glob("*.png"))) == 5


def test_methods_are_ranked_by_their_loss_and_their_names_stay_text(rows, tmp_path):
    runs = [greedi_mpi.select(rows, 8, method="random-random"), greedi_mpi.select(rows, 8)]
    runs += [replace(greedi_mpi.select(rows, 9, method="random-random", seed=1), method="<b>$\\x$")]
    paths = [tmp_path / f"{number}.json" for number in range(3)]
    for result, path in zip(runs, paths, strict=True):
        write_result(result, path)
    succeeded(greedi("report", *paths, "--out", tmp_path / "page.html"))
    page = (tmp_path / "page.html").read_text()
    assert "auto has the lowest loss" in page
    assert f"<td>{runs[0].loss / runs[1].loss - 1:.2%}</td>" in page
    assert "differ in their k" in page
    assert "<b>" not in page


def test_a_dry_run_or_an_empty_folder_is_refused(rows, timed, tmp_path):
    assert "holds no .json" in greedi("report", tmp_path, "--out", tmp_path / "a.html").stderr
    write_result(greedi_mpi.select(rows, 3, dry_run=True), tmp_path / "a.json")
    write_result(timed(ALONE), tmp_path / "b.json")
    done = greedi("report", tmp_path, "--out", tmp_path / "a.html")
    assert (done.returncode, (tmp_path / "a.html").exists()) == (2, False)
