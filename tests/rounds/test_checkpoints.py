"""A run that is stopped or killed goes on from its checkpoint, to the unbroken run's answer."""

import json
import shutil
import signal
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_h5
from support.interrupt import interrupted, pieces
from support.launch import greedi, greedi_json

pytestmark = pytest.mark.slow

PHASES = ["open", "read", "first round", "merge", "second round", "score", "assign"]
SMALL = ("select", "input.h5", "-k", 5, "--method", "greedi", "--checkpoint", "saved")


def assignments(path):
    with h5py.File(path) as file:
        return np.stack([file["nearest"][:], file["distance"][:]])


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A run with every phase, each long enough to be hit, and its unbroken outcome."""
    folder = tmp_path_factory.mktemp("job")
    path = write_h5(folder / "input.h5", rows=blobs(100_000, 8).astype(np.float32))
    arguments = ["select", path, "-k", 20, "--partitions", 400]
    result = greedi_json(*arguments, "--assignments", folder / "nearest.h5", ranks=2)
    nearest = assignments(folder / "nearest.h5")
    return SimpleNamespace(arguments=arguments, indices=result.indices, nearest=nearest)


def assert_resumes(arguments, indices, ranks):
    result = greedi_json(*arguments, ranks=ranks)
    assert result.indices == indices
    assert result.settings["resumed"] > 0


@pytest.mark.parametrize(
    ("signum", "victims", "ranks"), [(signal.SIGTERM, [0, 1], 3), (signal.SIGUSR1, [1], None)]
)
def test_a_signal_saves_and_other_ranks_go_on(job, tmp_path, signum, victims, ranks):
    arguments = [*job.arguments, "--checkpoint", tmp_path / "saved", "--out", tmp_path / "out.json"]
    done = interrupted(arguments, signum, victims, after="first round")
    assert done.returncode == 3, done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out.json").exists()
    assert_resumes(arguments, job.indices, ranks)


@pytest.mark.parametrize("place", range(len(PHASES)), ids=PHASES)
def test_a_killed_rank_ends_the_job_and_leaves_nothing_partial(job, tmp_path, place):
    out, nearest = tmp_path / "out.json", tmp_path / "nearest.h5"
    outputs = ["--out", out, "--assignments", nearest, "--checkpoint", tmp_path / "saved"]
    arguments = [*job.arguments, *outputs]
    done = interrupted(arguments, signal.SIGKILL, [place % 2], after=[None, *PHASES][place])
    assert done.returncode not in (0, 3), done.stderr
    assert not out.exists() or json.loads(out.read_text())["indices"] == job.indices
    assert not nearest.exists() or np.array_equal(assignments(nearest), job.nearest)

    result = greedi_json(*arguments, ranks=2)
    assert result.indices == json.loads(out.read_text())["indices"] == job.indices
    assert np.array_equal(assignments(nearest), job.nearest)
    if place > PHASES.index("merge"):
        assert result.settings["resumed"] > 0


def test_centralized_resumes(tmp_path):
    path = write_h5(tmp_path / "input.h5", rows=blobs(8000, 6))
    arguments = ["select", path, "-k", 800, "--method", "centralized"]
    unbroken, saved = greedi_json(*arguments), tmp_path / "saved"
    arguments += ["--checkpoint", saved]
    done = interrupted(arguments, signal.SIGTERM, [0, 1], "read", lambda: len(pieces(saved)) > 1)
    assert done.returncode == 3, done.stderr
    assert_resumes(arguments, unbroken.indices, ranks=3)


@pytest.fixture(scope="module")
def original(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("finished")
    write_h5(folder / "input.h5", rows=rows)
    return folder, greedi_json(*SMALL, cwd=folder)


class TestFinishedCheckpoint:
    @pytest.fixture
    def first(self, original, tmp_path, monkeypatch):
        """The first run's result, in a working folder that holds a copy of its files."""
        shutil.copytree(original[0], tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        return original[1]

    def test_threads_memory_and_outputs_may_differ(self, first):
        assert not first.settings.get("resumed")
        flags = ["--threads", 1, "--memory", "1G", "--out", "out.csv"]
        assert_resumes([*SMALL, *flags], first.indices, ranks=2)

    @pytest.mark.parametrize("flags", [["-k", 6], ["--seed", 1], ["--preprocess", "unit-rows"]])
    def test_other_options_are_refused(self, first, tmp_path, flags):
        before = pieces(tmp_path / "saved")
        assert_refused(greedi(*SMALL, *flags), "checkpoint")
        assert pieces(tmp_path / "saved") == before

    def test_one_other_value_in_the_data_is_refused(self, first):
        with h5py.File("input.h5", "r+") as file:
            file["rows"][317, 2] += 1
        assert_refused(greedi(*SMALL, ranks=2), "checkpoint")

    @pytest.mark.parametrize("damage", ["cut short", "one digit"])
    def test_a_damaged_piece_is_computed_again(self, first, tmp_path, damage):
        piece = max(pieces(tmp_path / "saved"), key=lambda path: path.stat().st_size)
        text = piece.read_text()
        head, tail = text[: len(text) // 2], text[len(text) // 2 :]
        piece.write_text(head if damage == "cut short" else head + tail.replace("1", "2", 1))
        result = greedi_json(*SMALL)
        assert result.indices == first.indices
        assert any("damaged" in warning for warning in result.warnings)
