"""UCINET DL files of one square matrix. Rank 0 reads them."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries, mirrored
from greedi_mpi.io.formats.graphs.edges import first_fault, sorted_nodes
from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.text.cells import unquoted
from greedi_mpi.io.text.content import read_text
from greedi_mpi.io.text.lines import Scanned, miscounted, names_in
from greedi_mpi.kernels.io.tokens import Vocabulary

_FREE_NODES, _NODES_A_BYTE = 2**20, 100
"""Nodes without edges take no room in a file, so n may be this, or this much for each byte."""
_WORD = re.compile(r'"[^"\n]*"|[^\s,=]+')
_SECTION = re.compile(r"\b((?:(?:row|col|column|matrix|level) )?labels(?: embedded)?) ?:", re.I)
_FORMS = {
    **dict.fromkeys(("fullmatrix", "fm"), "fullmatrix"),
    **dict.fromkeys(("edgelist1", "edgelist", "el1"), "edgelist1"),
    **dict.fromkeys(("nodelist1", "nodelist", "nl1"), "nodelist1"),
    **dict.fromkeys(("lowerhalf", "lh"), "lowerhalf"),
    **dict.fromkeys(("upperhalf", "uh"), "upperhalf"),
}


@dataclass(frozen=True)
class _Header:
    nodes: int
    form: str
    labels: list[str]
    embedded: bool
    diagonal: bool
    lines: int


def open_source(path: Path, request: Request) -> Source:
    comm, names, form = request.comm, np.empty(0, object), ""
    edges: Entries = np.empty(0, int), np.empty(0, int), np.empty(0)
    if comm.is_root:
        names, edges, form = _read(path, request.ignore_weights)
    names, count, form = comm.bcast((names, len(edges[0]), form))
    source = from_entries(str(path), (len(names), len(names)), [lambda: edges], comm)
    source.row_names = names
    source.remark = f" (read as a UCINET {form} graph of {count:,} edges)"
    source.both_ways = form.endswith("half")
    return source


def _read(path: Path, ignore_weights: bool) -> tuple[Array, Entries, str]:
    text = read_text(path)
    head, *body = re.split(r"(?i)\bdata[ \t]*:", text, maxsplit=1)
    if not body:
        raise InputError(f"{path} has no `data:` line: add it below the DL header")
    header = _header(path, head)
    if header.nodes > max(_FREE_NODES, _NODES_A_BYTE * len(text)):
        raise InputError(f"{path} declares {header.nodes:,} nodes, far more than it holds: mend n=")
    if header.form.endswith("list1"):
        labels, (sources, targets, weights) = _listed(path, header, body[0], ignore_weights)
    else:
        labels, (sources, targets, weights) = _matrix(path, header, body[0])
    weights = np.ones(len(weights)) if ignore_weights else weights
    if not labels:
        return np.arange(1, header.nodes + 1), (sources, targets, weights), header.form
    names, places = sorted_nodes(labels)
    return names, (places[sources], places[targets], weights), header.form


def _words(text: str) -> list[str]:
    return [unquoted(word) for word in _WORD.findall(text)]


def _header(path: Path, head: str) -> _Header:
    commands, *sections = _SECTION.split(head)
    lists = []
    for title, content in zip(sections[::2], sections[1::2], strict=True):
        # A list of labels runs until the next command.
        listed, *rest = re.split(r"(?i)\b(?=format\b|diagonal\b|labels embedded)", content)
        commands += f" {title} {' '.join(rest)}"
        if not title.lower().startswith(("matrix", "level")) and _words(listed):
            lists.append(_words(listed))
    words = [word.lower().rstrip(":") for word in _words(commands)]
    after = dict(pairwise(words))
    size, form = after.get("n", after.get("nr", "")), after.get("format", "fullmatrix")
    if not size.isdecimal() or len(size) > 18 or not int(size):
        raise InputError(f"{path} does not say how many nodes it has: start it with `dl n=...`")
    is_square = after.get("nc", size) == size and lists[1:2] in ([], lists[:1])
    if not is_square or after.get("nm", "1") != "1":
        raise InputError(f"{path} is not one square matrix: export a single one-mode network")
    if form not in _FORMS:
        raise InputError(f"{path} has the DL format {form[:30]!r}: export it as edgelist1")
    labels = lists[0] if lists else []
    if labels and not len(labels) == len(set(labels)) == int(size):
        raise InputError(f"{path} does not have {size} distinct labels: mend them or n=")
    diagonal = after.get("diagonal") != "absent"
    return _Header(int(size), _FORMS[form], labels, "embedded" in words, diagonal, head.count("\n"))


def _listed(
    path: Path, header: _Header, body: str, ignore_weights: bool
) -> tuple[list[str], Entries]:
    if header.form == "nodelist1":
        rows = [row for row in map(_words, body.split("\n")) if row]
        names = list(dict.fromkeys(word for row in rows for word in row))
        known = {name: at for at, name in enumerate(names)}
        pairs = [(known[row[0]], known[word]) for row in rows for word in row[1:]]
        tokens, weights = np.array(pairs, int).ravel(), np.ones(len(pairs))
    else:
        spaced = re.sub(r'("[^"\n]*")|,', r"\1 ", body) if "," in body else body
        seen, columns = Vocabulary(), (0, 1, -1 if ignore_weights else 2)
        tokens, counts, weights, lines, blanks, _ = seen.scan(spaced.encode(), b"", columns)
        found = Scanned(tokens, counts, weights, lines + header.lines + 1, blanks)
        if fault := first_fault(found, np.inf if ignore_weights else 3):
            raise InputError(f"{path}, line {fault[0]} {fault[1]}")
        names, weights = names_in(seen), np.where(np.isinf(weights), 1, weights)
    labels, places = _places(path, header, names)
    return labels, (places[tokens[0::2]], places[tokens[1::2]], weights)


def _places(path: Path, header: _Header, names: list[str]) -> tuple[list[str], Array]:
    """The nodes' labels, if any, and the node that each name in the data means."""
    labels = header.labels
    if header.embedded:
        labels = labels or list({name.upper(): name for name in names[::-1]}.values())
        known = {label.upper(): at for at, label in enumerate(labels)}  # UCINET ignores case.
        places = [known.get(name.upper(), -1) for name in names]
    else:
        places = [int(name) - 1 if name.isdecimal() and len(name) < 19 else -1 for name in names]
    for name, place in zip(names, places, strict=True):
        if not 0 <= place < header.nodes:
            raise InputError(
                f"{path} has {name[:30]!r} beyond its {header.nodes:,} nodes: mend n=, "
                "number the nodes from 1, or declare `labels embedded`"
            )
    return labels, np.array(places, int)


