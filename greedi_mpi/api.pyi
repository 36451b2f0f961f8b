# Made from the options by `python tests/test_keywords.py`. Do not edit.

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from greedi_mpi.constraints.independence import Independence
from greedi_mpi.objectives.user import UserObjective
from greedi_mpi.optimizers.user import Round
from greedi_mpi.result import Assignment, Result

StrPath: TypeAlias = str | PathLike[str]
Quota: TypeAlias = int | np.integer | str | Mapping[Any, int | np.integer]

def select(
    data: Any,
    k: int | np.integer | str | Sequence[int] | None = None,
    *,
    comm: Any = None,
    objective: str | UserObjective | type[UserObjective] | None = "exemplar",
    initial: StrPath | Iterable[Any] | Result | None = None,
    initial_rows: Any = None,
    target: Any = None,
    bonus: StrPath | Iterable[Any] | None = None,
    bonus_weight: float | np.number | None = None,
    stratify: StrPath | Iterable[Any] | None = None,
    shares: str | None = None,
    until: float | np.number | None = None,
    exclude: StrPath | Iterable[Any] | Result | None = None,
    costs: StrPath | Iterable[Any] | None = None,
    budget: float | np.number | Sequence[float | np.number] | None = (),
    groups: StrPath | Iterable[Any] | None = None,
    per_group: Quota | Sequence[Quota] | None = (),
    min_distance: float | np.number | None = 0.0,
    constraints: Independence | Sequence[Independence] | None = (),
    metric: str | Callable[[Any, Any], Any] | None = None,
    phantom: str | None = None,
    start: str | None = None,
    weights: StrPath | Iterable[Any] | None = None,
    bandwidth: float | np.number | None = None,
    noise: float | np.number | None = None,
    kernel: str | None = None,
    quality: StrPath | Iterable[Any] | None = None,
    concave: str | None = None,
    redundancy: float | np.number | None = None,
    undirected: bool | None = False,
    dataset: str | None = None,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    width: int | np.integer | None = None,
    packed_bits: bool | None = False,
    header: bool | None = False,
    no_header: bool | None = False,
    columns: str | int | Iterable[str | int | np.integer] | None = (),
    drop_columns: str | int | Iterable[str | int | np.integer] | None = (),
    categorical: str | int | Iterable[str | int | np.integer] | None = (),
    ordered: str | Sequence[str] | Mapping[Any, Iterable[Any]] | None = None,
    ignore_weights: bool | None = False,
    first_rows: int | np.integer | str | None = None,
    ids: StrPath | Iterable[Any] | None = None,
    preprocess: str | Iterable[str] | None = (),
    missing: str | None = None,
    missing_value: float | np.number | str | Iterable[float | np.number] | None = (),
    method: str | None = "auto",
    partitions: int | np.integer | str | None = None,
    alpha: float | np.number | None = None,
    partitioner: str | None = None,
    evaluation: str | None = None,
    optimizer: str | Callable[[Round], object] | None = "auto",
    seed: int | np.integer | None = 0,
    memory: int | np.integer | str | None = None,
    threads: int | np.integer | None = None,
    checkpoint: StrPath | None = None,
    dry_run: bool | None = False,
    ranks: int | np.integer | None = None,
    no_mpi: bool | None = False,
    score: str | None = "exact",
    certify: bool | None = False,
    out: StrPath | None = None,
    report: StrPath | None = None,
    image_shape: str | Iterable[int | np.integer] | None = None,
    rows_out: StrPath | None = None,
    subset_out: StrPath | None = None,
    rest_out: StrPath | None = None,
    assignments: StrPath | bool | None = None,
    progress: bool | None = False,
) -> Result:
    """Picks the k rows that best stand for `data`. Collective: every rank gets the result.

    `data` is a path or a list of paths, an array, a SciPy sparse matrix, a data frame, or a
    `Shard` of rows on each rank. `comm` is an mpi4py communicator: by default all ranks under a
    launcher, and else this process alone. Bad input raises `InputError` on every rank.

    None stands for a keyword's default. One that repeats takes a list.

    Args:
        k: how many rows to pick at most; or a share, 1%; or a range to choose from, 2-8
        objective: exemplar, active-set, dpp, coverage, cut, feature-based, graph-cut, k-center,
            max-min, or module:Class (default: exemplar)
        initial: rows already chosen; k counts new picks only
        initial_rows: rows already chosen that are no part of the input, such as an earlier
            subset
        target: exemplar, k-center: serve these rows, while picking from the input; repeat for
            several
        bonus: each row's own worth, such as a quality score, to add to the objective
        bonus_weight: what a unit of bonus is worth (default: both terms get a say)
        stratify: each row's label; every label is a problem of its own, with its share of k
        shares: of k: proportional (default) or equal
        until: stop once the loss or radius is down to X, or the value up to X
        exclude: rows that may not be picked, yet count as data
        costs: each row's cost; repeat with `budget` for several
        budget: the most that the picks may cost
        groups: each row's label; repeat with `per_group` for several
        per_group: the most picks of each label, or a=3,b=5,*=1
        min_distance: no two picks are nearer than this
        constraints: rules of your own, as Independence(test, p)
        metric: sqeuclidean, euclidean, cosine, correlation, manhattan, chebyshev, mahalanobis,
            braycurtis, gower, haversine, tanimoto, jaccard, hamming, precomputed, or
            module:function (default: sqeuclidean; euclidean for k-center and max-min)
        phantom: exemplar: far (default; k-medoids) or origin
        start: k-center, max-min: farthest-pair picks the two rows that lie farthest apart first
        weights: exemplar: how much each row counts; coverage: `item weight` lines
        bandwidth: active-set, dpp: h in exp(-|x-y|^2 / h^2) (default: median distance)
        noise: active-set: the GP's noise (default: 1)
        kernel: dpp: rbf (default), linear or precomputed
        quality: dpp: each row's quality score
        concave: feature-based: sqrt (default) or log1p
        redundancy: graph-cut: what likeness between picks costs (default: n / 2k)
        undirected: cut: every listed edge runs both ways
        dataset: the HDF5 dataset or group
        format: in place of recognising it: hdf5, npy, npz, fvecs, bvecs, ivecs, fbin, u8bin,
            i8bin, idx, raw, fps, zarr, words, obj, off, ply, tsplib, libsvm, mtx, parquet,
            arrow, jsonl, table, sets, edges, dl
        dtype: with format="raw": the type of the values, as in float32
        width: with format="raw": the values in a row; 1 reads files of one vector as one column
        packed_bits: each byte is eight bits, as numpy.packbits writes
        header: a text table's first line is a header
        no_header: a text table's first line is data
        columns: the features, by name, by number from 0, or as 2-5
        drop_columns: columns that are no features
        categorical: gower: columns whose numbers are labels
        ordered: gower: a column's grades, the lowest first; repeat for several
        ignore_weights: count each edge as 1, whatever else its line holds
        first_rows: use only the first N rows, or a fraction such as 1/8
        ids: the rows' names
        preprocess: in the order given: center-rows, center-columns, standardize, unit-rows
        missing: skip rows with missing values, use the column's mean, or error (default: skip
            up to half)
        missing_value: one more value that means missing
        method: auto, greedi, centralized, random-random, random-greedy, greedy-merge,
            greedy-max, greedy-scaling (default: auto)
        partitions: how many partitions, or `ranks`
        alpha: each partition offers ceil(A * k) rows
        partitioner: random, contiguous, locality
        evaluation: greedi and the baselines: local or global
        optimizer: greedy, lazy, stochastic, threshold, randomized, lazy-or-randomized, exact,
            exchange, continuous, cost-benefit, balanced, enumeration, density-threshold,
            repeated (default: auto)
        seed: fixes every random choice
        memory: peak memory of a rank, as in 512M
        threads: threads of a rank
        checkpoint: save finished work there; the same command goes on from it
        dry_run: only print the plan and its costs
        ranks: with dry_run=True: plan for so many ranks, of one thread each
        no_mpi: run alone, even under a launcher
        score: exact, or sampled: estimate the score, with its standard error; the picks are the
            same (default: exact)
        certify: also prove how near the best possible it is
        out: write the result as .json, .csv or .h5
        report: write a page with pictures of the result
        image_shape: show rows as images in the report, as in 32x32x3 or 28x28
        rows_out: write the picks' features, in their order, as .npy, .csv or .h5
        subset_out: write the picked rows with all their columns, in the ending's format
        rest_out: the same for all other rows
        assignments: exemplar, k-center: write every row's cluster and distance as .csv,
            .parquet or .h5
        progress: show a bar, as the command does
    """

