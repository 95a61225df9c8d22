"""The three checkpoints of Vauterin & Dejonghe (1996)."""

import numpy as np
import pytest
from references import disk_of, solved
from scipy.integrate import solve_ivp
from stages import Stages

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.numerics.zeros.counting import count_zeros, tile
from hpcmodes.numerics.zeros.locating import isolate
from hpcmodes.orbits.tracing import make_tracer
from hpcmodes.response.poles import focus_on
from hpcmodes.response.stars.distribution import orbit_sums
from hpcmodes.search.dispersion import Dispersion, Relation

LOG_RADII = np.arange(-14, 8, 0.005)


def tabulated(m, *potentials):
    table = np.column_stack([potential(np.exp(LOG_RADII)) for potential in potentials])
    return Basis(m, LOG_RADII[0], 0.005, table, 0 * table)


@pytest.mark.parametrize(
    ("r", "v_r", "v_theta"),
    [(1.0, 0.15, 0.6), (2.0, -0.1, 0.5), (0.5, 0.2, -0.25), (0.8, -0.3, 1e-3), (0.8, 0.3, -1e-4)],
    ids=["prograde", "outer", "retrograde", "nearly radial", "nearly radial retrograde"],
)
def test_the_distribution_solves_the_linearised_boltzmann_equation(r, v_r, v_theta):
    mode = solved("vd96-III", 2)[0]
    equilibrium, m, omega = mode.disk.equilibrium, mode.m, mode.omega

    def motion(t, state):
        """The unperturbed orbit, and the work and torque of the mode along it."""
        place, velocity = state[0].real + 1j * state[1].real, state[2].real + 1j * state[3].real
        radius, step = abs(place), 1e-4
        inner, here, outer = mode.potential(radius * np.exp([-step, 0, step]))
        wave = (place / radius) ** m * np.exp(-1j * omega * t)
        local = velocity * place.conjugate() / radius
        work = (local.real * (outer - inner) / (2 * step) + 1j * m * local.imag * here) / radius * wave
        pull = -equilibrium.potential.omega_squared(np.array([radius]))[0] * place
        return [velocity.real, velocity.imag, pull.real, pull.imag, work, 1j * m * here * wave]

    # Back in time until the mode was 1e-7 of its present size.
    start = np.array([r, 0, v_r, v_theta, 0, 0], complex)
    end = solve_ivp(motion, (0, -16 / omega.imag), start, "DOP853", rtol=2e-8, atol=2e-9).y[:, -1]
    by_energy, by_momentum = -end[4], end[5]
    assert mode.orbit_response(r, v_r, v_theta) == pytest.approx((by_energy, by_momentum), rel=1e-5)

    energy, momentum = equilibrium.potential.binding(np.array([r])) - (v_r**2 + v_theta**2) / 2, r * v_theta
    slopes = equilibrium.gradient(energy, np.array([momentum]))
    direct = mode.disk.amplitude * (slopes[0] * by_energy + slopes[1] * by_momentum)[0]
    assert direct != 0 and mode.distribution(r, v_r, v_theta) == pytest.approx(direct, rel=1e-5)


class Harmonic(Potential):
    def binding(self, r):
        return -(r**2) / 2

    def omega_squared(self, r):
        return np.ones_like(r)

    def kappa_squared(self, r):
        return np.full_like(r, 4.0)


class Rigid(Distribution):
    """A polytrope that turns rigidly at `spin`, with Sigma proportional to (1 - r^2)^4."""

    edge = 1.0

    def __init__(self, spin):
        self.spin = spin

    def __call__(self, energy, momentum):
        return np.maximum(energy + self.spin * momentum + (1 - self.spin**2) / 2, 0) ** 3

    @property
    def inertia(self):
        """int r^2 Sigma d^2x."""
        return np.pi**2 / 60 * ((1 - self.spin**2) / 2) ** 4


def rigid_response(spin, near):
    """The rows, with the one potential V' = r^2."""
    sizes = {"harmonics": 4, "orbits": 24, "rows": 80, "velocities": 24, "rays": 12, "poles": 12}
    stages = Stages(StellarDisk(Harmonic(), Rigid(spin)), 2, tabulated(2, np.square), **sizes)
    return stages.response(focus_on(near, 100))


