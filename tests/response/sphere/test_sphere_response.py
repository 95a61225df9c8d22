"""A sphere's response against truths that need no second solver."""

import numpy as np
import pytest
from scipy.special import lpmv
from scipy.stats.qmc import Sobol

from hpcmodes.disks.potentials.analytic import Hernquist, Isochrone, Kuzmin, Sum
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.numerics.quadrature import gauss
from hpcmodes.response.sphere.angles import degrees_of, spherical_harmonics, tilt_sums
from hpcmodes.response.sphere.matrix import SphereMatrix
from hpcmodes.response.sphere.orbits import SphereOrbits, tabulate
from hpcmodes.response.sphere.radial import RadialFunctions, Span
from hpcmodes.response.sphere.spectrum import PoleLine
from hpcmodes.response.sphere.torque import torques
from hpcmodes.runtime.team import Team

PLUMMER = Kuzmin(1.0, 1.0)
RADIAL = RadialFunctions(Span(0.5, 4.0), 20)


def orbits_of(*terms, spin=0.0, radial=RADIAL, energies=48):
    spheres = tuple(LiveSphere("sphere", term, Sum(terms), spin) for term in terms)
    return SphereOrbits(spheres, radial, energies, 4, 1.0)


def test_the_radial_functions_solve_poissons_equation():
    x, weights = gauss(80)
    r, stretch = RADIAL.span.radius(x)
    for degree in 0, 2, 5:
        density = (
            (2 * degree + 1) * (2 * degree + 3) / (4 * np.pi) * r**degree / (1 + r * r) ** (degree + 2.5)
        )
        exact = r**degree / (1 + r * r) ** (degree + 0.5)
        energy, source = RADIAL.energy(np.array([degree]))[0], weights * stretch * r * r * density
        found = RADIAL(r) @ np.linalg.solve(energy, source @ RADIAL(r))
        assert found @ source == pytest.approx(exact @ source, rel=1e-5)  # the energy errs in second order


@pytest.mark.parametrize("m", [0, 1, 4])
def test_the_sum_over_tilts_is_diagonal_and_free_of_m(m):
    sums, degrees = tilt_sums(m, 3), degrees_of(m, 3)
    for place, turn in enumerate(np.abs(np.arange(-degrees[-1], degrees[-1] + 1, 2))):
        # |Y_Ln|^2 at the equator is P_L^n P_L^-n (-1)^n (2 L + 1) / (4 pi).
        equator = np.nan_to_num(lpmv(turn, degrees, 0) * lpmv(-turn, degrees, 0) * (-1) ** turn)
        assert sums.even[place] == pytest.approx(np.diag(equator / (2 * np.pi)), abs=1e-13)


def test_a_smooth_spectrum_is_integrated_down_to_the_real_axis():
    from scipy.special import wofz

    line, p = PoleLine(0.1, 0.08), np.linspace(-1, 3, 4001)
    weights = np.exp(-(((p - 1) / 0.3) ** 2)) * (p[1] - p[0])
    strengths = line.sharpened(line.spread(p, weights[None], np.ones((len(p), 1))))[:, 0, 0]
    omega = np.array([1 + 0.3j, 0.9 + 0.01j, 1.1, line.poles[-70], 5j, -2 + 0.1j])
    exact = 1j * np.pi * wofz((omega - 1) / 0.3)
    assert line.cauchy(omega) @ strengths == pytest.approx(exact, abs=1e-3)  # quintics, at 3 nodes a width


