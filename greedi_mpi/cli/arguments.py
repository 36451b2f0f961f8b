"""The command line's grammar, built from the table of options."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from greedi_mpi import __version__
from greedi_mpi.errors import InputError
from greedi_mpi.options import (
    CONVERTS,
    GOAL,
    INPUT,
    METHOD,
    OUTPUT,
    OWN,
    RESOURCES,
    RULES,
    SCORES,
    Options,
    flag,
)
from greedi_mpi.options.checks import Check, list_of, whole

_EXAMPLES = """examples:
  greedi select images.h5 -k 50
  mpirun -n 4 greedi select images.h5 -k 50 --preprocess center-rows,unit-rows --phantom origin
  srun greedi select embeddings.h5 -k 1% --metric cosine --out picks.csv

An ARRAY is a column or dataset of the input, or a .npy, .txt or .csv file with one value a row."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviations: a later option would change what they mean.
        raw = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=raw, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see `{self.prog} --help`")


def parse(words: list[str]) -> argparse.Namespace:
    parser = Parser(prog="greedi", description="Pick the rows that best stand for a dataset.")
    parser.add_argument("--version", action="version", version=f"greedi {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, usage: str, **more: Any) -> Parser:
        usage = f"greedi {name} {usage}"
        return commands.add_parser(name, help=text, description=text, usage=usage, **more)

    select = command("select", "choose rows", "INPUT... -k N [options]", epilog=_EXAMPLES)
    evaluate = command("evaluate", "score any selection", "INPUT... --selection FILE [options]")
    assign = command("assign", "label rows by their nearest", "INPUT... --to FILE --out FILE")
    assign.add_argument(
        "--to", type=Path, required=True, metavar="FILE", help="any input, or a .json or .h5 result"
    )
    assign.add_argument(
        "--out", dest="assignments", required=True, metavar="FILE", help=".csv, .parquet or .h5"
    )
    _add_options(assign, "metric", INPUT, "memory", "threads", "no_mpi")
    convert = command("convert", "write any input as HDF5", "INPUT... OUTPUT.h5 [options]")
    scale = command(
        "scale", "time select on more and more ranks", "INPUT... -k N --out DIR [options]"
    )
    _add_sweep_options(scale)
    job = command("job", "list the SLURM templates, or print one", "[NAME]")
    job.add_argument("name", nargs="?", metavar="NAME", help="such as multi-node")
    report = command("report", "show results as a web page", "RESULT... --out FILE.html [options]")
    report.add_argument(
        "results", nargs="+", type=Path, metavar="RESULT", help="a .json or .h5 result, or a folder"
    )
    report.add_argument("--out", type=Path, required=True, metavar="FILE", help="the page to write")
    report.add_argument("--input", type=Path, nargs="+", help="the data, if it has moved")
    report.add_argument("--png", type=Path, metavar="DIR", help="also save each plot there")
    _add_options(report, "image_shape")
    doctor = command("doctor", "check MPI, HDF5, BLAS and threads", "[--no-mpi]")
    doctor.add_argument("--no-mpi", action="store_true", help="run alone, even under a launcher")
    for reader in (select, evaluate, assign, convert, scale):
        reader.add_argument(
            "inputs", nargs="+", type=Path, metavar="INPUT", help="several files count as one"
        )
    evaluate.add_argument(
        "--selection", required=True, metavar="FILE", help="a result, or one row number a line"
    )
    convert.add_argument("output", type=Path, metavar="OUTPUT", help="the HDF5 file to write")
    convert.add_argument("--force", action="store_true", help="replace OUTPUT if it exists")
    _add_options(select, GOAL, OWN, INPUT, RULES, METHOD, RESOURCES, OUTPUT)
    _add_options(evaluate, GOAL, OWN, INPUT, RULES, SCORES, OUTPUT)
    _add_options(convert, CONVERTS)
    _add_options(scale, GOAL, OWN, INPUT, RULES, METHOD, RESOURCES, OUTPUT, but=("out", "ranks"))
    arguments = parser.parse_args(_with_negatives_attached(words))
    if arguments.command == "select" and arguments.ranks and not arguments.dry_run:
        raise InputError(
            "--ranks only sizes a --dry-run: start the ranks with mpirun or srun, or use `scale`"
        )
    return arguments


def _add_sweep_options(scale: Parser) -> None:
    def checked(check: Check) -> Check:
        def clean(word: str) -> Any:
            try:
                return check(word)
            except ValueError as expected:
                raise argparse.ArgumentTypeError(f"{word!r} is not {expected}") from None

        return clean

    add, counts = scale.add_argument_group("the sweep").add_argument, list_of(whole(1, 2**24))
    add(
        "--ranks",
        dest="counts",
        type=checked(lambda word: sorted(set(counts(word)))),
        metavar="N,N",
        help="the counts of ranks (default: 1, 2, 4 and so on, up to all cores)",
    )
    add("--out", dest="folder", type=Path, required=True, metavar="DIR", help="for the results")
    add("--weak", action="store_true", help="give each count a part of the rows in proportion")
    add("--repeats", type=checked(whole(1)), default=1, metavar="R", help="keep the median run")


def _with_negatives_attached(words: list[str]) -> list[str]:
    """argparse would take a value such as -1e30 for an option."""
    attached: list[str] = []
    for word in words:
        if attached[-1:] == ["--missing-value"] and not word.startswith("--"):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _add_options(parser: Parser, *wanted: str, but: tuple[str, ...] = ()) -> None:
    """`wanted` names groups, traits or single options."""
    groups: dict[str, Any] = {}
    for name in wanted:
        chosen = name, *Options.having(name)
        for entry in fields(Options):
            metadata = entry.metadata
            if entry.name not in chosen or entry.name in but:
                continue
            if metadata["group"] not in groups:
                groups[metadata["group"]] = parser.add_argument_group(metadata["group"])
            text = metadata["help"] + (f" (default: {entry.default})" if entry.default else "")
            action = "append" if metadata.get("repeats") else "store"
            kind = {"metavar": metadata["metavar"], "action": action}
            groups[metadata["group"]].add_argument(
                flag(entry.name),
                help=text.replace("%", "%%"),
                default=None,
                **(kind if metadata["metavar"] else {"action": "store_true"}),
            )
    if OUTPUT in wanted:
        groups[OUTPUT].add_argument("--json", action="store_true", help="print the result as JSON")
    voice = groups[OUTPUT if OUTPUT in groups else RESOURCES].add_mutually_exclusive_group()
    voice.add_argument("--quiet", action="store_true", help="show no progress, only warnings")
    voice.add_argument("--verbose", action="store_true", help="say when each phase ends")


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {entry.name: getattr(arguments, entry.name, None) for entry in fields(Options)}
    return {
        name: tuple(value) if isinstance(value, list) else value for name, value in given.items()
    }


def words_for(given: dict[str, Any]) -> list[str]:
    """The inverse of `options_in`."""
    return [
        flag(name) if item is True else f"{flag(name)}={item}"
        for name, value in given.items()
        for item in (value if isinstance(value, tuple) else [value])
        if item is not None
    ]