def evaluate(
    data: Any,
    selection: Any,
    *,
    comm: Any = None,
    k: int | np.integer | str | Sequence[int] | None = None,
    objective: str | UserObjective | type[UserObjective] | None = "exemplar",
    initial: StrPath | Iterable[Any] | Result | None = None,
    initial_rows: Any = None,
    target: Any = None,
    bonus: StrPath | Iterable[Any] | None = None,
    bonus_weight: float | np.number | None = None,
    stratify: StrPath | Iterable[Any] | None = None,
    shares: str | None = None,
    exclude: StrPath | Iterable[Any] | Result | None = None,
    costs: StrPath | Iterable[Any] | None = None,
    budget: float | np.number | Sequence[float | np.number] | None = (),
    groups: StrPath | Iterable[Any] | None = None,
    per_group: Quota | Sequence[Quota] | None = (),
    min_distance: float | np.number | None = 0.0,
    constraints: Independence | Sequence[Independence] | None = (),
    metric: str | Callable[[Any, Any], Any] | None = None,
    phantom: str | None = None,
    start: str | None = None,
    weights: StrPath | Iterable[Any] | None = None,
    bandwidth: float | np.number | None = None,
    noise: float | np.number | None = None,
    kernel: str | None = None,
    quality: StrPath | Iterable[Any] | None = None,
    concave: str | None = None,
    redundancy: float | np.number | None = None,
    undirected: bool | None = False,
    dataset: str | None = None,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    width: int | np.integer | None = None,
    packed_bits: bool | None = False,
    header: bool | None = False,
    no_header: bool | None = False,
    columns: str | int | Iterable[str | int | np.integer] | None = (),
    drop_columns: str | int | Iterable[str | int | np.integer] | None = (),
    categorical: str | int | Iterable[str | int | np.integer] | None = (),
    ordered: str | Sequence[str] | Mapping[Any, Iterable[Any]] | None = None,
    ignore_weights: bool | None = False,
    first_rows: int | np.integer | str | None = None,
    ids: StrPath | Iterable[Any] | None = None,
    preprocess: str | Iterable[str] | None = (),
    missing: str | None = None,
    missing_value: float | np.number | str | Iterable[float | np.number] | None = (),
    seed: int | np.integer | None = 0,
    memory: int | np.integer | str | None = None,
    threads: int | np.integer | None = None,
    no_mpi: bool | None = False,
    score: str | None = "exact",
    certify: bool | None = False,
    out: StrPath | None = None,
    report: StrPath | None = None,
    image_shape: str | Iterable[int | np.integer] | None = None,
    rows_out: StrPath | None = None,
    subset_out: StrPath | None = None,
    rest_out: StrPath | None = None,
    assignments: StrPath | bool | None = None,
    progress: bool | None = False,
) -> Result:
    """Scores a selection on all rows. Collective: every rank gets the result.

    `selection` is a list of row numbers or of ids, a `Result`, or a file of either. `data` and
    `comm` are as for `select`.

    None stands for a keyword's default. One that repeats takes a list.

    Args:
        k: how many rows to pick at most; or a share, 1%; or a range to choose from, 2-8
        objective: exemplar, active-set, dpp, coverage, cut, feature-based, graph-cut, k-center,
            max-min, or module:Class (default: exemplar)
        initial: rows already chosen; k counts new picks only
        initial_rows: rows already chosen that are no part of the input, such as an earlier
            subset
        target: exemplar, k-center: serve these rows, while picking from the input; repeat for
            several
        bonus: each row's own worth, such as a quality score, to add to the objective
        bonus_weight: what a unit of bonus is worth (default: both terms get a say)
        stratify: each row's label; every label is a problem of its own, with its share of k
        shares: of k: proportional (default) or equal
        exclude: rows that may not be picked, yet count as data
        costs: each row's cost; repeat with `budget` for several
        budget: the most that the picks may cost
        groups: each row's label; repeat with `per_group` for several
        per_group: the most picks of each label, or a=3,b=5,*=1
        min_distance: no two picks are nearer than this
        constraints: rules of your own, as Independence(test, p)
        metric: sqeuclidean, euclidean, cosine, correlation, manhattan, chebyshev, mahalanobis,
            braycurtis, gower, haversine, tanimoto, jaccard, hamming, precomputed, or
            module:function (default: sqeuclidean; euclidean for k-center and max-min)
        phantom: exemplar: far (default; k-medoids) or origin
        start: k-center, max-min: farthest-pair picks the two rows that lie farthest apart first
        weights: exemplar: how much each row counts; coverage: `item weight` lines
        bandwidth: active-set, dpp: h in exp(-|x-y|^2 / h^2) (default: median distance)
        noise: active-set: the GP's noise (default: 1)
        kernel: dpp: rbf (default), linear or precomputed
        quality: dpp: each row's quality score
        concave: feature-based: sqrt (default) or log1p
        redundancy: graph-cut: what likeness between picks costs (default: n / 2k)
        undirected: cut: every listed edge runs both ways
        dataset: the HDF5 dataset or group
        format: in place of recognising it: hdf5, npy, npz, fvecs, bvecs, ivecs, fbin, u8bin,
            i8bin, idx, raw, fps, zarr, words, obj, off, ply, tsplib, libsvm, mtx, parquet,
            arrow, jsonl, table, sets, edges, dl
        dtype: with format="raw": the type of the values, as in float32
        width: with format="raw": the values in a row; 1 reads files of one vector as one column
        packed_bits: each byte is eight bits, as numpy.packbits writes
        header: a text table's first line is a header
        no_header: a text table's first line is data
        columns: the features, by name, by number from 0, or as 2-5
        drop_columns: columns that are no features
        categorical: gower: columns whose numbers are labels
        ordered: gower: a column's grades, the lowest first; repeat for several
        ignore_weights: count each edge as 1, whatever else its line holds
        first_rows: use only the first N rows, or a fraction such as 1/8
        ids: the rows' names
        preprocess: in the order given: center-rows, center-columns, standardize, unit-rows
        missing: skip rows with missing values, use the column's mean, or error (default: skip
            up to half)
        missing_value: one more value that means missing
        seed: fixes every random choice
        memory: peak memory of a rank, as in 512M
        threads: threads of a rank
        no_mpi: run alone, even under a launcher
        score: exact, or sampled: estimate the score, with its standard error; the picks are the
            same (default: exact)
        certify: also prove how near the best possible it is
        out: write the result as .json, .csv or .h5
        report: write a page with pictures of the result
        image_shape: show rows as images in the report, as in 32x32x3 or 28x28
        rows_out: write the picks' features, in their order, as .npy, .csv or .h5
        subset_out: write the picked rows with all their columns, in the ending's format
        rest_out: the same for all other rows
        assignments: exemplar, k-center: write every row's cluster and distance as .csv,
            .parquet or .h5
        progress: show a bar, as the command does
    """

