"""Disks whose f jumps at J = 0, against ever steeper ramps, which need no singular basis."""

from functools import cache

import numpy as np
import pytest
from commandline import launch, succeeds, write_run
from galaxies import CORED, stars
from references import quiet_disk

import hpcmodes
from hpcmodes.orbits.tracing import make_tracer
from hpcmodes.response.stars.population import populate

SEARCH = {"omega_imag": (0.3, 2), "tolerance": 5e-4}


@cache
def fastest(ramp):
    return hpcmodes.find_modes(quiet_disk("miyamoto", ramp=ramp, softening=0.05), **SEARCH)[0]


@pytest.mark.slow
def test_the_mode_of_a_jump_is_the_limit_of_ever_steeper_ramps():
    jump = fastest(0)
    far, near, nearest = (abs(fastest(ramp).omega - jump.omega) for ramp in (0.02, 0.01, 0.005))
    # The ramp is odd about J = 0, so its effect falls faster than its width. An error in the limit of a tenth
    # of the last distance would spoil the rising ratios.
    assert jump.converged and 2 < far / near < near / nearest < 4


def test_the_density_goes_as_one_over_r_and_is_scaled_outside_the_centre():
    near, nearer = np.abs(fastest(0).density([1e-4, 1e-5]))
    assert nearer / near == pytest.approx(10, rel=0.01)  # the next term is of relative size r
    assert 0.1 < abs(fastest(0).density(0.5)) < 1


def test_a_stored_mode_comes_back_in_its_singular_basis(tmp_path):
    text = '[disk]\nmodel = "miyamoto"\nsoftening = 0.05\nparameters = { ramp = 0 }\n'
    text += "[search]\nomega_imag = [0.3, 2]\n[numerics]\ntolerance = 5e-4\n"
    succeeds(launch("run", write_run(tmp_path, text), "-o", tmp_path / "jump.h5"))
    case, r = hpcmodes.load(tmp_path / "jump.h5").cases[0], np.array([0.01, 0.3, 2])
    assert case.modes[0].density(r) == pytest.approx(fastest(0).density(r), rel=1e-4)
    eigenvalues = np.linalg.eigvals(hpcmodes.response_matrix(case, case.modes[0].omega))
    assert np.abs(eigenvalues - 1).min() < 1e-5  # the matrix is stored in single precision


def test_rays_integrate_the_root_of_j_that_a_cusp_puts_into_shus_f():
    """By parts, the integral of df/dv_theta over all velocities is 0, if the jump is counted."""
    cusp = [*CORED, {"kind": "hernquist", "mass": 0.05, "scale": 0.3}]
    cored, cusped = (
        quiet_disk(potential=each, components=[stars() | {"kind": "shu"}]).components[0].equilibrium
        for each in (CORED, cusp)
    )
    assert cusped.steep_at_jump and not cored.steep_at_jump
    radii, tracer = np.array([0.1, 0.4]), make_tracer(cusped.potential, cusped.scales.inner, 100)
    rays = populate(cusped, tracer, radii, 100, (10, 30), (1e-7, 1e-7))
    slope = radii[rays.row, None] * rays.momentum_slope - rays.v_theta * rays.energy_slope
    # Evenly spread rays converge as n^(-4/3), and leave more than 1e-3.
    assert (np.abs(rays.integrate(slope, 2)) < 2e-5 * rays.integrate(np.abs(slope), 2)).all()


@pytest.mark.slow
def test_shus_disk_in_a_weak_cusp_converges_to_what_the_orbit_sum_gives():
    potential = [{"kind": "kuzmin", "mass": 1.2, "scale": 1.2}, {"kind": "hernquist", "mass": 10, "scale": 8}]
    density = {"kind": "exponential", "mass": 0.8, "scale": 1, "core": 0.5}
    shu = {"kind": "shu", "surface_density": density, "toomre_q": 1.4}
    [mode] = hpcmodes.find_modes(quiet_disk(potential=potential, df=shu, thickness=0.1), cross_check=True)
    assert mode.converged and mode.cross_check < 2 * mode.error  # the second method has an error of its own
