"""The manual's examples run as written and print what it shows, and its links lead somewhere."""

import re
import shutil
from dataclasses import fields
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.datasets import blobs, fingerprints, places, write_h5, write_lines
from support.manual import Example, Reader, comparable, examples_in, script_of, write_programs

from greedi_mpi import Result

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return write_programs(tmp_path_factory.mktemp("programs"))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The files that the examples name."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    write_h5(folder / "images.h5", rows=rng.integers(256, size=(200, 32, 32, 3), dtype=np.uint8))
    write_h5(folder / "rows.h5", rows=blobs(600, 5))
    write_h5(folder / "pool.h5", rows=blobs(240, 5))
    pq.write_table(pa.table({"x": blobs(50, 5, 1).tolist()}), folder / "test_set.parquet")
    np.save(folder / "points.npy", 3 * rng.random((600, 3)))
    np.save(folder / "embeddings.npy", blobs(600, 16).astype(np.float32))
    birds = [f"{'ABC'[i % 3]},{rng.normal(40):.1f},{2007 + i % 2}" for i in range(60)]
    write_lines(folder / "penguins.csv", ["species,bill,year", *birds])
    cells = [f"{'ABC'[i % 3]},{rng.normal():.3f},{rng.random():.3f}" for i in range(240)]
    for name in ("cells", "reviews"):
        write_lines(folder / f"{name}.csv", ["kind,size,quality", *cells])
    write_products(folder, rng)
    write_recipe_inputs(folder, rng)
    return folder


def write_products(folder, rng):
    skus = [f"sku-{i}" for i in range(40)]
    write_lines(folder / "products.csv", ["sku,size", *(f"{s},{rng.random():.3f}" for s in skus)])
    write_lines(folder / "prices.csv", ["sku,cost", *(f"{s},{rng.integers(9, 30)}" for s in skus)])
    pq.write_table(pa.table({"sku": skus, "aisle": [*"ABCD"] * 10}), folder / "shelves.parquet")


def write_recipe_inputs(folder, rng):
    for shard, part in enumerate(["shards", "shards", "shards", "new"]):
        (folder / part).mkdir(exist_ok=True)
        names = [f"doc-{shard}-{i}" for i in range(200)]
        vectors = blobs(200, 16, shard).tolist()
        table = pa.table({"doc_id": names, "topic": [*"ab"] * 100, "embedding": vectors})
        pq.write_table(table, folder / part / f"part-{shard}.parquet")

    header = ["ply", "format ascii 1.0", "element vertex 3000"]
    header += [*(f"property float {axis}" for axis in "xyz"), "end_header"]
    write_lines(folder / "scan.ply", [*header, *(f"{x} {y} {z}" for x, y, z in blobs(3000, 3))])

    bits = np.packbits(fingerprints(300, 256), axis=1)
    compounds = (f"{row.tobytes().hex()}\tmol-{i}" for i, row in enumerate(bits))
    write_lines(folder / "library.fps", ["#FPS1", "#num_bits=256", *compounds])
    write_lines(folder / "owned.txt", ["mol-3", "mol-14"])

    kinds = pd.Categorical(rng.choice(["B", "NK", "T"], 600))
    cells = pd.DataFrame({"cell_type": kinds}, [f"cell-{i}" for i in range(600)])
    atlas = anndata.AnnData(rng.poisson(1, (600, 30)), cells, obsm={"X_pca": blobs(600, 10)})
    atlas.write_h5ad(folder / "atlas.h5ad")

    towns = [
        f"town-{i},{north:.4f},{east:.4f},{rng.integers(100, 90_000)}"
        for i, (north, east) in enumerate(places(200))
    ]
    write_lines(folder / "towns.csv", ["name,lat,lon,population", *towns])

    patients = {"patient": [f"p{i}" for i in range(90)], "age": rng.normal(60, 9, 90).round(1)}
    patients |= {"stage": rng.choice(["early", "middle", "late", None], 90)}
    patients |= {"smokes": rng.choice(["yes", "no"], 90), "ward": rng.integers(4, size=90)}
    pd.DataFrame(patients).to_csv(folder / "patients.csv", index=False)

    spectra = pd.DataFrame(rng.random((60, 40)).cumsum(axis=1), columns=range(1100, 1180, 2))
    spectra.insert(0, "brix", rng.normal(12, 2, 60).round(1))
    spectra.rename(index="s{}".format).to_csv(folder / "spectra.csv", index_label="sample")

    x = blobs(600, 3)
    np.savez(folder / "measurements.npz", x=x, y=np.sin(x[:, 0]))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, inputs, programs, tmp_path):
    text = page.read_text()
    reader = Reader(text, shutil.copytree(inputs, tmp_path / "work"), programs)
    for example in examples_in(text):
        printed = reader.follow(example)
        if example.shown is not None:
            (words, numbers), (shown, rounded) = comparable(printed), comparable(example.shown)
            assert words == shown, f"{example.code}prints\n{printed}"
            assert numbers == pytest.approx(rounded, rel=1e-5), f"{example.code}prints\n{printed}"


def test_the_tutorial_shows_all_that_it_prints():
    examples = examples_in((ROOT / "docs" / "tutorial.md").read_text())
    printing = [each for each in examples if re.search(r"greedi (select|eval)|print\(", each.code)]
    assert printing and all(each.shown for each in printing)


def test_no_block_is_passed_over():
    page = (
        "A\n\n    a \\\n      b | c\n\n```text\nd\n```\n\n- B\n\n  ```python\n  e\n  ```\n\n    f"
    )
    found = [
        Example("sh", "a \\\n  b | c\n", "d\n"),
        Example("python", "e\n"),
        Example("sh", "f\n"),
    ]
    assert examples_in(page) == found
    for language in ("", "console", "text"):
        with pytest.raises(ValueError, match="mark this"):
            examples_in(f"```{language}\ngreedi doctor\n```\n")


def test_only_commands_that_are_covered_elsewhere_are_left_out():
    assert script_of("make demo  # a; b\nCC=cc pip install \\\n  h5py\nsrun greedi doctor\n") == ""
    for command in ("make && greedi doctor", "make | greedi doctor", "makes", "python -m mpi4py a"):
        assert script_of(command) == command


@pytest.mark.parametrize("code", ["false\ntrue", "false | cat"])
def test_a_failing_command_is_noticed(code, programs, tmp_path):
    with pytest.raises(AssertionError):
        Reader("", tmp_path, programs).follow(Example("sh", code))


def test_every_field_of_the_result_is_described():
    table = (ROOT / "docs" / "usage.md").read_text().partition("## The result")[2]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == {field.name for field in fields(Result)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{name}#{anchor}")
    assert broken == []
