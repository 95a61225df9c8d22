"""The compiled deposit against its twin in plain NumPy."""

import numpy as np
import pytest
from plain_deposit import TAIL, plain_rows
from references import disk_of
from stages import Stages

from hpcmodes.response.poles import PoleGrid, focus_on
from hpcmodes.response.stars.rows import row_block

SIZES = {"basis": 19, "rows": 8, "velocities": 13, "rays": 4, "orbits": 24, "harmonics": 5}
OMEGA = np.array([0.8 + 0.05j])


def ingredients(case, m, **sizes):
    stars = disk_of(case).equilibrium
    stages = Stages(stars, m, **SIZES | sizes)
    rows, library = (
        stages.responder.row_grid(stages.sizes),
        stages.orbits.library(stages.sizes, stars.potential, stages.basis, stages.team),
    )
    population = rows.population(
        stars, stages.orbits.tracer(stages.sizes, stars.potential), slice(0, rows.count)
    )
    poles = focus_on(OMEGA, 30).grid(12)
    return population, rows.radii, stages.basis.potential(rows.radii), m, library, poles


def deposited(given, leap):
    strengths, units = row_block(*given, leap, TAIL)
    return strengths[..., : given[2].shape[1]] * units[:, None, None]


@pytest.mark.parametrize(("case", "m"), [("vd96-III", 0), ("vd96-III", 3), ("zang-4", 2)])
def test_the_kernel_deposits_what_its_twin_does(case, m):
    given = ingredients(case, m)
    plain = plain_rows(*given)
    # Single precision leaves up to 1e-4 of a row's largest number, since the harmonics of cold stars cancel.
    assert (np.abs(deposited(given, np.inf) - plain).max((1, 2)) <= 1e-4 * np.abs(plain).max((1, 2))).all()


def test_cut_rays_give_what_the_twin_does_with_many_more_nodes():
    few, many = (ingredients("vd96-III", 2, velocities=count, basis=6) for count in (26, 120))
    weights = [1, 1j] @ few[-1].cauchy(OMEGA)[0]
    cut, plain = weights @ deposited(few, 0.0), weights @ plain_rows(*many)
    # The few nodes follow f only to 3e-6 of its peak, and integrate the rest to about 1e-4.
    assert cut == pytest.approx(plain, abs=3e-4 * np.abs(plain).max())


def test_cut_rays_leave_no_grain_in_panels_that_their_nodes_leap_over():
    """A panel's total is the same whether it is deposited whole or in eight parts, as both are integrals."""
    *given, poles = ingredients("zang-4", 2, velocities=26, basis=6)
    parts = PoleGrid(
        np.interp(np.arange(0, len(poles.edges) - 0.99, 1 / 8), np.arange(len(poles.edges)), poles.edges)
    )
    moments = [
        (grid.nodes.clip(-3, 3)[:, None] * deposited((*given, grid), 0.0))
        .reshape(8, len(poles.edges) - 1, -1, 6)
        .sum(2)
        for grid in (poles, parts)
    ]
    inside = np.abs(poles.edges[:-1] + poles.widths / 2) < 2
    # What is left is single precision, and the places where a ray crosses from panel to panel.
    assert moments[0][:, inside] == pytest.approx(
        moments[1][:, inside], abs=1e-4 * np.abs(moments[0][:, inside]).max()
    )
