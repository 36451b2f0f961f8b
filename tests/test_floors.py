"""A whole run on the oldest dependencies that pyproject.toml allows: make test-floors"""

import os
from importlib.metadata import version

import pytest
from packaging.version import Version
from support.checks import assert_scored
from support.floors import floors
from support.launch import greedi, greedi_json, succeeded
from support.reference import Exemplar

pytestmark = pytest.mark.skipif("GREEDI_FLOORS" not in os.environ, reason="run make test-floors")


@pytest.mark.parametrize(("name", "floor"), floors().items())
def test_a_dependency_is_at_its_floor_and_loads(name, floor):
    assert Version(version(name)) == Version(floor)
    __import__({"scikit-learn": "sklearn"}.get(name, name))


@pytest.mark.slow
def test_two_ranks_pick_and_report(rows, rows_file, tmp_path):
    page = tmp_path / "report.html"
    result = greedi_json("select", rows_file, "-k", 5, "--certify", "--report", page, ranks=2)
    assert_scored(result, Exemplar(rows))
    assert page.read_text().count("<img") == 3


def test_doctor_finds_the_blas():
    assert "not recognised" not in succeeded(greedi("doctor", ranks=2)).stdout