@pytest.mark.parametrize("spin", [0.0, 0.5, 0.8, -0.3])
def test_a_rigidly_rotating_disk_follows_its_moment_equations(spin):
    # Each star is z = A exp(it) + B exp(-it), with |A|^2 +- |B|^2 averaging to r^2 and to spin r^2. Forcing
    # that oscillator with V' = z^2 exp(-i omega t) moves the mean of conj(z)^2 by the amount below.
    omega = np.array([0.3 + 0.1j, 1.9 + 0.05j, -1.0 + 0.5j])
    exact = 8 * Rigid(spin).inertia * (omega + 2 * spin) / (omega * (4 - omega**2))
    assert rigid_response(spin, omega)(omega)[:, 0, 0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("spin", [0.6, 0.8])
def test_a_rigidly_rotating_disk_has_the_bar_mode_of_kalnajs(spin):
    # The quadrupole's response depends only on the inertia and the spin, so the smooth disk can stand for
    # Kalnajs's. That has the inertia 8/(15 pi), and its bar, V' = r^2, has int V' rho' d^2x = 128/(45 pi).
    amplitude = 8 / (15 * np.pi) / Rigid(spin).inertia / (128 / (45 * np.pi))
    dispersion = Dispersion(
        Relation(rigid_response(spin, np.linspace(-3, 3, 31) + 0.1j), np.ones((1, 1, 1))),
        np.array([amplitude]),
    )
    (roots,), lost = isolate(dispersion, count_zeros(dispersion, tile(-3, 3, 0.1, 2, 0.3, 4)))
    cubic = np.roots([1, 0, -2.5, 3 * spin])
    assert not lost.any() and list(roots) == pytest.approx(list(cubic[cubic.imag > 0]), abs=1e-4)


def test_a_displaced_disk_has_the_distribution_of_the_paper():
    potential = disk_of("miyamoto").equilibrium.potential
    tracer = make_tracer(potential, 0.2, 100.0)
    pair = tabulated(1, lambda r: -r * potential.omega_squared(r), np.zeros_like)
    r, v_r, v_theta = np.array([[0.3, 0.2, 0.4], [1.0, -0.3, 0.6], [2.0, 0.2, -0.3], [1.0, 0.5, 1e-3]]).T
    even, odd = orbit_sums(tracer, pair, tracer.locate(r, v_r, v_theta, 1e-10), 0j, 1e-9)
    total = even + np.sign(v_r) * odd
    # A disk displaced along x has f'_J = v_theta - i v_r, which is -S.
    assert -total == pytest.approx(v_theta - 1j * v_r, abs=1e-6)
    # V' is a star's acceleration. S holds its first integral in time, and dS/d omega its second:
    # the position. Neither is in the table that the sum is made from.
    step = 1e-4j
    ahead, behind = (
        orbit_sums(tracer, pair, tracer.locate(r, v_r, v_theta, 1e-10), s, 1e-9) for s in (step, -step)
    )
    slope = ((ahead[0] - behind[0]) + np.sign(v_r) * (ahead[1] - behind[1])) / (2 * step)
    assert slope == pytest.approx(-r, abs=1e-5)  # the central difference is good to (1e-4 / p)^2


def test_a_disk_with_no_halo_can_be_displaced():
    sizes = {"harmonics": 24, "orbits": 50, "rows": 50, "velocities": 36, "rays": 14, "poles": 10}
    stages, rest = (
        Stages(disk_of("miyamoto").equilibrium, 1, basis=16, extent=60.0, **sizes),
        np.array([1e-6j]),
    )
    values, vectors = np.linalg.eig(stages.response(focus_on(rest, 1e3))(rest)[0])
    nearest = np.abs(values - 1).argmin()
    assert values[nearest] == pytest.approx(1, abs=1e-3)
    r = np.linspace(0.1, 3, 20)
    density, slope = stages.basis.density(r) @ vectors[:, nearest], r / (1 + r**2) ** 2.5
    # An eigenvector is only good to about the square root of its eigenvalue's error.
    assert density / density[3] == pytest.approx(slope / slope[3], abs=1e-2)
