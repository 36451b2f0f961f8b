"""HTML and plots from a result."""

from pathlib import Path

from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.pipeline.views import Views
from greedi_mpi.report import images, plots
from greedi_mpi.report.page import page
from greedi_mpi.result import Result


def write_report(result: Result, views: Views | None, path: Path) -> None:
    text = page(result, views)
    with atomically(path) as draft:
        draft.write_text(text, "utf-8", errors="replace")


def write_pictures(result: Result, views: Views | None, folder: Path) -> None:
    """Each plot, and the exemplars if they are images, as a PNG file."""
    files = {name: plots.encoded(plot, "png") for name, plot in plots.of(result, views).items()}
    if views and views.pictures:
        files["exemplars"] = images.sheet(views.pictures)
    for name, content in files.items():
        with atomically(folder / f"{name}.png") as draft:
            draft.write_bytes(content)
