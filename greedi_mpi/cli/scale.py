"""`greedi scale`: starts `select` on each count of ranks in turn, and reports."""

import argparse
import json
import signal
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from typing import Any

from greedi_mpi.cli.arguments import options_in, words_for
from greedi_mpi.cli.summary import sweep_summary
from greedi_mpi.errors import InputError
from greedi_mpi.io.changes import stamp
from greedi_mpi.io.folders.listing import list_inputs
from greedi_mpi.io.writers.atomic import check_writable, writing
from greedi_mpi.io.writers.results import read_result, write_result
from greedi_mpi.options import Options
from greedi_mpi.parallel import launcher
from greedi_mpi.parallel.job import log
from greedi_mpi.parallel.starter import Starter, find_starter
from greedi_mpi.report import write_runs
from greedi_mpi.report.sweep import Sweep
from greedi_mpi.result import Result

_SELECT = [sys.executable, "-m", "greedi_mpi", "select", "--quiet"]
_OURS = "greedi: "


class _Failed(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status, self.reason = status, reason


def scale(arguments: argparse.Namespace) -> int:
    """Returns the exit status."""
    given = options_in(arguments)
    threads = given["threads"] = Options.parse(given).threads or 1
    _check(arguments)
    starter = find_starter()
    counts = arguments.counts or _doublings(starter.most_ranks(threads))
    if counts[-1] * threads > starter.cores:
        log.warning(
            "%d ranks need %d cores, but there are %d: ranks that share a core wait for each "
            "other, so go by the critical path",
            *(counts[-1], counts[-1] * threads, starter.cores),
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    runs = [_Run(arguments, given, ranks, counts[-1]) for ranks in counts]
    results, failures = [], defaultdict[tuple[int, str], list[int]](list)
    for run in runs:
        try:
            results.append(run.saved or run.median(starter))
        except _Failed as failure:
            failures[failure.status, failure.reason].append(run.ranks)
    complaints = [f"on {_ranks(some)}: {reason}" for (_, reason), some in failures.items()]
    if results:
        for warning in dict.fromkeys(line for result in results for line in result.warnings):
            log.warning("%s", warning)
        sweep, page = Sweep(results), arguments.folder / "report.html"
        write_runs(results, page, [f"select failed {complaint}" for complaint in complaints])
        print(json.dumps(sweep.to_dict()) if arguments.json else sweep_summary(sweep, page))
    for complaint in complaints:
        print(f"{_OURS}error: select failed {complaint}", file=sys.stderr)
    statuses = {status for status, _ in failures}
    return 0 if not statuses else 2 if statuses == {2} else 1


def _check(arguments: argparse.Namespace) -> None:
    if launcher.is_launched():
        raise InputError("scale starts the ranks itself: run it without mpirun or srun")
    for wrong, why in (
        (arguments.checkpoint, "--checkpoint would time runs that reuse each other's work"),
        (arguments.no_mpi, "--no-mpi would keep the ranks apart"),
        (arguments.dry_run, "--dry-run times nothing (`select --dry-run --ranks N` forecasts)"),
        (arguments.weak and arguments.first_rows, "--weak sets --first-rows by itself"),
    ):
        if wrong:
            raise InputError(f"{why}: leave it out")


def _doublings(most: int) -> list[int]:
    return [*(2**power for power in range((most - 1).bit_length())), most]


def _ranks(counts: list[int]) -> str:
    return f"{', '.join(map(str, counts))} {'rank' if counts == [1] else 'ranks'}"


class _Run:
    """One count of ranks. Its result remembers the sweep, so that another cannot take it over."""

    def __init__(
        self, arguments: argparse.Namespace, given: dict[str, Any], ranks: int, most: int
    ) -> None:
        share = {"first_rows": f"{ranks}/{most}"} if arguments.weak else {}
        self._options, self._inputs = words_for(given | share), arguments.inputs
        self.ranks, self._threads, self._repeats = ranks, given["threads"], arguments.repeats
        self._path: Path = arguments.folder / f"ranks-{ranks}.json"
        self._task = {
            "options": self._options,
            "input": hash(tuple(map(stamp, list_inputs(self._inputs).files))),
        }
        with writing(arguments.folder):
            arguments.folder.mkdir(parents=True, exist_ok=True)
        check_writable("--out", self._path, self._inputs, result=True)
        self.saved = self._finished() if self._path.exists() else None

    def _finished(self) -> Result | None:
        result = read_result(self._path)
        sweep = result.settings.get("sweep", {})
        if any(sweep.get(name) != value for name, value in self._task.items()):
            raise InputError(
                f"{self._path} is of other options or another input: "
                "give --out a new folder, or remove that file"
            )
        if len(sweep["seconds"]) < self._repeats:
            return None
        log.info("%s: done before", _ranks([self.ranks]))
        return result

    def median(self, starter: Starter) -> Result:
        results = sorted((self._once(starter) for _ in range(self._repeats)), key=_seconds)
        result = results[(len(results) - 1) // 2]
        sweep = self._task | {"seconds": list(map(_seconds, results))}
        result = replace(
            result, settings=result.settings | {"out": str(self._path), "sweep": sweep}
        )
        write_result(result, self._path)
        return result

    def _once(self, starter: Starter) -> Result:
        # In a file, since launchers add lines of their own to the output.
        draft = self._path.with_name(f".{self._path.name}")
        launch = starter.words(self.ranks, self._threads)
        command = [*launch, *_SELECT, *self._options, f"--out={draft}"]
        try:
            _finish([*command, "--", *map(str, self._inputs)])
            result = read_result(draft)
        finally:
            draft.unlink(missing_ok=True)
        log.info("%s: %.2f s", _ranks([self.ranks]), _seconds(result))
        return result


def _seconds(result: Result) -> float:
    return result.seconds["total"]


def _finish(command: list[str]) -> None:
    with Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT, errors="replace") as process:
        try:
            said = process.communicate()[0]
        except BaseException:
            process.terminate()  # A launcher passes this on, but not a kill.
            raise
    if process.returncode:
        _, ours, reason = said.partition(f"{_OURS}error: ")
        if ours and process.returncode == 2:
            raise _Failed(2, reason.partition("\n")[0])
        raise _Failed(1, f"status {process.returncode}\n{said.strip()[-2000:]}".strip())
