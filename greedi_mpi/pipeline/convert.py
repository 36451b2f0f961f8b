"""The work of `greedi convert`."""

from pathlib import Path
from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.opening import SidePath
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.writers.atomic import check_writable
from greedi_mpi.io.writers.convert import write_converted
from greedi_mpi.options import Options
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.parallel.launcher import connect
from greedi_mpi.pipeline.prepare.checks import build_objective
from greedi_mpi.pipeline.prepare.loading import open_input


def convert(
    inputs: list[Path], output: Path, force: bool, given: dict[str, Any], progress: Progress
) -> str:
    """Collective, but rank 0 does the work. Returns a line that says what was written."""
    comm = connect(None, bool(given.get("no_mpi")))
    with comm.together():
        options = Options.parse(given)
        if not comm.is_root:
            return ""
        named = [SidePath.of(options.ids).path] if options.ids else []
        check_writable("the output", output, [*inputs, *named])
        if output.exists() and not force:
            raise InputError(f"{output} exists: choose another name, or replace it with --force")
        reads = build_objective(options).reads if given.get("objective") else None
        alone = Comm()
        with (
            alone.together(),
            Job(alone, options.threads, options.memory, progress).running() as job,
        ):
            source = open_input(job, inputs, options, reads)
            ids = SideFiles(job, source, options.ids).ids
            with job.phase("convert", passes=1):
                write_converted(job, source, ids.column if ids else None, output)
        return f"wrote {source.rows:,} rows of {source.width:,} columns to {output}"