def assign(
    data: Any,
    to: Any,
    *,
    comm: Any = None,
    metric: str | Callable[[Any, Any], Any] | None = None,
    dataset: str | None = None,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    width: int | np.integer | None = None,
    packed_bits: bool | None = False,
    header: bool | None = False,
    no_header: bool | None = False,
    columns: str | int | Iterable[str | int | np.integer] | None = (),
    drop_columns: str | int | Iterable[str | int | np.integer] | None = (),
    categorical: str | int | Iterable[str | int | np.integer] | None = (),
    ordered: str | Sequence[str] | Mapping[Any, Iterable[Any]] | None = None,
    ignore_weights: bool | None = False,
    first_rows: int | np.integer | str | None = None,
    ids: StrPath | Iterable[Any] | None = None,
    preprocess: str | Iterable[str] | None = (),
    missing: str | None = None,
    missing_value: float | np.number | str | Iterable[float | np.number] | None = (),
    memory: int | np.integer | str | None = None,
    threads: int | np.integer | None = None,
    no_mpi: bool | None = False,
    progress: bool | None = False,
) -> Assignment:
    """Each row's nearest among given rows, as `labels` and `distances`. Collective.

    `to` is data of any kind, or a result: then its metric and fitted preprocessing are used, and
    a label is a place in its `indices`. `data` and `comm` are as for `select`.

    None stands for a keyword's default. One that repeats takes a list.

    Args:
        metric: sqeuclidean, euclidean, cosine, correlation, manhattan, chebyshev, mahalanobis,
            braycurtis, gower, haversine, tanimoto, jaccard, hamming, precomputed, or
            module:function (default: sqeuclidean; euclidean for k-center and max-min)
        dataset: the HDF5 dataset or group
        format: in place of recognising it: hdf5, npy, npz, fvecs, bvecs, ivecs, fbin, u8bin,
            i8bin, idx, raw, fps, zarr, words, obj, off, ply, tsplib, libsvm, mtx, parquet,
            arrow, jsonl, table, sets, edges, dl
        dtype: with format="raw": the type of the values, as in float32
        width: with format="raw": the values in a row; 1 reads files of one vector as one column
        packed_bits: each byte is eight bits, as numpy.packbits writes
        header: a text table's first line is a header
        no_header: a text table's first line is data
        columns: the features, by name, by number from 0, or as 2-5
        drop_columns: columns that are no features
        categorical: gower: columns whose numbers are labels
        ordered: gower: a column's grades, the lowest first; repeat for several
        ignore_weights: count each edge as 1, whatever else its line holds
        first_rows: use only the first N rows, or a fraction such as 1/8
        ids: the rows' names
        preprocess: in the order given: center-rows, center-columns, standardize, unit-rows
        missing: skip rows with missing values, use the column's mean, or error (default: skip
            up to half)
        missing_value: one more value that means missing
        memory: peak memory of a rank, as in 512M
        threads: threads of a rank
        no_mpi: run alone, even under a launcher
        progress: show a bar, as the command does
    """
