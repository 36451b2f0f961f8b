"""What a Python caller sees of the options. As a script, it writes `api.pyi` again."""

import ast
import inspect
import pydoc
import re
import subprocess
import sys
import textwrap
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from greedi_mpi import InputError, assign, evaluate, select
from greedi_mpi.options import Options
from greedi_mpi.options.keywords import KeywordWording

ROOT = Path(__file__).resolve().parents[1]
STUB = ROOT / "greedi_mpi" / "api.pyi"
ROWS = np.random.default_rng(0).random((40, 3))
HEAD = """# Made from the options by `python tests/test_keywords.py`. Do not edit.

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from greedi_mpi.constraints.independence import Independence
from greedi_mpi.objectives.user import UserObjective
from greedi_mpi.optimizers.user import Round
from greedi_mpi.result import Assignment, Result

StrPath: TypeAlias = str | PathLike[str]
Quota: TypeAlias = int | np.integer | str | Mapping[Any, int | np.integer]
"""


def stub():
    text = HEAD
    for call in (select, evaluate, assign):
        lines = []
        for each in inspect.signature(call).parameters.values():
            lines += ["*"] * (each.name == "comm")
            kind = "Any" if each.annotation is Any else each.annotation
            lines.append(
                f"{each.name}: {kind}" + f" = {each.default!r}" * (each.default is not each.empty)
            )
        gives = "Assignment" if call is assign else "Result"
        about = textwrap.indent(f'"""{call.__doc__}\n"""', "    ")
        text += f"\ndef {call.__name__}({', '.join(lines)}) -> {gives}:\n{about}\n"
    return text


def test_the_stub_is_that_of_todays_options():
    same = ast.dump(ast.parse(STUB.read_text())) == ast.dump(ast.parse(stub()))
    assert same, "run `python tests/test_keywords.py`"


def test_help_shows_every_keyword():
    shown, page = inspect.signature(select).parameters, pydoc.render_doc(select)
    for entry in fields(Options):
        assert shown[entry.name].default == entry.default
        assert re.search(rf"^ +{entry.name}: \S", page, re.MULTILINE)
    assert "--" not in page


def test_evaluate_shows_just_the_keywords_that_it_takes(tmp_path):
    others = {"until": 1, "method": "greedi", "partitions": 2, "alpha": 2, "partitioner": "random"}
    others |= {"evaluation": "local", "optimizer": "lazy", "checkpoint": tmp_path, "dry_run": True}
    others |= {"ranks": 2}
    hidden = inspect.signature(select).parameters.keys() - inspect.signature(evaluate).parameters
    assert hidden == others.keys()
    for name, value in others.items():
        with pytest.raises(InputError, match=f"{name}.* does not apply to evaluate"):
            evaluate(ROWS, [0], **{name: value})


CALLS = """
from pathlib import Path
from typing import Any
import numpy as np
import greedi_mpi
from greedi_mpi import Independence, evaluate, select

def calls(X: np.ndarray, name: str, own: greedi_mpi.UserObjective, more: dict[str, Any]) -> None:
    result = greedi_mpi.select("a.h5", k=50, objective="exemplar", preprocess=["unit-rows"])
    select(X, "1%", metric=name, seed=np.int64(1), memory="1G", out=Path("a.json"), threads=None)
    select(X, costs=[X, "c"], budget=[1, 2.5], groups="g", per_group={"a": 3}, initial=result)
    select(X, 3, objective=own, optimizer=lambda round: round.picks, exclude=range(3), **more)
    select(X, 3, constraints=[Independence(bool)], columns=[0, "a"], weights={"a": 1}, alpha=2)
    select(X, 3, preprocess="a,b", partitions="ranks", image_shape=(2, 2), missing_value=-9)
    evaluate(greedi_mpi.Shard(X), result.indices, k=3, bandwidth=np.float32(1), comm=None).value
    greedi_mpi.select(X, 3, metrik="cosine")  # wrong
    greedi_mpi.select(X, 3, seed="one")  # wrong
    greedi_mpi.selekt(X, 3)  # wrong
    select(X, 2.5)  # wrong
    select(X, 3, certify="yes")  # wrong
    select(X, 3).indexes  # wrong
    evaluate(X, [0], method="greedi")  # wrong
"""
# Following only the modules that the signatures name keeps the run short.
SETTINGS = """[mypy]
follow_imports = silent
[mypy-greedi_mpi.*,scipy.*]
follow_imports = skip
follow_imports_for_stubs = True
[mypy-greedi_mpi,greedi_mpi.api,greedi_mpi.result,greedi_mpi.*.user,greedi_mpi.*.independence]
follow_imports = silent
"""


