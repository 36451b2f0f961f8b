"""HTML and plots from results. Matplotlib loads only when something is drawn."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.pipeline.finish.outcome import Outcome
from greedi_mpi.pipeline.finish.views import Views
from greedi_mpi.pipeline.prepare.checks import check_plotting
from greedi_mpi.result import Result


def reported(job: Job, options: Options, outcome: Outcome) -> Result:
    """A run's result, once rank 0 has written the page that `--report` asks for."""
    if outcome.views and options.report and job.comm.is_root:
        write_report(outcome.result, outcome.views, options.report)
    return outcome.result


def write_report(
    result: Result, views: Views | None, path: Path, pictures: Path | None = None
) -> None:
    """With `pictures`, each plot is also a PNG file in that folder, and so are exemplar images."""
    from greedi_mpi.report import images, plots
    from greedi_mpi.report.page import page

    figures = plots.of(result, views)
    _write(path, page(result, views, figures), pictures, figures)
    if pictures and views and views.pictures:
        with atomically(pictures / "exemplars.png") as draft:
            draft.write_bytes(images.sheet(views.pictures))


def figure_of(result: Result) -> Any:
    """A report's plots side by side. It has a map if the input is files that can be read again."""
    check_plotting()
    from greedi_mpi.pipeline.stored_result import revisit
    from greedi_mpi.report import plots

    views = None
    if inputs := result.settings.get("input"):
        with suppress(InputError):
            views = revisit(result, list(map(Path, inputs)), None, Progress())
    return plots.together(result, views)


def write_runs(
    results: Sequence[Result],
    path: Path,
    warnings: Sequence[str] = (),
    pictures: Path | None = None,
) -> None:
    """The same for several results."""
    from greedi_mpi.report.runs_page import runs_page

    text, figures = runs_page(results, warnings)
    _write(path, text, pictures, figures)


def _write(path: Path, text: str, pictures: Path | None, figures: dict[str, Any]) -> None:
    with atomically(path) as draft:
        draft.write_text(text, "utf-8", errors="replace")
    if pictures and figures:
        from greedi_mpi.report.plots import encoded

        for name, figure in figures.items():
            with atomically(pictures / f"{name.replace(' ', '-')}.png") as draft:
                draft.write_bytes(encoded(figure, "png"))
