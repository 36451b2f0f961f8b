"""`greedi report`: a page, and pictures if asked, from stored results."""

import argparse
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.companions import is_result
from greedi_mpi.io.opening import paths_in
from greedi_mpi.io.source import reading
from greedi_mpi.io.writers.atomic import check_writable, writing
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.parallel.job import Progress, log
from greedi_mpi.pipeline.finish.views import Views
from greedi_mpi.pipeline.prepare.checks import check_plotting
from greedi_mpi.pipeline.stored_result import revisit
from greedi_mpi.report import write_report, write_runs
from greedi_mpi.result import Result


def report(arguments: argparse.Namespace, progress: Progress) -> str:
    paths = list(dict.fromkeys(path for given in arguments.results for path in _results_in(given)))
    results = list(map(read_result, paths))
    named = [Path(name) for result in results for name in result.settings.get("input", [])]
    inputs = arguments.input or list(dict.fromkeys(named) if results[1:] else named)
    served = [path for result in results for path in paths_in(result.settings.get("target"))]
    if arguments.png or not results[1:]:
        check_plotting()
    check_writable("--out", arguments.out, [*inputs, *served], paths)
    if results[1:]:
        _check_runs(arguments, paths, results)
    if arguments.png:
        with writing(arguments.png):
            arguments.png.mkdir(parents=True, exist_ok=True)
    if results[1:]:
        write_runs(results, arguments.out, pictures=arguments.png)
    else:
        views = _views(arguments, results[0], inputs, progress)
        write_report(results[0], views, arguments.out, arguments.png)
    return f"wrote {arguments.out}"


def _results_in(given: Path) -> list[Path]:
    if not given.is_dir():
        return [given]
    with reading(given):
        files = (path for path in sorted(given.iterdir()) if path.is_file())
        found = [p for p in files if p.name[0] != "." and p.suffix != ".csv" and is_result(p)]
    if not found:
        raise InputError(f"{given} holds no .json or .h5 result: name the folder that --out wrote")
    return found


def _check_runs(arguments: argparse.Namespace, paths: list[Path], results: list[Result]) -> None:
    if arguments.input or arguments.image_shape:
        raise InputError("--input and --image-shape apply to one result: leave them out")
    for path, result in zip(paths, results, strict=True):
        if result.plan or not (result.ranks and result.rows and result.seconds.get("total")):
            raise InputError(f"{path} is not the result of a timed run: leave it out")


def _views(
    arguments: argparse.Namespace, result: Result, inputs: list[Path], progress: Progress
) -> Views | None:
    try:
        if not inputs:
            raise InputError("the result names no input file: name one with --input")
        shape = arguments.image_shape or result.settings.get("image_shape")
        return revisit(result, inputs, shape, progress)
    except InputError as error:
        if arguments.input or arguments.image_shape:
            raise
        log.warning("the report has no map, because %s", error)
        return None
