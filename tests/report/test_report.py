"""The HTML report, as text and in a real browser."""

import json
import os
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from support.checks import assert_refused
from support.datasets import write_lines, write_npy
from support.launch import greedi, run, succeeded

import greedi_mpi
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.stored_result import revisit

pytestmark = pytest.mark.slow

HOSTILE = "<script>document.title='ran'</script><img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture
def images(tmp_path):
    pixels = np.random.default_rng(0).integers(256, size=(300, 48), dtype=np.uint8)
    return write_npy(tmp_path / "images.npy", pixels)


@pytest.mark.parametrize("objective", ["exemplar", "active-set", "dpp", "coverage", "cut"])
def test_every_objective_has_a_self_contained_page(objective, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "report.html"
    data = rng.random((60, 60)) * (rng.random((60, 60)) < 0.1)
    result = greedi_mpi.select(data, 4, objective=objective, certify=True, report=path)
    page = Page(path.read_text())
    assert [source[:18] for source in page.sources] == ["data:,"] + ["data:image/svg+xml"] * 3
    assert {*map(str, result.indices), result.proof()} <= set(page.texts)


def test_pictures_are_each_picks_nearest_rows(images):
    result, pixels = greedi_mpi.select(images, 3), np.load(images)
    views = revisit(result, [images], "4x4x3", Progress())
    for pick, (rows, shown) in zip(result.indices, views.pictures, strict=True):
        distances = np.square(pixels.astype(float) - pixels[pick]).sum(axis=1)
        np.testing.assert_allclose(distances[rows], np.sort(distances)[:9], rtol=0.01)
        np.testing.assert_array_equal(shown, pixels[rows].reshape(9, 4, 4, 3))


@pytest.mark.parametrize("suffix", ["json", "h5"])
def test_a_stored_result_gives_a_page_and_pictures(images, tmp_path, suffix):
    stored, page = tmp_path / f"picks.{suffix}", tmp_path / "report.html"
    greedi_mpi.select(images, 3, out=stored)
    succeeded(greedi("report", stored, "--out", page, "--image-shape", "3x4x4", "--png", tmp_path))
    assert Page(page.read_text()).tags.count("img") == 3 + 3 * 9
    for name in ("value", "map", "time", "exemplars"):
        assert Image.open(tmp_path / f"{name}.png").width > 300


def test_without_its_data_a_report_has_no_map(images, tmp_path):
    greedi_mpi.select(images, 3, out=tmp_path / "picks.json")
    images.unlink()
    done = succeeded(greedi("report", tmp_path / "picks.json", "--out", tmp_path / "report.html"))
    assert "no map" in done.stderr
    assert Page((tmp_path / "report.html").read_text()).tags.count("img") == 2


def test_refusals(images, tmp_path):
    page, broken = tmp_path / "report.html", tmp_path / "broken.json"
    assert_refused(
        greedi("select", images, "-k", 2, "--report", page, "--image-shape", "5x5"), "48"
    )
    broken.write_text(json.dumps(greedi_mpi.select(images, 3).to_dict() | {"gains": "none"}))
    assert_refused(greedi("report", broken, "--out", page), "whole result")
    assert not page.exists()


def test_in_a_browser_without_a_network_an_id_stays_text(images, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs chromium on PATH")
    page, names = tmp_path / "report.html", write_lines(tmp_path / "ids.txt", [HOSTILE] * 300)
    flags = "-k", 3, "--ids", names, "--report", page, "--image-shape", "4x4x3"
    succeeded(greedi("select", images, *flags, ranks=2))

    def load(path):
        switches = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        switches += " disable-component-update disable-sync enable-logging=stderr dump-dom"
        command = [f"--{name}" for name in switches.split()] + ["--no-sandbox"] * (not os.geteuid())
        offline, profile = "--host-resolver-rules=MAP * ~NOTFOUND", tmp_path / path.stem
        done = succeeded(
            run([browser, *command, offline, f"--user-data-dir={profile}", path.as_uri()])
        )
        return Page(done.stdout), re.findall(r".*:CONSOLE.*", done.stderr)

    shown, console = load(page)
    assert console == []
    assert "script" not in shown.tags
    assert HOSTILE in shown.texts
    # The same check must notice a page that reaches out.
    (tmp_path / "leaky.html").write_text(page.read_text().replace("<h1>", '<img src="a.png"><h1>'))
    assert load(tmp_path / "leaky.html")[1]