@pytest.mark.slow
def test_mypy_rejects_the_wrong_calls_and_no_others(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "calling.py").write_text(CALLS)
    (tmp_path / "mypy.ini").write_text(SETTINGS.replace("[mypy]", f"[mypy]\nmypy_path = {ROOT}"))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--cache-dir",
        ROOT / ".mypy_cache/calls",
        "calling.py",
    ]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    wrong = {at for at, line in enumerate(CALLS.split("\n"), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"calling.py:(\d+): error", said))) == wrong, said


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"metrik": "cosine"}, "no option 'metrik': did you mean 'metric'?"),
        ({"random_state": 1}, "did you mean 'seed'?"),
        ({"k": None}, "give `k`, as in k=50"),
        ({"metric": "a --seed 3"}, "`metric` cannot be 'a --seed 3': give"),
        ({"metric": "cosine", "phantom": "origin"}, 'with metric="cosine": use phantom="far"'),
        (
            {"objective": "k-center", "optimizer": "lazy"},
            'method="auto", "greedi" or "centralized", without `optimizer`',
        ),
        ({"stratify": [0, 1] * 20, "certify": True}, "`stratify` does not go with certify=True,"),
        ({"out": "my --seed 3 -k 2.txt"}, "`out` my --seed 3 -k 2.txt has no"),
    ],
)
def test_errors_name_keywords(keywords, message):
    with pytest.raises(InputError, match=re.escape(message)):
        select(ROWS, **{"k": 3, **keywords})


@pytest.mark.parametrize("given", ["a --metric cosine b.csv", "", "*.csv"])
def test_a_file_name_is_left_alone(tmp_path, given):
    path = tmp_path / "a --metric cosine b.csv"
    path.write_text("x,y,name\n1,2,a\n3,5,b\n")
    with pytest.raises(InputError, match=f"`columns` names text in {re.escape(str(path))}"):
        select(tmp_path / given, 1, columns="name")


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("as in --dtype float32 --width 768", 'as in dtype="float32", width=768'),
        ("a rank's --memory, or a label's -k", "a rank's `memory`, or a label's `k`"),
        ("add --drop-columns '--ids'", "add drop_columns='--ids'"),
        (
            "use `nccopy -k nc4` on a--out or --out.csv",
            "use `nccopy -k nc4` on a--out or --out.csv",
        ),
    ],
)
def test_wording(written, said):
    assert KeywordWording({})(written) == said


def test_warnings_name_keywords(caplog):
    (warning,) = select(ROWS, 2, until=0.001).warnings
    assert warning.startswith("until=0.001 was not reached")
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("name", "more"), [("ids", {}), ("stratify", {}), ("groups", {"per_group": 3})]
)
def test_a_short_list_of_labels_names_no_columns(name, more):
    labels = [str(row if name == "ids" else row % 2) for row in range(len(ROWS))]
    listed = select(ROWS, 4, **{name: labels}, **more)
    assert listed.loss == select(ROWS, 4, **{name: np.array(labels)}, **more).loss


def test_a_result_prints_in_a_few_lines():
    result = select(ROWS, 30, ids=[f"{'long' * 30}\n{row}" for row in range(40)], certify=True)
    lines = repr(result).splitlines()
    assert len(lines) == 5 and max(map(len, lines)) <= 120
    assert "30 of 40 rows" in lines[0] and f"loss={result.loss:.6g}" in lines[1]
    assert lines[2].startswith(f"  indices=[{result.indices[0]}, ")


if __name__ == "__main__":
    STUB.write_text(stub())
    subprocess.run([sys.executable, "-m", "ruff", "format", STUB], check=True)