@pytest.mark.parametrize(
    ("terms", "spin"),
    [((PLUMMER,), 0.0), ((PLUMMER,), 1.0), ((Kuzmin(0.3, 0.8), Kuzmin(1.0, 1.3)), -0.5)],
    ids=["alone", "spinning", "two spheres"],
)
def test_a_self_bound_sphere_falls_freely(terms, spin):
    """In the potential (x + i y) exp(-i omega t) it moves as a whole, by -1 / omega^2."""

    def with_field(r):
        return np.concatenate([RADIAL(r), r[..., None]], axis=-1)

    size, orbits, omega = (
        RADIAL.size,
        orbits_of(*terms, spin=spin, energies=80),
        np.array([0.5 + 0.3j, -0.8 + 0.02j]),
    )
    matrix = SphereMatrix(tabulate(orbits, with_field, 3, Team()), 1)
    energy = matrix.grouped_energy(np.pad(RADIAL.energy(degrees_of(1, 2)), ((0, 0), (0, 1), (0, 1))))[0]
    free = np.arange(len(energy)) % (size + 1) < size
    r = np.array([0.5, 1.0, 2.0, 4.0])
    for frequency, response in zip(omega, matrix(omega)[:, 0], strict=True):
        induced = np.linalg.solve((energy - response)[free][:, free], response[free, size]).reshape(-1, size)
        exact = -r * Sum(terms).omega_squared(r) / frequency**2
        # The field has no end, so the far orbits, which are sampled thinly, count for more than in a mode.
        slack = 3e-3 * np.abs(exact).max()
        assert RADIAL(r) @ induced[0] == pytest.approx(exact, abs=slack)
        assert np.abs(RADIAL(r) @ induced[1:].T).sum() < slack  # spin gives it no octupole


def test_a_cusp_falls_freely_down_to_its_tip():
    """Its displaced potential is not 0 at the centre. The field stops at r = 10, far outside the tip."""

    def with_field(r):
        return np.concatenate([radial(r), (r / (1 + (r / 10) ** 2) ** 1.5)[..., None]], axis=-1)

    term, radial, omega = Hernquist(1.0, 0.1), RadialFunctions(Span(0.01, 1.0), 28), 1.5 + 0.5j
    orbits = SphereOrbits((LiveSphere("cusp", term, term),), radial, 110, 4, 10.0, 64.0)
    response = SphereMatrix(tabulate(orbits, with_field, 1, Team()), 1)(np.array([omega]))[0, 0]
    induced = np.linalg.solve(radial.energy(np.array([1]))[0] - response[:-1, :-1], response[:-1, -1])
    r = np.array([1e-4, 1e-2, 0.1])
    # The few stars that pass r = 10 feel a weaker field, and the tip is rounded by the radial functions.
    assert radial(r) @ induced == pytest.approx(-r * term.omega_squared(r) / omega**2, rel=0.02)


@pytest.mark.parametrize("term", [Isochrone(1.0, 1.0), Hernquist(1.0, 2.0)])
def test_a_slow_potential_is_answered_with_d_rho_d_v(term):
    def quadrupoles(r):
        return np.stack([r * r / (r * r + a * a) ** 2.5 for a in (0.8, 1.2)], axis=-1)

    orbits, (x, weights) = orbits_of(term), gauss(200)
    r, stretch = RADIAL.span.radius(x)
    values = quadrupoles(r)
    exact = (values.T * weights * stretch * r * r * orbits.spheres[0].compressibility(r)) @ values
    assert tabulate(orbits, quadrupoles, 0, Team()).static == pytest.approx(exact, rel=1e-3)


def test_a_monopole_moves_no_mass():
    def with_constant(r):
        return np.stack([RADIAL(r)[..., 2], 1 + 0 * r], axis=-1)

    matrix = SphereMatrix(tabulate(orbits_of(PLUMMER), with_constant, 0, Team()), 0)
    response = matrix(np.array([0.4 + 0.01j]))[0, 0]
    assert abs(response[0, 1]) < 1e-9 * abs(response[0, 0])  # the orbits' own error


def bar(m, x, y, z):
    """A potential of order m with the degrees m and m + 2, and its gradient."""
    soft, across = 1 + x * x + y * y + z * z, x + 1j * y
    plain, lift = soft ** -(m + 0.5), 3 * z * z / soft
    outward = -plain * (2 * m + 1 + (2 * m + 3) * lift) / soft * across**m
    inward = m * across ** (m - 1) * plain * (1 + lift)
    upward = 6 * z / soft * plain * across**m
    return across**m * plain * (1 + lift), [
        outward * x + inward,
        outward * y + 1j * inward,
        outward * z + upward,
    ]


