"""`greedi report`: a page, and pictures if asked, from a stored result."""

import argparse
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.opening import paths_in
from greedi_mpi.io.writers.atomic import check_writable, writing
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.parallel.job import Progress, log
from greedi_mpi.pipeline.checks import check_plotting
from greedi_mpi.pipeline.stored_result import revisit


def report(arguments: argparse.Namespace, progress: Progress) -> str:
    check_plotting()
    from greedi_mpi.report import write_pictures, write_report

    result = read_result(arguments.result)
    inputs = arguments.input or [Path(name) for name in result.settings.get("input", [])]
    served = paths_in(result.settings.get("target"))
    check_writable("--out", arguments.out, [*inputs, *served], [arguments.result])
    if arguments.png:
        with writing(arguments.png):
            arguments.png.mkdir(parents=True, exist_ok=True)
    shape, views = arguments.image_shape or result.settings.get("image_shape"), None
    try:
        if not inputs:
            raise InputError("the result names no input file: name one with --input")
        views = revisit(result, inputs, shape, progress)
    except InputError as error:
        if arguments.input or arguments.image_shape:
            raise
        log.warning("the report has no map, because %s", error)
    write_report(result, views, arguments.out)
    if arguments.png:
        write_pictures(result, views, arguments.png)
    return f"wrote {arguments.out}"
