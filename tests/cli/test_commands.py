"""The command line: what it prints and what it writes."""

import contextlib
import fcntl
import json
import os
import pty
import re
import struct
import sys
import termios
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from support.checks import assert_distinct, assert_refused, assert_scored
from support.datasets import write_lines, write_npy
from support.launch import greedi, greedi_json, mpirun, run, succeeded
from support.reference import Exemplar

import greedi_mpi


def test_the_json_result_has_the_documented_fields(rows, rows_file):
    result = greedi_json("select", rows_file, "-k", "1%", "--seed", 7)
    assert (result.format, result.objective, result.method) == (1, "exemplar", "auto")
    assert (result.rows, result.skipped, sum(result.sizes)) == (600, 0, 600)
    assert "total" in result.seconds
    assert (result.settings["seed"], result.settings["metric"]) == (7, "sqeuclidean")
    assert_distinct(result.indices, 6, 600)
    assert_scored(result, Exemplar(rows))


def test_options_mean_what_the_python_keywords_do(rows, rows_file, tmp_path):
    options = {
        "metric": "manhattan",
        "phantom": "origin",
        "method": "greedi",
        "partitions": 5,
        "alpha": 0.5,
        "seed": 3,
        "weights": str(write_npy(tmp_path / "weights.npy", np.arange(600.0))),
        "initial": str(write_lines(tmp_path / "initial.txt", [1, 599])),
        "exclude": str(write_lines(tmp_path / "exclude.txt", range(100, 400))),
    }
    steps = ["center-rows", "unit-rows"]
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    result = greedi_json(
        "select", rows_file, "-k", 6, "--preprocess", ",".join(steps), *flags, ranks=3
    )
    assert result.indices == greedi_mpi.select(rows, k=6, preprocess=steps, **options).indices
    assert_scored(result, Exemplar(rows, "manhattan", "origin", np.arange(600), steps), [1, 599])


def test_warnings_go_to_standard_error_once(rows, tmp_path):
    path = write_npy(tmp_path / "input.npy", rows[:9])
    done = succeeded(greedi("select", path, "-k", 20, "--json", ranks=2))
    assert sorted(json.loads(done.stdout)["indices"]) == list(range(9))
    lines = done.stderr.lower().splitlines()
    assert sum("warning" in line and "20" in line for line in lines) == 1


class TestOutAndEvaluate:
    @pytest.mark.parametrize("suffix", ["json", "csv", "h5"])
    def test_evaluate_reads_what_out_wrote(self, rows, rows_file, tmp_path, suffix):
        out = tmp_path / f"picks.{suffix}"
        selected = greedi_json("select", rows_file, "-k", 5, "--out", out, ranks=2)
        assert set(tmp_path.iterdir()) == {rows_file, out}
        assert h5py.is_hdf5(out) == (suffix == "h5")
        if suffix == "json":
            assert json.loads(out.read_text())["indices"] == selected.indices
        evaluated = greedi_json("evaluate", rows_file, "--selection", out)
        assert evaluated.indices == selected.indices
        assert vars(evaluated).keys() == vars(selected).keys()
        assert_scored(evaluated, Exemplar(rows))

    def test_evaluate_reads_one_row_number_a_line(self, rows, rows_file, tmp_path):
        picks = write_lines(tmp_path / "picks.txt", [599, 0, 31])
        result = greedi_json(
            "evaluate", rows_file, "--selection", picks, "--metric", "cosine", ranks=3
        )
        assert result.indices == [599, 0, 31]
        assert_scored(result, Exemplar(rows, "cosine"))


class TestConvert:
    @pytest.fixture
    def images(self, tmp_path):
        pixels = np.random.default_rng(0).integers(256, size=(90, 4, 3), dtype=np.uint8)
        return write_npy(tmp_path / "images.npy", pixels)

    @pytest.mark.parametrize("ranks", [None, 2])
    def test_the_output_holds_the_same_rows(self, images, tmp_path, ranks):
        out = tmp_path / "images.h5"
        succeeded(greedi("convert", images, out, ranks=ranks))
        assert h5py.is_hdf5(out)
        result = greedi_mpi.select(out, k=4, phantom="origin")
        assert_scored(result, Exemplar(np.load(images), phantom="origin"))

    def test_only_force_replaces_a_file(self, images, rows_file):
        before = rows_file.read_bytes()
        assert_refused(greedi("convert", images, rows_file), "--force")
        assert rows_file.read_bytes() == before
        succeeded(greedi("convert", images, rows_file, "--force"))
        assert greedi_mpi.select(rows_file, k=1).rows == 90


@pytest.mark.parametrize("linked", [False, True], ids=["same-name", "through-a-link"])
@pytest.mark.parametrize("command", ["select", "convert"])
def test_no_command_overwrites_an_input(rows_file, tmp_path, command, linked):
    before, source = rows_file.read_bytes(), rows_file
    if linked:
        source = tmp_path / "link.h5"
        source.symlink_to(rows_file)
    tail = ["-k", 2, "--out", rows_file] if command == "select" else [rows_file, "--force"]
    assert_refused(greedi(command, source, *tail), "input")
    assert rows_file.read_bytes() == before


@pytest.mark.parametrize("ranks", [None, 2])
def test_doctor_describes_the_installation(ranks):
    report = succeeded(greedi("doctor", ranks=ranks)).stdout.lower()
    for topic in ("mpi", "rank", "hdf5", "blas", "thread"):
        assert topic in report


class TestProgress:
    @pytest.mark.parametrize("ranks", [None, 2])
    def test_a_log_gets_a_few_plain_lines_and_a_summary(self, large_file, ranks):
        done = succeeded(greedi("select", large_file, "-k", 20, ranks=ranks))
        assert 1 <= len(done.stderr.splitlines()) <= 40
        assert not re.search(r"[\r\x1b]", done.stderr + done.stdout)
        assert "loss" in done.stdout.lower()
        assert len(done.stdout.splitlines()) <= 40

    def test_a_terminal_gets_a_bar_that_redraws_its_line(self, large_file):
        def drain(screen):
            shown = b""
            with contextlib.suppress(OSError):  # Linux ends a terminal's output with EIO.
                while block := os.read(screen, 4096):
                    shown += block
            os.close(screen)
            return shown

        screen, terminal = pty.openpty()
        fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
        with ThreadPoolExecutor(1) as pool:
            shown = pool.submit(drain, screen)
            try:
                result = greedi_json(
                    "select", large_file, "-k", 20, stderr=terminal, env={"TERM": "xterm"}
                )
            finally:
                os.close(terminal)
        assert len(result.indices) == 20
        assert re.search(rb"\r[^\r\n]*%", shown.result())


def test_a_missing_value_may_look_like_an_option(rows, tmp_path):
    path = write_npy(tmp_path / "input.npy", np.vstack([rows, np.full(5, -1e30)]))
    assert greedi_json("select", path, "-k", 2, "--missing-value", "-1e30").skipped == 1


LINGERING = """
import time
from greedi_mpi.cli import main
from greedi_mpi.parallel import launcher

def disconnect(end=launcher.disconnect):
    end()
    time.sleep(0.3 * launcher.launched_rank())

launcher.disconnect = disconnect
main()
"""


@pytest.mark.slow
def test_ranks_that_leave_last_are_not_killed(tmp_path):
    np.save(path := tmp_path / "rows.npy", np.eye(9))
    succeeded(run([*mpirun(), "-n", 2, sys.executable, "-c", LINGERING, "select", path, "-k", 2]))