def _matrix(path: Path, header: _Header, body: str) -> tuple[list[str], Entries]:
    words, size, labels = np.array(_words(body), object), header.nodes, header.labels
    half, gap = header.form != "fullmatrix", int(not header.diagonal)
    promised = (size * (size + 1) // 2 if half else size**2) - size * (gap - 2 * header.embedded)
    if len(words) != promised:
        raise miscounted(path, promised, "entries", len(words))
    held = np.tri(size, dtype=bool) if half else np.ones((size, size), bool)
    np.fill_diagonal(held, header.diagonal)
    sources, targets = np.nonzero(held.T if header.form == "upperhalf" else held)
    if header.embedded:
        labels, words = list(words[:size]), words[size:]
        starts = np.searchsorted(sources, np.arange(size)) + np.arange(size)
        if list(words[starts]) != labels or len(set(labels)) < size:
            raise InputError(f"{path} needs the same distinct labels on rows and columns: mend it")
        words = np.delete(words, starts)
    try:
        weights = words.astype(float)
    except ValueError:
        weights = np.array([np.nan])
    if not np.isfinite(weights).all():
        raise InputError(f"{path} has an entry that is no number: write 0 for no edge")
    sources, targets, weights = (part[weights != 0] for part in (sources, targets, weights))
    return labels, mirrored(sources, targets, weights, (sources != targets) & half)
