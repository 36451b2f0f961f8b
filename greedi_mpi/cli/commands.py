"""Runs a command, and turns its outcome into output and an exit status."""

import argparse
import contextlib
import io
import json
import logging
import os
import sys
import time
import traceback

from greedi_mpi.cli.arguments import options_in, parse
from greedi_mpi.cli.summary import summary
from greedi_mpi.errors import InputError, Stopped
from greedi_mpi.parallel import launcher
from greedi_mpi.parallel.job import log
from greedi_mpi.pipeline.select import select
from greedi_mpi.pipeline.start import start
from greedi_mpi.progress import Messages, display
from greedi_mpi.report import reported


def run(words: list[str]) -> int:
    speaks = "--no-mpi" in words or launcher.launched_rank() == 0
    if not speaks:
        sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    elif isinstance(sys.stdout, io.TextIOWrapper):  # Ids may hold more than the locale can show.
        sys.stdout.reconfigure(errors="backslashreplace")
    status, complaint = _attempt(words)
    if complaint and speaks:
        print(f"greedi: {complaint}", file=sys.stderr)
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.flush()
    sys.stderr.flush()
    if status and not speaks:
        # A launcher ends the job when one process fails, so let rank 0 speak first.
        time.sleep(0.5)
    return status


def _attempt(words: list[str]) -> tuple[int, str]:
    try:
        return _dispatch(parse(words)), ""
    except SystemExit as leaving:
        return int(leaving.code or 0), ""
    except InputError as error:
        return 2, f"error: {error}"
    except Stopped as stop:
        return 3, str(stop)
    except BrokenPipeError:
        return 1, ""
    except KeyboardInterrupt:
        return 1, "interrupted"
    except MemoryError:
        return 1, "error: out of memory: set --memory to what a rank may really use"
    except Exception:
        return 1, f"error: something unforeseen happened\n{traceback.format_exc()}"


def _dispatch(arguments: argparse.Namespace) -> int:
    if arguments.command == "doctor":
        from greedi_mpi.cli.doctor import doctor

        return doctor(arguments.no_mpi)
    if arguments.command == "job":
        from greedi_mpi.cli.job import job

        print(job(arguments.name))
        return 0
    progress, options = display(arguments.quiet, arguments.verbose), options_in(arguments)
    log.addHandler(Messages(progress))
    log.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
    with contextlib.closing(progress):
        if arguments.command == "convert":
            from greedi_mpi.pipeline.convert import convert

            print(convert(arguments.inputs, arguments.output, arguments.force, options, progress))
            return 0
        if arguments.command == "assign":
            from greedi_mpi.pipeline.assign import assign

            with start(options, None, progress) as started:
                assign(*started, arguments.inputs, arguments.to)
            print(f"wrote each row's cluster to {arguments.assignments}")
            return 0
        if arguments.command == "scale":
            from greedi_mpi.cli.scale import scale

            return scale(arguments)
        if arguments.command == "report":
            from greedi_mpi.cli.report import report

            if launcher.launched_rank() == 0:
                print(report(arguments, progress))
            return 0
        with start(options, None, progress) as started:
            if arguments.command == "select":
                outcome = select(*started, arguments.inputs)
            else:
                from greedi_mpi.pipeline.evaluate import evaluate

                outcome = evaluate(*started, arguments.inputs, arguments.selection)
            result = reported(*started, outcome)
    print(json.dumps(result.to_dict()) if arguments.json else summary(result))
    return 0
