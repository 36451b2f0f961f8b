"""The files that a folder or a pattern stands for, in natural order."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import reduce
from itertools import pairwise
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.companions import doubts, is_companion, saved_files, stale_files
from greedi_mpi.io.formats import is_zarr
from greedi_mpi.io.source import reading

_WILDCARD, _DIGITS = re.compile(r"[*?[]"), re.compile(r"([0-9]+)")

_Patterns = frozenset[tuple[str, ...]]
"""Each is what the names below a folder may still match, one after another."""
_MATCHED = ()
_SHOWN = 6


@dataclass
class Listing:
    files: list[Path] = field(default_factory=list)
    roots: dict[Path, Path] = field(default_factory=dict)
    """For each file that was found, and not named, the folder in which the search began."""
    passed_over: list[Path] = field(default_factory=list)

    def remark(self) -> str:
        """Files passed over for their content come first, and hidden ones last."""
        names = list(dict.fromkeys(path.name for path in reversed(self.passed_over)))
        names.sort(key=lambda name: name.startswith("."))
        more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
        return (
            f"; passed over as empty or no data: {', '.join(names[:_SHOWN])}{more}" if names else ""
        )

    def order(self) -> str:
        """A remark, if other programs would number the rows differently."""
        found = [path for path in self.files if path in self.roots]
        differs = any(
            self.roots[a] == self.roots[b] and str(a) > str(b) for a, b in pairwise(found)
        )
        return differs * (
            "; its files are in natural order (2 before 10), unlike pandas' and pyarrow's, so find "
            "a pick by its `file` and `file_row`"
        )

    def warnings(self) -> list[str]:
        names = [str(path.relative_to(root)) for path, root in self.roots.items()]
        named = {path.resolve().parent for path in self.files if path not in self.roots}
        folders = {above for folder in named for above in (folder, *folder.parents)}
        return [
            *doubts(names),
            *filter(None, map(stale_files, sorted(folders) if self.files[1:] else ())),
        ]


def list_inputs(inputs: Sequence[Path]) -> Listing:
    """By names alone: no file is opened."""
    listing = Listing()
    for given in inputs:
        with reading(given):
            if is_collection(given):
                _search(given, listing)
            elif len(inputs) > 1 and given.name == "_SUCCESS":  # The shell expanded `folder/*`.
                listing.passed_over.append(given)
            else:
                listing.files.append(given)
    return listing


def is_collection(given: Path) -> bool:
    """A name that exists is never a pattern."""
    if os.path.lexists(given):
        return given.is_dir() and not is_zarr(given)
    return bool(_WILDCARD.search(str(given)))


def would_find(given: Path, path: Path) -> bool:
    """Whether a file at `path` would be a part of this input, as far as its name tells."""
    root, patterns = _split(given)
    if not root.is_dir() or root.resolve() not in path.resolve().parents:
        return False
    names = path.resolve().relative_to(root.resolve()).parts
    aside = is_companion(names[-1]) or any(is_companion(name, True) for name in names[:-1])
    return not aside and _MATCHED in reduce(_below, names, patterns)


def _split(given: Path) -> tuple[Path, _Patterns]:
    """The part that exists, whatever characters it has, and the pattern below it."""
    root = next((path for path in (given, *given.parents) if os.path.lexists(path)), Path())
    return root, frozenset(_readings(given.parts[len(root.parts) :]))


def _readings(pattern: tuple[str, ...]) -> list[tuple[str, ...]]:
    """`**` may also stand for no folder at all."""
    return [pattern, *_readings(pattern[1:])] if pattern[:1] == ("**",) else [pattern]


def _below(patterns: _Patterns, name: str) -> _Patterns:
    """What is left to match after this name. All that lies in a matched folder is matched."""
    if _MATCHED in patterns:
        return frozenset([_MATCHED])
    left = (
        each if each[0] == "**" else each[1:] for each in patterns if fnmatchcase(name, each[0])
    )
    return frozenset(rest for each in left for rest in _readings(each))


def _search(given: Path, listing: Listing) -> None:
    """Unlike `glob`, it follows links into no folder twice, which would repeat its rows."""
    root, start = _split(given)
    entered: set[tuple[Path, _Patterns]] = set()

    def enter(folder: Path, patterns: _Patterns) -> None:
        entered.add((folder.resolve(), patterns))
        with reading(folder):
            inside = sorted(folder.iterdir(), key=_natural)
        _refuse_stale([folder])
        saved = saved_files(folder)
        for path in inside:
            if saved and path.name not in saved and path.suffix == ".arrow":
                listing.passed_over.append(path)
                continue
            if left := _below(patterns, path.name):
                visit(path, frozenset([_MATCHED]) if _MATCHED in left else left)

    def visit(path: Path, patterns: _Patterns) -> None:
        is_folder, matched = path.is_dir(), _MATCHED in patterns
        again = is_folder and (path.resolve(), patterns) in entered
        if again or is_companion(path.name, is_folder):
            if matched or is_folder:
                listing.passed_over.append(path)
        elif is_folder and not (matched and is_zarr(path)):
            enter(path, patterns)
        elif matched:
            listing.files.append(path)
            listing.roots[path] = root

    before = len(listing.files)
    _refuse_stale(root.resolve().parents)
    enter(root, frozenset([_MATCHED]) if _MATCHED in start else start)
    if len(listing.files) == before:
        problem = "holds no data files" if _MATCHED in start else "matches no data file"
        raise InputError(f"{given} {problem}{listing.remark()}: check the path")


def _refuse_stale(folders: Sequence[Path]) -> None:
    for complaint in filter(None, map(stale_files, folders)):
        raise InputError(complaint)


def _natural(path: Path) -> tuple[list[str | int], str]:
    """A sorting key by which runs of digits count as numbers."""
    runs = enumerate(_DIGITS.split(path.name))
    return [int(run) if at % 2 else run for at, run in runs], path.name
