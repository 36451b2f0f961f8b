"""The views of a stored result, from its input read again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.lists import row_numbers
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.methods.base import Plan
from greedi_mpi.metrics import METRICS
from greedi_mpi.objectives import OBJECTIVES
from greedi_mpi.objectives.base import Purpose
from greedi_mpi.options import ARRAY, SHAPES_ROWS, Options
from greedi_mpi.parallel.job import Progress, log
from greedi_mpi.pipeline.finish.views import Views, gather_views
from greedi_mpi.pipeline.prepare import checks
from greedi_mpi.pipeline.prepare.loading import named_rows, open_input, read_rows, workload
from greedi_mpi.pipeline.prepare.memory import share_out
from greedi_mpi.pipeline.prepare.other_rows import TARGET
from greedi_mpi.pipeline.start import start
from greedi_mpi.result import Result


def revisit(result: Result, inputs: list[Path], image_shape: Any, progress: Progress) -> Views:
    """In one process. A result never makes this run code, so no user's function is loaded."""
    try:
        return _views(result, inputs, result.settings.get("target"), image_shape, progress)
    except InputError as error:
        if not str(error).startswith(TARGET):
            raise
        log.warning("the map lacks the target's rows, because of %s", error)
        return _views(result, inputs, None, image_shape, progress)


def reading_options(result: Result) -> dict[str, Any]:
    return {name: result.settings.get(name) for name in Options.having(SHAPES_ROWS)}


def columns_taken(result: Result) -> tuple[str, ...]:
    """What its run gave as per-row arrays. Those that name columns were no features."""
    arrays: dict[str, Any] = {name: result.settings.get(name) for name in Options.having(ARRAY)}
    return tuple(Options(**arrays).columns_taken())


def _views(
    result: Result, inputs: list[Path], target: Any, image_shape: Any, progress: Progress
) -> Views:
    settings = result.settings
    given = reading_options(result)
    given["objective"] = result.objective if result.objective in OBJECTIVES else None
    if given["metric"] not in (None, *METRICS):
        log.warning("the map's clusters and the nearest rows go by the Euclidean distance")
        given["metric"] = None
    given |= {"target": target, "image_shape": image_shape, "no_mpi": True}
    with start(given, None, progress) as (job, options):
        objective = checks.build_objective(options)
        source = open_input(job, inputs, options, objective.reads, columns_taken(result))
        checks.check_image_shape(options, objective, source.width)
        if source.rows != result.rows:
            raise InputError(
                f"{source.name} has {source.rows:,} rows, but the result is of "
                f"{result.rows:,}: name the right file with --input"
            )
        with suppress(InputError):  # If their file is gone, the nearest rows go by number.
            if SideFiles(job, source, settings.get("ids")).ids:
                options = replace(options, ids=settings.get("ids"))
        ids = row_numbers("the result", result, source.rows)
        load = workload(job, source, objective, options, len(ids), 0)
        budget = share_out(job, options, load, Plan([]), source.buffer_bytes)
        data = read_rows(job, source, load, options, {}, budget.room, Purpose(approximate=True))
        picks = named_rows(data, "the result", ids)
        return gather_views(data, objective, picks, options.image_shape)
