"""A table of numbers, labels and grades, as numbers alone. A gap in any of them is NaN."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from greedi_mpi.arrays import Array, as_dense
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import listing
from greedi_mpi.io.source import (
    INDEPENDENT,
    Column,
    Request,
    Source,
    blank,
    overlaps,
    reading,
    share,
)
from greedi_mpi.io.spelling import factored, plain_key
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.views import View
from greedi_mpi.parallel.comm import Comm

MOST_LABELS = 2**17
"""In a column. Every rank holds them all."""
_RUN = 2**16
_DISTINCT, _LEAST_JUDGED = 0.9, 20
"""Text with more labels than this share of its cells names rows, if it has so many cells."""
_GAPS = {"", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "<NA>", "null", "NULL", "\\N", "#N/A", "?"}
"""Fewer than among numbers, since "none" and "-" may well be labels."""
_ID = re.compile(r"(^|[^a-zA-Z])(?i:id)$|[a-z]I[dD]$")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")


@dataclass
class Vocabulary:
    """The numbers that stand for one column's labels, or for its grades."""

    column: str
    codes: dict[str, int]
    is_ordered: bool = False

    def text_of(self, values: Array) -> Array:
        texts = {code: text for text, code in self.codes.items()}
        return np.array([texts.get(value, "") for value in values.tolist()], object)


@dataclass
class Coding:
    """How one input's columns became numbers, which other inputs must follow."""

    numbers: list[str]
    """The names of the columns that were numbers already. The vocabularies' follow them."""
    vocabularies: list[Vocabulary]

    @property
    def label_counts(self) -> Array:
        own = [0 if each.is_ordered else max(1, len(each.codes)) for each in self.vocabularies]
        return np.array([0] * len(self.numbers) + own, np.int64)


@dataclass(frozen=True)
class Mixing:
    """What the user said of a mixed table."""

    categorical: tuple[str, ...] = ()
    ordered: dict[str, tuple[str, ...]] = field(default_factory=dict)
    missing_values: tuple[float, ...] = ()
    coding: Coding | None = None
    """That of the input, if this is a second one."""

    @property
    def columns(self) -> list[str]:
        """Those that hold labels or grades, however they are stored."""
        if self.coding:
            return [each.column for each in self.coding.vocabularies]
        return list(dict.fromkeys([*_spelt_out(self.categorical), *self.ordered]))


def _spelt_out(words: Sequence[str]) -> Iterator[str]:
    for word in (part.strip() for given in words for part in given.split(",")):
        ends = re.fullmatch(r"(\d{1,5})-(\d{1,5})", word)
        yield from map(str, range(int(ends[1]), int(ends[2]) + 1)) if ends else [word]


class _Labels:
    """A column of text as places in a list of its labels. Text is slow, so it is read only once."""

    def __init__(self, column: Column, name: str, spill: Spill, comm: Comm) -> None:
        self._column, self._name, self._spill, self._comm = column, name, spill, comm
        self.known: dict[str, int] = {}
        self.starts = np.append(np.arange(0, len(column), _RUN), len(column))
        self.counts: dict[str, int] = {}
        self._runs: dict[int, Column] = {}

    def run(self, number: int) -> Column:
        if number not in self._runs:
            with reading(self._name):
                labels, own = factored(self._column, slice(*map(int, self.starts[number:][:2])))
            known = self.known
            places = [known.setdefault(plain_key(label), len(known)) for label in labels]
            kind = np.min_scalar_type(len(known))
            self._runs[number] = self._spill.keep(np.array(places, kind)[own])
        return self._runs[number]

    def count(self) -> None:
        """In this rank's share of the rows, or until there are too many labels."""
        sizes = np.zeros(0, int)
        for number in share(len(self.starts) - 1, self._comm):
            more = np.bincount(self.run(number)[:], minlength=len(self.known))
            sizes = more + np.pad(sizes, (0, len(more) - len(sizes)))
            if len(sizes) > MOST_LABELS + len(_GAPS):
                break
        self.counts = dict(zip(self.known, sizes.tolist(), strict=True))

    def places(self, start: int, stop: int) -> Array:
        spans = overlaps(self.starts, start, stop)
        return np.concatenate([np.empty(0, int), *(self.run(at)[a:b] for at, a, b in spans)])


