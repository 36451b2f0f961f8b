"""What a notebook's user has: tables, plots, a bar, and the data that they hold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from greedi_mpi import select

ROWS = np.random.default_rng(0).normal(size=(200, 4))


@pytest.mark.slow
def test_the_example_runs_and_shows_a_bar_a_table_and_a_plot(tmp_path):
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "digits.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("% |" in output.get("text", "") for output in outputs)
    shown = [output.get("data", {}) for output in outputs]
    assert any("<th>gain</th>" in each.get("text/html", "") for each in shown)
    assert any("image/png" in each for each in shown)


def test_a_frame_has_the_columns_of_the_csv_and_the_page_escapes_them(tmp_path):
    result = select(ROWS, 12, ids=[f"<b>{at}" for at in range(200)], out=tmp_path / "out.csv")
    pd.testing.assert_frame_equal(result.to_frame(), pd.read_csv(tmp_path / "out.csv"))
    assert "<b>" not in (page := result._repr_html_()) and f"&lt;b&gt;{result.indices[0]}" in page


def test_the_plot_has_a_map_if_the_input_is_a_file(tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    assert [len(select(data, 3).plot().subfigs) for data in (ROWS, tmp_path / "rows.npy")] == [2, 3]


def test_series_of_vectors_and_lazy_frames():
    polars, wanted = pytest.importorskip("polars"), select(ROWS, 5).indices
    forms = (
        pd.Series(list(ROWS)),
        pa.array(ROWS.tolist()),
        polars.Series(ROWS),
        polars.LazyFrame(ROWS),
    )
    assert [select(form, 5).indices for form in forms] == [wanted] * 4


def test_a_warning_names_the_columns_that_were_left_out():
    frame = pd.DataFrame(ROWS).assign(colour="red")
    assert "colour" in select(frame, 2).warnings[0]
    assert not select(frame, 2, drop_columns="colour").warnings