def gain_of_particles(m, omega, count, strength=2e-3, step=0.1):
    """J_z that Plummer's stars have gained by t = 0, over strength^2: all of them, and with sign(J_z)."""
    mass, speed, up, rise, heading = Sobol(5, seed=1).random(count).T
    r = mass ** (1 / 2) / np.sqrt(1 - mass)  # crowded toward the centre; the weights make up for it
    escape = np.sqrt(2 * PLUMMER.binding(r))
    f = 24 * np.sqrt(2) / (7 * np.pi**3) * (escape**2 * (1 - speed**2) / 2) ** 3.5
    weight = f * (4 * np.pi * r * speed) ** 2 * escape**3 * r / (2 * mass * (1 - mass)) / count
    rise, heading = 2 * rise - 1, 2 * np.pi * heading
    direction = [np.sqrt(1 - rise**2) * np.cos(heading), np.sqrt(1 - rise**2) * np.sin(heading), rise]
    # Each star meets the bar at four phases, which cancels its first order and its dependence on azimuth.
    place = np.repeat([r * np.array([np.sqrt(1 - up**2), 0 * up, up])], 4, axis=0).swapaxes(0, 1)
    velocity = np.repeat([escape * speed * direction], 4, axis=0).swapaxes(0, 1)
    before = np.cross(place, velocity, axis=0)[2]
    for t in np.arange(-step / 2, -8 / omega.imag, -step)[::-1]:
        place += velocity * step / 2
        factor = strength * np.exp(-1j * omega * t) * 1j ** np.arange(4)[:, None]
        velocity += step * ((factor * bar(m, *place)[1]).real - place / (1 + (place**2).sum(0)) ** 1.5)
        place += velocity * step / 2
    gain = weight * (np.cross(place, velocity, axis=0)[2] - before).mean(0) / strength**2
    return np.array([gain.sum(), gain @ np.sign(before[0])])


@pytest.mark.parametrize(
    ("m", "count", "noise"),
    [
        (2, 2**11, 0.05),
        pytest.param(2, 2**15, 0.005, marks=pytest.mark.slow),
        pytest.param(1, 2**16, 0.003, marks=pytest.mark.slow),
    ],
)
def test_the_torque_is_that_on_test_particles(m, count, noise):
    """The particles know no derivative of f, so they feel its jump without being told."""
    omega, (up, shares), r = 0.4 + 0.4j, gauss(12), RADIAL.span.radius(gauss(100)[0])[0]
    across = np.sqrt(1 - up**2)
    profiles = 4 * np.pi * bar(m, np.outer(r, across), 0, np.outer(r, up))[0] * shares
    potential = np.linalg.lstsq(RADIAL(r), profiles @ spherical_harmonics(m, 4, across, up).T)[0].T
    totals = []
    for spin in 0.0, 1.0:
        orbits = orbits_of(PLUMMER, spin=spin)
        matrix = SphereMatrix(tabulate(orbits, RADIAL, m + 6, Team()), m)
        u = potential.reshape(matrix.groups, -1)
        totals.append(m / 2 * np.einsum("gj,gjk,gk", u.conj(), matrix(np.array([omega]))[0], u).imag)
        assert sum(torques(orbits, m, potential, omega).values()) == pytest.approx(totals[-1], rel=1e-4)
    expected = 2 * omega.imag * gain_of_particles(m, omega, count)
    # Both sums are over the same particles, so their noise is alike: it falls about as 1 / count.
    assert [totals[0], totals[1] - totals[0]] == pytest.approx(expected, abs=noise * np.abs(expected).max())


@pytest.mark.parametrize("turn", [0, 2, 5])
def test_the_sampled_harmonics_hold_all_of_a_blow_at_the_centre(turn):
    """By Parseval's theorem, the sum of U_ln^2 over all l is the mean of U^2 along the orbit."""

    def blow(r):
        return (r * r / (r * r + 0.1**2) ** 2)[..., None]

    term = Isochrone(1.0, 1.0)
    orbits = SphereOrbits((LiveSphere("sphere", term, term),), RADIAL, 64, 8, 1.0)
    whole = sum(2 * np.pi * orbits.static(blow, block)[0, 0, 0] for block in orbits.blocks(0))
    parts = [orbits.resonances(blow, turn, block) for block in orbits.blocks(turn)]
    power = sum((weights[0] * coefficients[..., 0] ** 2).sum() for _, weights, coefficients in parts)
    assert power == pytest.approx(whole, rel=0.01)  # the staggering's noise; |l| <= 16 misses up to 23%


def test_spin_is_nothing_to_an_axisymmetric_potential():
    sums = tilt_sums(0, 4)
    assert np.abs(sums.odd).max() < 1e-14 and not sums.jump.any()
