"""What the solver does for disks that are fitted to noisy tables, and for their draws."""

import numpy as np
import pytest
from mock_galaxies import Galaxy, misses_of_a_fit, random_heavy_galaxy

import hpcmodes
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.survey import survey
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

LIGHT = Galaxy(60.0, 2.0, 0, 1e8, 1.0, gas_mass=1e8, gas_scale=2.0, reach=7.0, error=2.0)
HEAVY = Galaxy(200.0, 2.0, 0, 5e10, 3.0)


def disk_of(galaxy, folder, **keys):
    return hpcmodes.disk("sparc", file=galaxy.write(folder, "Mock", np.random.default_rng(0)), **keys)


def test_the_first_sizes_of_a_light_cold_disk_make_no_false_roots(tmp_path):
    problem = Problem([disk_of(LIGHT, tmp_path)], Search(), Numerics(), Team())
    window, first = problem.scan.window, problem.first_sizes()

    def growth(sizes):
        roots = survey(problem.galaxy, problem.scan, sizes, window.focus(None)).census.roots
        return roots.imag.max(initial=0) / window.imaginary[0]

    assert growth(first) < 1 < growth({**first, "orbits": 28})


# The strata of vertical motion are raised on their own, which takes three more solves and a census.
@pytest.mark.parametrize(("vertical_motion", "censuses", "solves"), [(False, 1, 3), (True, 2, 7)])
def test_a_draw_takes_few_solves_and_its_error_is_honest(tmp_path, vertical_motion, censuses, solves):
    disk = disk_of(HEAVY, tmp_path, draw=1, toomre_q=1.2, vertical_motion=vertical_motion)
    quick, close = hpcmodes.find_modes(disk), hpcmodes.find_modes(disk, tolerance=1e-4)
    assert quick.settings["censuses"] == censuses and quick.settings["solves"] <= solves
    assert len(quick) == len(close) > 0
    for mode, truth in zip(quick, close, strict=True):
        assert mode.converged and abs(mode.omega - truth.omega) < mode.error


# In galaxy 21 two sizes agree by chance, so that the shifts alone would state too small an error.
@pytest.mark.parametrize("seed", [pytest.param(4, marks=pytest.mark.slow), 21])
def test_the_error_of_a_fitted_disk_covers_a_much_tighter_solve(tmp_path, seed):
    misses = misses_of_a_fit(random_heavy_galaxy(seed, tmp_path))
    assert misses and max(misses) < 1
