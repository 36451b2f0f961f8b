"""Sparse files that are parsed, sorted and passed between ranks in many small pieces."""

import gzip

import numpy as np
import pytest
from scipy import io, sparse

import greedi_mpi
from greedi_mpi.io import entries, spill
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.io.text import content
from greedi_mpi.parallel.launcher import connect

pytestmark = pytest.mark.mpi(min_size=4)

SIDE = 61
RNG = np.random.default_rng(0)
SOURCES, TARGETS = (SIDE * RNG.random((2, 1500)) ** 2).astype(int)
WEIGHTS = RNG.random(1500)
REPEATING = sparse.coo_array((WEIGHTS, (SOURCES, TARGETS)), (SIDE, SIDE))
SQUARE = REPEATING.toarray()


def edges(path):
    np.savetxt(path, np.column_stack([SOURCES, TARGETS, WEIGHTS]), "%d %d %.17g")
    return "graph", SQUARE


def counted_edges(path):
    edges(path)
    path.write_text(f"{SIDE + 2} {len(WEIGHTS)}\n{path.read_text()}")
    return "graph", np.pad(SQUARE, (0, 2))


def annotated_edges(path):
    table = np.column_stack([SOURCES, TARGETS, WEIGHTS])
    line = '%d,%d,%.17g,"a note\n1,2,3\nof three lines"'
    np.savetxt(path, table, line, header="source,target,weight,note", comments="")
    return "graph", SQUARE


def sets(path):
    """Items are numbered as they first appear."""
    rows = [np.flatnonzero(row) for row in SQUARE]
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return "sets", (SQUARE != 0)[:, list(dict.fromkeys(np.concatenate(rows)))]


def libsvm(path):
    pairs = (" ".join(f"{j + 1}:{x:.17g}" for j, x in enumerate(row) if x) for row in SQUARE)
    path.write_text("".join(f"{i % 5} qid:{i // 9} {line}\n" for i, line in enumerate(pairs)))
    return "vectors", SQUARE


def written_by(save, matrix, **options):
    def write(path):
        with path.open("wb") as file:
            save(file, matrix, **options)
        return "vectors", sparse.coo_array(matrix).toarray()

    return write


def packed(write):
    def pack(path):
        expected = write(path)
        path.write_bytes(gzip.compress(path.read_bytes()))
        return expected

    return pack


FILES = {
    "edges": edges,
    "counted edges": counted_edges,
    "annotated edges": annotated_edges,
    "packed edges": packed(edges),
    "sets": sets,
    "packed sets": packed(sets),
    "libsvm": libsvm,
    "packed libsvm": packed(libsvm),
    "mtx": written_by(io.mmwrite, REPEATING),
    "mtx array": written_by(io.mmwrite, SQUARE[:, :7]),
    **{
        f"mtx {form.__name__} {symmetry}": written_by(io.mmwrite, form(matrix), symmetry=symmetry)
        for form in (np.array, sparse.coo_array)
        for symmetry, matrix in [
            ("symmetric", SQUARE + SQUARE.T),
            ("skew-symmetric", SQUARE - SQUARE.T),
        ]
    },
    "npz coo": written_by(sparse.save_npz, REPEATING),
    "npz csc": written_by(sparse.save_npz, REPEATING.tocsc()),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 700)
    monkeypatch.setattr(spill, "HELD_BYTES", 500)
    monkeypatch.setattr(entries, "BAND_ENTRIES", 90)


@pytest.fixture
def path(world, tmp_path):
    yield world.bcast(tmp_path / "input")
    world.barrier()


def written(world, write, path):
    return world.bcast(write(path) if world.rank == 0 else None)


def read_whole(path, reads, native, cuts):
    comm = connect(native)
    with comm.together():
        source = open_source(path, Request(comm, reads))
        slices = np.array([0, *cuts, *[source.rows] * (comm.size - len(cuts))])
        source.assign(comm, slices)
        mine = range(*slices[comm.rank : comm.rank + 2])
        runs = [source.read(start, min(start + 7, mine.stop)) for start in mine[::7]]
        everyone = comm.allgather([sparse.csr_array(run).toarray() for run in runs])
        columns = {name: source.column(name)[:].tolist() for name in source.column_names()}
        return np.vstack([run for theirs in everyone for run in theirs]), source.row_bytes, columns


@pytest.mark.parametrize("cuts", [[15, 30, 45], [0, 2, 59]], ids=["even", "uneven"])
@pytest.mark.parametrize("name", FILES)
def test_any_ranks_read_the_same_bits(world, alone, path, name, cuts):
    reads, expected = written(world, FILES[name], path)
    spread, whole = read_whole(path, reads, world, cuts), read_whole(path, reads, alone, [])
    np.testing.assert_allclose(whole[0], expected, rtol=1e-13, atol=0)
    np.testing.assert_array_equal(spread[0], whole[0])
    assert spread[1:] == whole[1:]


def test_labels_and_queries_keep_their_order(world, path):
    written(world, libsvm, path)
    columns = read_whole(path, "vectors", world, [15, 30, 45])[2]
    assert columns == {"label": [i % 5 for i in range(SIDE)], "qid": [i // 9 for i in range(SIDE)]}


@pytest.mark.parametrize(("write", "objective"), [(edges, "cut"), (libsvm, "exemplar")])
def test_the_first_bad_line_is_named(world, path, write, objective):
    def spoil(path):
        write(path)
        text = path.read_text().splitlines()
        text[52] = text[-2] = "1 2 x"
        path.write_text("\n".join(text))

    written(world, spoil, path)
    with pytest.raises(greedi_mpi.InputError, match="line 53 "):
        greedi_mpi.select(path, k=2, objective=objective)


def test_both_ways_adds_the_transpose(world, path):
    written(world, edges, path)
    doubled = SQUARE + SQUARE.T
    value = greedi_mpi.evaluate(path, range(20), objective="cut", undirected=True).value
    assert value == pytest.approx(doubled[:20, 20:].sum())


def test_a_column_of_spread_rows_can_serve_as_weights(world, alone, path):
    written(world, FILES["npz csc"], path)
    named = greedi_mpi.evaluate(path, [3, 9], weights="0")
    given = greedi_mpi.evaluate(SQUARE[:, 1:], [3, 9], weights=SQUARE[:, 0], comm=alone)
    assert named.loss == pytest.approx(given.loss)
