"""Distances on the globe: known ones, tiny ones, and rows that are no places."""

import math

import numpy as np
import pytest
from support.datasets import places
from support.reference import EARTH_RADIUS, Exemplar

import greedi_mpi


@pytest.mark.parametrize(
    ("one", "other", "degrees"),
    [
        ((0, 0), (0, 90), 90),
        ((90, 0), (-90, 77), 180),
        ((0, 179.5), (0, -179.5), 1),
        ((20, 350), (20, -10), 0),
        ((51.5, 7), (51.500001, 7), 1e-6),
    ],
)
def test_known_arcs(one, other, degrees):
    result = greedi_mpi.evaluate(np.array([one, other], float), [0], metric="haversine")
    expected = math.radians(degrees) * EARTH_RADIUS
    assert 2 * result.loss == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_one_street_is_told_apart_among_places_all_over_the_globe():
    street = (48.85, 2.35) + 1e-4 * np.random.default_rng(0).normal(size=(300, 2))
    rows = np.vstack([places(4), street])
    result = greedi_mpi.select(rows, 10, metric="haversine")
    reference = Exemplar(rows, "haversine")
    assert result.loss <= 1.001 * reference.loss(reference.greedy(10))


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (np.ones((5, 3)), {}, "two columns"),
        (np.array([[10, 20], [-122.4, 37.8]]), {}, "row 1 .* in that order"),
        (np.ones((5, 2)), {"preprocess": "standardize"}, "leave out `preprocess`"),
        (np.ones((5, 2)), {"phantom": "origin"}, 'phantom="far"'),
    ],
)
def test_refusals(rows, options, words):
    with pytest.raises(greedi_mpi.InputError, match=words):
        greedi_mpi.select(rows, 1, metric="haversine", **options)


def test_min_distance_says_that_it_is_not_in_kilometres():
    result = greedi_mpi.select(places(50), 3, metric="haversine", min_distance=5)
    assert any("in degrees" in warning for warning in result.warnings)
