"""What a release has promised: its names, its flags, its picks and the files that it wrote.

Lists here may grow, but nothing in them may go. The fixtures are never written again.
"""

import inspect
import json
import re
import shutil
from dataclasses import fields
from pathlib import Path

import h5py
import pytest
from support.launch import greedi, succeeded
from support.released_calls import CALLS, DATA

import greedi_mpi
from greedi_mpi.io.writers.results import read_result

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"
PICKS = [5, 17, 6, 19]
SIGNATURES = {
    "select": "data k",
    "evaluate": "data selection",
    "assign": "data to",
    "gp_predict": "active_rows active_targets query_rows bandwidth noise",
    "check_objective": "objective rows seed",
    "Shard": "rows",
    "Independence": "test p",
}
MEMBERS = {
    "UserObjective": "monotone value gains",
    "Round": "picks value candidates gains add reset",
    "Result": "to_dict proof",
    "InputError": "args",
    "Stopped": "args",
}
RESULT = """format objective method rows skipped indices ids gains value loss sizes upper_bound
    loss_lower_bound plan seconds ranks warnings settings"""
READING = """objective dataset format columns drop-columns ignore-weights ids memory threads no-mpi
    quiet"""
SCORING = f"""{READING} initial metric phantom weights bandwidth noise kernel quality undirected
    preprocess missing missing-value exclude costs budget groups per-group min-distance seed certify
    out report image-shape rows-out assignments json"""
CHOOSING = "method partitions alpha partitioner evaluation optimizer checkpoint dry-run"
FLAGS = {
    "select": f"{SCORING} {CHOOSING}",
    "evaluate": f"{SCORING} selection",
    "convert": f"{READING} force",
    "report": "out input png image-shape quiet",
}


def test_public_names():
    assert set(greedi_mpi.__all__) == {*SIGNATURES, *MEMBERS}
    for name, parameters in SIGNATURES.items():
        shown = inspect.signature(getattr(greedi_mpi, name)).parameters.values()
        assert [each.name for each in shown if each.kind != each.KEYWORD_ONLY] == parameters.split()
    for name, members in MEMBERS.items():
        assert set(members.split()) <= set(dir(getattr(greedi_mpi, name)))
    assert set(RESULT.split()) <= {entry.name for entry in fields(greedi_mpi.Result)}


@pytest.mark.parametrize(
    ("call", "flags"), [("select", f"{SCORING} {CHOOSING}"), ("evaluate", SCORING)]
)
def test_keywords(call, flags):
    released = {*flags.replace("-", "_").split(), "k", "comm", "constraints"} - {"quiet", "json"}
    assert released <= set(inspect.signature(getattr(greedi_mpi, call)).parameters)


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    listed = re.findall(r"^  --([\w-]+)", succeeded(greedi(command, "--help")).stdout, re.MULTILINE)
    assert set(FLAGS[command].split()) <= set(listed)
    assert "constraints" not in listed, "a keyword for Python alone must not become a flag"


@pytest.mark.parametrize("suffix", ["json", "h5", "csv"])
def test_a_stored_result_opens(suffix):
    path = FIXTURES / f"result.{suffix}"
    again = greedi_mpi.evaluate(FIXTURES / "table.h5", path)
    assert again.indices == PICKS
    if suffix != "csv":
        stored = read_result(path)
        assert (stored.ids, stored.sizes) == (again.ids, again.sizes)
        assert stored.gains == pytest.approx(again.gains)
        assert stored.settings["partitions"] == 3


def test_converted_files_open_whole():
    options = {"groups": "kind", "per_group": 1, "columns": "x,y"}
    converted = greedi_mpi.select(FIXTURES / "table.h5", **options)
    original = greedi_mpi.select(FIXTURES / "table.csv", ids="name", **options)
    assert (converted.ids, converted.value) == (original.ids, original.value)
    weights = {"plum": 10}
    sets = greedi_mpi.select(FIXTURES / "sets.h5", 2, objective="coverage", weights=weights)
    assert (sets.indices, sets.value) == ([2, 0], 14)
    with h5py.File(FIXTURES / "table.h5") as file:
        assert file.attrs["greedi_format"] == 1


def test_a_stored_checkpoint_is_used(tmp_path):
    folder = shutil.copytree(FIXTURES / "checkpoint", tmp_path / "checkpoint")
    options = {"method": "greedi", "partitions": 3, "checkpoint": folder}
    result = greedi_mpi.select(FIXTURES / "table.h5", 4, **options)
    assert (result.indices, result.settings["resumed"], result.warnings) == (PICKS, 4, [])


@pytest.mark.parametrize("call", CALLS)
def test_a_named_method_keeps_its_released_picks(call):
    released = json.loads((FIXTURES.parent / "released-picks.json").read_text())
    data, options = CALLS[call]
    assert greedi_mpi.select(DATA[data], **options).indices == released[call]


def test_a_converted_file_of_packed_bits_opens():
    result = greedi_mpi.evaluate(FIXTURES.with_name("format-2") / "fingerprints.h5", [0])
    assert (result.ids, result.settings["metric"]) == (["a"], "tanimoto")
    assert result.loss == pytest.approx((0 + 1 / 2 + 1) / 3)
