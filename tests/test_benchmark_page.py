"""`make bench` runs what the page of benchmarks reports, and the page reports what it runs."""

import re
from argparse import Namespace
from pathlib import Path

from bench.__main__ import benchmarks

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def test_the_page_and_the_run_have_the_same_benchmarks():
    reported = set(re.findall(r"\bbench\.([a-z_]+)", PAGE.read_text()))
    assert reported == set(benchmarks(Namespace(data="", fashion="")))
