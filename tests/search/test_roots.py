"""The root finder on matrix functions whose zeros are planted."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from hpcmodes.numerics.zeros.counting import count_zeros, tile
from hpcmodes.numerics.zeros.locating import isolate, polish
from hpcmodes.search.dispersion import Dispersion, Relation
from hpcmodes.search.limits import scan_line

TILES = tile(-2.0, 2.0, 0.02, 2.0, 0.08, 8)


def planted(zeros, random, size=None):
    """C(omega) with det(1 - C) = prod (omega - zero) / (omega - pole), and each pole just below the axis."""
    zeros = np.asarray(zeros, complex)
    size = size or len(zeros) + 2
    poles = np.where(random.random(len(zeros)) < 0.5, zeros.real, random.uniform(-2, 2, len(zeros))) - 1e-3j
    mix = np.linalg.qr(random.normal(size=(size, size)))[0] + 0.2 * random.normal(size=(size, size)) / size

    def matrix(omega):
        diagonal = np.zeros((len(omega), size), complex)
        diagonal[:, : len(zeros)] = (zeros - poles) / (omega[:, None] - poles)
        return mix * diagonal[:, None] @ np.linalg.inv(mix)

    return matrix, poles


def relation_of(matrix):
    return Relation(matrix, np.eye(matrix(np.array([1j])).shape[1])[None])


def search(matrix, amplitudes=(1.0,)):
    dispersion = Dispersion(relation_of(matrix), np.array(amplitudes))
    roots, lost = isolate(dispersion, count_zeros(dispersion, TILES))
    assert not lost.any()
    return roots


def assert_same(found, wanted, tolerance=1e-9):
    """The default is the polisher's precision."""
    assert len(found) == len(wanted)
    distances = np.abs(np.subtract.outer(found, wanted))
    assert distances[linear_sum_assignment(distances)].max(initial=0) < tolerance


@pytest.mark.parametrize("seed", range(40))
def test_exactly_the_planted_zeros_are_found(seed):
    random = np.random.default_rng(seed)
    count = random.integers(0, 12)
    zeros = random.uniform(-2.4, 2.4, count) + 1j * np.exp(random.uniform(np.log(0.01), np.log(3), count))
    inside = zeros[(np.abs(zeros.real) < 2) & (zeros.imag > 0.02) & (zeros.imag < 2)]
    assert_same(search(planted(zeros, random)[0])[0], inside)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("centre", [0.7 + 0.3j, 0.3 + 0.0201j, 0.5 + 0.1j])
def test_close_pairs_are_told_apart(centre, gap):
    zeros = centre + gap * np.array([-0.5, 0.5])
    assert_same(search(planted(zeros, np.random.default_rng(0))[0])[0], zeros)


def test_a_zero_just_above_the_floor_is_not_hidden_by_a_pole_under_it():
    for place in np.linspace(0.01, 0.49, 25):  # across a tile, so that some fall midway between samples
        zeros = [place + 0.0202j, -1 + 0.5j]
        assert_same(search(planted(zeros, np.random.default_rng(2))[0])[0], zeros)


def test_a_double_zero_is_found_twice():
    assert_same(search(planted([0.37 + 0.21j] * 2, np.random.default_rng(0))[0])[0], [0.37 + 0.21j] * 2, 1e-7)


def test_zeros_on_edges_and_corners_are_found_once():
    level = TILES[0].top
    zeros = [
        0.3j,
        0.05j,
        0.5 + 0.07j,
        0.8 + 1j * level,
        -1 + 1j * level,
        1.3 + 0.02j,
        2 + 0.5j,
        -0.25 + 0.04j,
    ]
    assert_same(search(planted(zeros, np.random.default_rng(1))[0])[0], zeros)


@pytest.mark.parametrize("count", [2, 9])
def test_one_scan_serves_many_amplitudes(count):
    random = np.random.default_rng(2)
    zeros, amplitudes = np.array([0.4 + 0.5j, -0.9 + 0.11j, 1.1 + 0.05j]), np.linspace(0.3, 1.2, count)
    matrix, poles = planted(zeros, random, size=40)
    for amplitude, found in zip(amplitudes, search(matrix, amplitudes), strict=True):
        moved = poles + amplitude * (zeros - poles)
        assert_same(found, moved[moved.imag > 0.02])


def test_polishing_gives_no_number_where_there_is_no_root():
    matrix = planted([0.4 + 0.3j], np.random.default_rng(3))[0]
    roots = polish(
        Dispersion(relation_of(matrix), np.ones(1)),
        np.zeros(2, int),
        np.array([0.42 + 0.31j, 0.39 + 0.28j]),
        0.01,
    )
    assert np.isnan(roots).sum() == 1 and roots[~np.isnan(roots)] == pytest.approx([0.4 + 0.3j], abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_limit_is_the_largest_real_eigenvalue_on_the_line(seed):
    # i h / (omega - c + i w) is real at Re omega = c, where it is h / (Im omega + w).
    random, rate = np.random.default_rng(seed), 0.005
    centres, widths, peaks = random.uniform(-1, 1, 6), random.uniform(0.05, 0.3, 6), random.uniform(1, 3, 6)
    rotation = np.linalg.qr(random.normal(size=(6, 6)))[0]

    def matrix(omega):
        eigenvalues = 1j * peaks * (rate + widths) / (omega[:, None] - centres + 1j * widths)
        return rotation * eigenvalues[:, None] @ rotation.T

    top = scan_line(matrix, np.linspace(-2, 2, 81), rate, 0.1)[0]
    assert (top.frequency, top.eigenvalue) == pytest.approx((centres[peaks.argmax()], peaks.max()), abs=1e-6)
    assert scan_line(matrix, np.linspace(-2, 2, 81), rate, 3.1) == []
