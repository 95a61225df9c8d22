"""The determinants of a scan, against NumPy's."""

import numpy as np
import pytest

from hpcmodes.numerics.zeros.counting import count_zeros, tile
from hpcmodes.numerics.zeros.locating import isolate
from hpcmodes.search.dispersion import Dispersion, Relation

ORDER = 10
WAVENUMBERS = np.arange(1.0, ORDER + 1)
POLES = np.linspace(-1.5, 1.5, ORDER) - 0.02j
MIX = np.linalg.qr(np.random.default_rng(0).normal(size=(ORDER, ORDER)))[0]


def response(omega):
    """With G = MIX diag(g) MIX^T, the roots are at POLES + 0.5 i a g."""
    return MIX * (0.5j / (omega[:, None, None] - POLES)) @ MIX.T


def weakened(thickness, softening=0.0):
    return np.exp(-softening * WAVENUMBERS**2) / (1 + thickness * WAVENUMBERS)


@pytest.mark.parametrize("order", [1, 3, 8, 17, 70])
def test_determinants_of_matrices_that_need_pivoting(order):
    random = np.random.default_rng(order)
    matrices = random.normal(size=(5, order, order)) + 1j * random.normal(size=(5, order, order))
    amplitudes = np.linspace(0.2, 1, 9)  # so many that they share a Hessenberg form
    matrices[0, 0, 0] = 1  # a pivot of exactly 0
    found = Dispersion(Relation(lambda _: matrices, np.eye(order)[None]), amplitudes)(
        np.arange(5) + 1j, np.arange(9)
    )
    sign, size = np.linalg.slogdet(np.eye(order) - amplitudes[:, None, None] * matrices[:, None])
    regular = sign != 0
    # Round-off, times the condition number.
    assert np.exp(found[regular] - size[regular]) == pytest.approx(sign[regular], abs=1e-11)


def test_layers_are_coupled_through_gravity_alone():
    random = np.random.default_rng(1)
    matrices = np.kron(np.eye(2), np.ones((3, 3))) * (random.normal(size=(4, 6, 6)) + 1j)
    gravities, omega = random.normal(size=(2, 6, 6)), np.arange(4) + 1j
    found = Relation(lambda _: matrices, gravities, layers=2).product(omega, matrices, np.array([1, 0, 0, 1]))
    assert found == pytest.approx(gravities[[1, 0, 0, 1]] @ matrices, abs=1e-13)


SWEEPS = {
    "even": [weakened(h) for h in np.linspace(0, 3, 40)],
    "shuffled": [weakened(h) for h in np.random.default_rng(2).permutation(np.geomspace(1e-3, 3, 40))],
    "two keys": [weakened(h, s) for h in np.linspace(0, 1, 6) for s in np.linspace(0, 0.05, 6)],
}


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("amplitudes", [[1.0], [0.5, 1.0]])
def test_a_sweep_of_gravity_keeps_every_root_of_every_member(name, amplitudes):
    weights = np.array(SWEEPS[name])
    members = np.tile(amplitudes, len(weights)), np.repeat(np.arange(len(weights)), len(amplitudes))
    dispersion = Dispersion(Relation(response, MIX * weights[:, None] @ MIX.T), *members)
    roots, lost = isolate(dispersion, count_zeros(dispersion, tile(-2.0, 2.0, 0.02, 2.0, 0.08, 8)))
    exact = POLES + 0.5j * members[0][:, None] * weights[members[1]]
    assert not lost.any()
    for found, wanted in zip(roots, exact, strict=True):
        # A box with a zero on its floor grows a little, and may take in a root from just under it.
        assert np.sort_complex(found[found.imag > 0.02001]) == pytest.approx(
            wanted[wanted.imag > 0.02001], abs=1e-9
        )

    omega, samples = map(np.array, zip(*dispersion.samples.items(), strict=True))
    ratios = np.exp(samples) * ((omega[:, None, None] - POLES) / (omega[:, None, None] - exact)).prod(2)
    assert np.nanmax(np.abs(ratios - 1)) < 0.15  # far under the step of 0.9 that the count of zeros allows
