"""What the map, the pictures and the list of picks show, against plain NumPy."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy import sparse
from scipy.spatial.distance import cdist
from support.datasets import write_lines, write_npy
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.stored_result import revisit
from greedi_mpi.report import images, plots
from greedi_mpi.report.page import page
from greedi_mpi.report.row_map import colour_of

ROOT = Path(__file__).parents[2]
POINTS = np.random.default_rng(0).uniform([30, 100], [60, 140], (120, 2))


def views_of(result):
    return revisit(result, [*map(Path, result.settings["input"])], None, Progress())


def map_of(result):
    return plots.of(result, views_of(result))["map"].axes[0]


def cells(text):
    """Of the page's first table, by row."""
    rows = re.findall("<tr>(.*?)</tr>", text.partition("</table>")[0])
    return [[re.sub("<.*?>", "", cell) for cell in re.split("</t[dh]>", row)[:-1]] for row in rows]


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
@pytest.mark.parametrize("values", [[0, 4, 16], [100, 101, 104]])
def test_images_of_any_range_go_from_black_to_white(kind, values):
    ((image,),) = images.as_images([(np.arange(1), np.array([[values]], kind))])
    assert np.asarray(image)[0, :, 0].tolist() == [0, 64, 255]


@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
@pytest.mark.parametrize("targeted", [False, True])
def test_each_dot_has_the_colour_of_its_nearest_pick(objective, targeted, tmp_path):
    served = POINTS[:40] + 3 if targeted else POINTS
    target = write_npy(tmp_path / "target.npy", served) if targeted else None
    path = write_npy(tmp_path / "points.npy", POINTS)
    result = greedi_mpi.select(path, 5, objective=objective, target=target)
    axes, picks = map_of(result), POINTS[result.indices]
    dots = axes.collections[targeted]
    np.testing.assert_array_equal(dots.get_offsets(), served)
    colours = [to_rgb(colour_of(at)) for at in cdist(served, picks).argmin(axis=1)]
    np.testing.assert_allclose(dots.get_facecolors()[:, :3], colours)
    assert [(text.get_text(), *text.xy) for text in axes.texts] == [
        (str(number), *point) for number, point in enumerate(picks, 1)
    ]


def test_a_given_table_colours_its_columns(tmp_path):
    table = cdist(POINTS, POINTS)
    result = greedi_mpi.select(write_npy(tmp_path / "table.npy", table), 4, metric="precomputed")
    np.testing.assert_array_equal(views_of(result).map.served_by, table[result.indices].argmin(0))


@pytest.mark.parametrize(
    "options", [{"initial": [3]}, {"stratify": np.arange(120) % 2}, {"target": POINTS[:9]}]
)
def test_no_colours_where_the_nearest_pick_may_not_be_the_one_that_serves(options, tmp_path):
    path = write_npy(tmp_path / "points.npy", POINTS)
    greedi_mpi.select(path, 4, out=tmp_path / "picks.json", **options)
    dots = map_of(read_result(tmp_path / "picks.json")).collections[0]
    assert len(dots.get_facecolors()) == 1


@pytest.mark.parametrize(
    ("options", "order"), [({"metric": "haversine"}, [1, 0]), ({"preprocess": "unit-rows"}, [0, 1])]
)
def test_two_columns_keep_their_names_and_values(options, order, tmp_path):
    names, points = ["north", "<b>east"], POINTS.round(3)
    path = write_lines(tmp_path / "towns.csv", [",".join(names), *(f"{a},{b}" for a, b in points)])
    result = greedi_mpi.select(path, 3, **options)
    axes = map_of(result)
    assert [axes.get_xlabel(), axes.get_ylabel()] == [names[at] for at in order]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), points[:, order])
    head, *rows = cells(page(result, views_of(result)))
    assert head == ["pick", "row", "stands for", "north", "&lt;b&gt;east"]
    truth = np.column_stack([[1, 2, 3], result.indices, result.sizes, points[result.indices]])
    np.testing.assert_allclose(np.array(rows, float), truth)


def test_embeddings_list_their_nearest_ids_or_else_their_row_numbers(tmp_path):
    rows, names = np.random.default_rng(0).normal(size=(90, 20)), [f"n{i}" for i in range(90)]
    path, ids = write_npy(tmp_path / "rows.npy", rows), write_lines(tmp_path / "ids.txt", names)
    result = greedi_mpi.select(path, 3, metric="cosine", ids=ids, report=tmp_path / "page.html")
    nearest = cdist(rows[result.indices], rows, "cosine").argsort(axis=1)[:, 1:4]

    def assert_listed(text, prefix):
        listed = [row[-1].split() for row in cells(text)[1:]]
        assert listed == [[f"{prefix}{row}" for row in near] for near in nearest]

    assert_listed((tmp_path / "page.html").read_text(), "n")
    assert_listed(page(result, views_of(result)), "n")
    write_lines(ids, names[::-1])
    assert_listed(page(result, views_of(result)), "")
    ids.unlink()
    assert_listed(page(result, views_of(result)), "")


def test_sparse_rows_list_their_nearest_rows(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.random((80, 40)) * (rng.random((80, 40)) < 0.3)
    result = greedi_mpi.select(sparse.csr_array(rows), 2, report=tmp_path / "page.html")
    listed = [row[-1].split() for row in cells((tmp_path / "page.html").read_text())[1:]]
    assert listed == cdist(rows[result.indices], rows).argsort()[:, 1:4].astype(str).tolist()


def test_no_picks_have_a_page(tmp_path):
    greedi_mpi.select(np.zeros((4, 4)), objective="cut", report=tmp_path / "page.html")
    assert "No row was picked." in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("suffix", ["json", "h5"])
def test_a_released_result_has_a_page(suffix):
    folder = ROOT / "tests/fixtures/format-1"
    result = read_result(folder / f"result.{suffix}")
    text = page(result, revisit(result, [folder / "table.h5"], None, Progress()))
    assert [row[1] for row in cells(text)[1:]] == result.ids


@pytest.mark.slow
def test_the_demo_has_both_rounds_and_one_pick_of_each_digit(tmp_path, monkeypatch):
    digits = pytest.importorskip("sklearn.datasets").load_digits().target
    path, report = tmp_path / "digits.h5", tmp_path / "report.html"
    monkeypatch.setattr("sys.argv", ["write_digits.py", str(path)])
    runpy.run_path(str(ROOT / "examples/write_digits.py"))
    flags = "-k", 10, "--partitions", 4, "--image-shape", "8x8", "--report", report
    result = greedi_json("select", path, *flags, ranks=4)
    assert {"first round", "second round"} <= set(result.seconds)
    assert not [warning for warning in result.warnings if "sit idle" in warning]
    assert sorted(digits[result.indices]) == list(range(10))
    assert report.read_text().partition("<details>")[0].count("<figure>") == 10