class Mixed(View):
    """Collective to make. It reads each column of labels once, to list them."""

    def __init__(self, inner: Source, mixing: Mixing, request: Request) -> None:
        super().__init__(inner)
        self._mixing, self._comm, self._named = mixing, request.comm, bool(request.columns)
        self._labels: dict[str, _Labels] = {}
        self._spill, self._threads = Spill(request.comm), min(4, request.threads)
        self.access, self.left_out, self.warnings = INDEPENDENT, [], [*inner.warnings]
        own = inner.feature_names() or list(map(str, range(inner.width)))
        coding = self._followed(mixing.coding, own) if mixing.coding else self._made(own)
        self.coding = self._coding = coding
        places = {name: at for at, name in enumerate(own)}
        is_whole = coding.numbers == own
        self._places = (
            None if is_whole else np.array([places.get(n, -1) for n in coding.numbers], int)
        )
        self.width = len(coding.numbers) + len(coding.vocabularies)
        # Ranks without rows of their own cannot look at one, so its size tells the type.
        self._kind = np.dtype(np.float32 if inner.row_bytes <= 4 * inner.width else np.float64)
        self._kind = np.dtype(float) if inner.sparse else self._kind
        self.row_bytes = self._kind.itemsize * self.width
        self.buffer_bytes += _RUN * self.row_bytes // 4
        for kind, is_ordered in ("labels", False), ("grades", True):
            if names := [v.column for v in coding.vocabularies if v.is_ordered == is_ordered]:
                self.remark += f"; {kind}: {listing(names)}"
        if self.left_out:
            self.remark += f"; left out: {listing(self.left_out)}"

    def _made(self, numbers: list[str]) -> Coding:
        mixing, inner, vocabularies = self._mixing, self._inner, []
        for name in {*mixing.ordered} & {*mixing.categorical}:
            raise InputError(f"both --ordered and --categorical name {name!r}: choose one")
        found = self._comm.allgather((inner.left_out, inner.grades))
        grades = {name: own for _, theirs in found for name, own in theirs.items()}
        grades = {name: own for name, own in grades.items() if name not in mixing.categorical}
        left_out = [name for names, _ in found for name in names]
        unnamed = [name for name in numbers if not self._named and self._numbers_rows(name)]
        self._list(names := list(dict.fromkeys([*mixing.columns, *left_out])))
        for name in names:
            if vocabulary := self._vocabulary(name, (grades | mixing.ordered).get(name)):
                vocabularies.append(vocabulary)
            else:
                unnamed.append(name)
                self._labels.pop(name, None)
        self.left_out = unnamed
        return Coding([name for name in numbers if name not in unnamed], vocabularies)

    def _numbers_rows(self, name: str) -> bool:
        if not _ID.search(name) or (column := self._inner.column(name)) is None:
            return False
        labels, places = factored(column, slice(0, min(self.rows, 4096)))
        return len(labels) == len(places) > 2 and all(label.isdecimal() for label in labels)

    def _vocabulary(self, name: str, grades: Sequence[str] | None) -> Vocabulary | None:
        """None for a column that is left out."""
        is_wanted = self._named or name in self._mixing.columns
        if name not in self._labels:
            return None
        if grades is not None:
            return Vocabulary(name, {plain_key(g): at for at, g in enumerate(grades, 1)}, True)
        counts = self._counts(name)
        if len(counts) > MOST_LABELS and is_wanted:
            raise InputError(
                f"column {name!r} of {self.name} has more than {MOST_LABELS:,} labels: leave it out"
            )
        filled = counts.total()
        is_judged = filled >= _LEAST_JUDGED or filled == self.rows > 2
        is_distinct = len(counts) > min(MOST_LABELS, _DISTINCT * filled) and is_judged
        if not is_wanted and (is_distinct or not counts):
            return None
        labels = sorted(counts)
        doubts = (f"column {name!r} of {self.name} {each}" for each in _doubts(labels, is_wanted))
        self.warnings = [*self.warnings, *doubts]
        return Vocabulary(name, {label: at for at, label in enumerate(labels)})

    def _followed(self, first: Coding, numbers: list[str]) -> Coding:
        """A label that the first input lacks gets a new number."""
        self._list(self._mixing.columns)
        for each in first.vocabularies:
            for label in () if each.is_ordered else sorted(self._counts(each.column)):
                each.codes.setdefault(label, len(each.codes))
        has_all = {*first.numbers} <= {*self._inner.feature_names(), *self._inner.empty_columns}
        return Coding(first.numbers if has_all else numbers, first.vocabularies)

    def _list(self, names: list[str]) -> None:
        for name in names:
            try:
                self._open(name)
            except InputError:  # It holds lists, or shares its name.
                if self._named or name in self._mixing.columns:
                    raise
        with ThreadPoolExecutor(self._threads if self._inner.is_shareable else 1) as pool:
            list(pool.map(_Labels.count, self._labels.values()))

    def _open(self, name: str) -> None:
        if (column := self._inner.column(name)) is None:
            raise InputError(
                f"{self.name} has no column {name!r} for labels or grades: check the name, or give "
                "its number from 0"
            )
        self._labels[name] = _Labels(column, self.name, self._spill, self._comm)

    def _counts(self, name: str) -> Counter[str]:
        """Collective."""
        found = self._labels[name].counts.items()
        counts = Counter({label: count for label, count in found if not self._is_gap(label)})
        return self._comm.bcast(self._comm.reduce(counts, _capped_sum))

    def _is_gap(self, label: str) -> bool:
        declared = self._mixing.missing_values
        return label in _GAPS or bool(
            declared and _NUMBER.fullmatch(label) and float(label) in declared
        )

    def read(self, start: int, stop: int) -> Array:
        inner, count = self._inner, len(self._coding.numbers)
        numbers = np.empty((stop - start, 0))
        if inner.width:
            missing = [*inner.fill_values, *self._mixing.missing_values]
            numbers = blank(np.asarray(as_dense(inner.read(start, stop))), missing)
        if self._places is not None:
            numbers = np.column_stack([numbers, np.full(stop - start, np.nan)])[:, self._places]
        if not self._coding.vocabularies:
            return numbers
        rows = np.empty((stop - start, self.width), self._kind)
        rows[:, :count] = numbers
        for at, each in enumerate(self._coding.vocabularies, count):
            rows[:, at] = self._codes(each, start, stop)
        return rows

    def _codes(self, vocabulary: Vocabulary, start: int, stop: int) -> Array:
        column, known = self._labels[vocabulary.column], vocabulary.codes
        places, labels = column.places(start, stop), list(column.known)
        codes = [known.get(label, np.nan if self._is_gap(label) else -1) for label in labels]
        values: Array = np.array(codes, float)[places]
        for at in np.flatnonzero(values < 0)[:1] if -1 in codes else ():
            raise InputError(
                f"row {start + at} has {labels[places[at]]!r} in column {vocabulary.column!r}, "
                f"whose grades are {listing(list(known))}: mend it, or list it in --ordered"
            )
        return values

    def feature_names(self) -> list[str]:
        coding = self._coding
        is_unnamed = not (coding.vocabularies or self._inner.feature_names())
        return [] if is_unnamed else [*coding.numbers, *(v.column for v in coding.vocabularies)]


def _doubts(labels: list[str], is_wanted: bool) -> Iterator[str]:
    """What the user may not have meant by these labels."""
    numerals = [label for label in labels if _NUMBER.fullmatch(label) and "." in label]
    if not is_wanted and len(numerals) >= max(_LEAST_JUDGED, len(labels) / 2):
        yield (
            "counts as labels, as its numbers are stored as text: store them as numbers to use "
            "their order"
        )
    spellings: dict[str, str] = {}
    for label in labels:
        bare = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if (twin := spellings.setdefault(bare, label)) != label:
            yield f"has {twin!r} and {label!r}, which count as two labels: if they are one, mend it"
            return


def _capped_sum(a: Counter[str], b: Counter[str]) -> Counter[str]:
    return a if len(a) > MOST_LABELS else a + b
