"""The compiled deposit against its twin in plain NumPy."""

import numpy as np
import pytest
from references import disk_of
from stages import Stages

from hpcmodes.response.poles import focus_on
from hpcmodes.response.stars.plain import plain_rows
from hpcmodes.response.stars.rows import row_block

SIZES = {"basis": 19, "rows": 8, "velocities": 13, "rays": 4, "orbits": 24, "harmonics": 5}
OMEGA = np.array([0.8 + 0.05j])


def ingredients(case, m, **sizes):
    stars = disk_of(case).equilibrium
    stages = Stages(stars, m, **SIZES | sizes)
    rows, library = (
        stages.responder.row_grid(stages.sizes),
        stages.orbits.library(stages.sizes, stages.basis, stages.team),
    )
    population = rows.population(stars, stages.orbits.tracer(stages.sizes), slice(0, rows.count))
    poles = focus_on(OMEGA, 30).grid(12)
    return population, rows.radii, stages.basis.potential(rows.radii), m, library, poles


def deposited(given, leap):
    strengths, units = row_block(*given, leap)
    return strengths * units[:, None, None]


@pytest.mark.parametrize(("case", "m"), [("vd96-III", 0), ("vd96-III", 3), ("zang-4", 2)])
def test_the_kernel_deposits_what_its_twin_does(case, m):
    given = ingredients(case, m)
    plain = plain_rows(*given)
    # Single precision, through the monomial moments of a panel, leaves up to 1e-4 of a row's largest number.
    assert (np.abs(deposited(given, np.inf) - plain).max((1, 2)) <= 1e-4 * np.abs(plain).max((1, 2))).all()


def test_resampled_rays_give_what_the_twin_does_with_many_more_nodes():
    few, many = (ingredients("vd96-III", 2, velocities=count, basis=6) for count in (26, 120))
    weights = [1, 1j] @ few[-1].cauchy(OMEGA)[0]
    resampled, plain = weights @ deposited(few, 0.0), weights @ plain_rows(*many)
    # The rays' angles differ too, as they follow the cut in f, which is 1e-6 of its peak with the few nodes.
    assert resampled == pytest.approx(plain, abs=1e-3 * np.abs(plain).max())
