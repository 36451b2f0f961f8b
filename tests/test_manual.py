"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.datasets import blobs, write_h5, write_lines
from support.launch import greedi, run, succeeded

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^    (?:mpirun -n (\d+) )?greedi (.*)", re.MULTILINE)


def having(pattern):
    pages = [page for page in PAGES if pattern.search(page.read_text())]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@having(PYTHON)
def test_python_examples(page, tmp_path):
    succeeded(
        run([sys.executable, "-c", "\n".join(PYTHON.findall(page.read_text()))], cwd=tmp_path)
    )


@pytest.fixture
def folder(tmp_path):
    """The files that the examples name."""
    rng = np.random.default_rng(0)
    write_h5(tmp_path / "images.h5", rows=rng.integers(256, size=(200, 32, 32, 3), dtype=np.uint8))
    write_h5(tmp_path / "rows.h5", rows=blobs(600, 5))
    birds = [f"{'ABC'[i % 3]},{rng.normal(40):.1f},{2007 + i % 2}" for i in range(60)]
    write_lines(tmp_path / "penguins.csv", ["species,bill,year", *birds])
    write_h5(tmp_path / "pool.h5", rows=blobs(600, 5))
    pq.write_table(pa.table({"x": blobs(50, 5, 1).tolist()}), tmp_path / "test_set.parquet")
    np.save(tmp_path / "points.npy", 3 * rng.random((600, 3)))
    cells = [f"{'ABC'[i % 3]},{rng.normal():.3f},{rng.random():.3f}" for i in range(600)]
    for name in ("cells", "reviews"):
        write_lines(tmp_path / f"{name}.csv", ["kind,size,quality", *cells])
    return tmp_path


@having(COMMAND)
def test_commands(page, folder):
    for ranks, words in COMMAND.findall(page.read_text()):
        succeeded(greedi(*shlex.split(words, comments=True), ranks=ranks, cwd=folder))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{name}#{anchor}")
    assert broken == []
