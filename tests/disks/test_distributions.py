"""What the solver asks of every distribution, and each one's moments against closed forms."""

from functools import cache

import numpy as np
import pytest
from references import quiet_disk
from scipy.special import gamma, hyp2f1

from hpcmodes.errors import HpcmodesWarning, InputError
from hpcmodes.inputs.keywords import make_disk
from hpcmodes.numerics.quadrature import gauss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hpcmodes.errors.HpcmodesWarning")

PAPER = [{"kind": "kuzmin", "mass": 1, "scale": 1}, {"kind": "kuzmin", "mass": 4.4, "scale": 4.4}]
FLAT = {"kind": "logarithmic", "velocity": 1, "scale": 0.5}
CUSPY = [{"kind": "nfw", "mass": 8, "scale": 5}, {"kind": "exponential-disk", "mass": 1, "scale": 1}]
FADING = {"kind": "exponential", "central": 0.1, "scale": 1, "core": 0.3}
GROOVES = [
    {"kind": "groove", "j": 1, "width": 0.1, "depth": 0.4},
    {"kind": "groove", "j": 2, "width": 0.2, "depth": 1, "shape": "gaussian"},
]
ROWS = np.arange(0, 8, 0.25)


def warm(kind="dehnen", potential=FLAT, **keys):
    return make_disk(potential=potential, df={"kind": kind, "surface_density": FADING, **keys})


MAKERS = {
    **{f"vd96-{n}": lambda n=n: quiet_disk(f"vd96-{n}") for n in ("I", "II", "III", "IV")},
    "zang": lambda: quiet_disk("zang"),
    "zang steep": lambda: quiet_disk("zang", nu=30, q=11.4, j_out=None),
    "grooved": lambda: quiet_disk("zang", modifiers=GROOVES),
    "isochrone": lambda: quiet_disk("isochrone"),
    "isochrone 20": lambda: quiet_disk("isochrone", k=20),
    "miyamoto": lambda: quiet_disk("miyamoto"),
    "miyamoto step": lambda: quiet_disk("miyamoto", n=7, ramp=0),
    "miyamoto hot": lambda: quiet_disk("miyamoto", n=0),
    "exponential": lambda: quiet_disk("cored-exponential"),
    "exponential whole": lambda: quiet_disk("cored-exponential", n=12, lam=0.625, alpha=0.34, j0=0),
    "dehnen": lambda: warm(toomre_q=1.5),
    "dehnen cusp": lambda: warm(potential=CUSPY, toomre_q=1.5),
    "shu": lambda: warm("shu", PAPER, dispersion={"kind": "exponential", "central": 0.2, "scale": 2}),
    "shu cusp": lambda: warm("shu", {"kind": "mestel", "velocity": 1}, toomre_q=1.5),
}


@cache
def equilibrium_of(name):
    return MAKERS[name]().equilibrium


@pytest.mark.parametrize("name", MAKERS)
def test_values_are_finite_from_the_centre_to_the_far_tail(name):
    equilibrium = equilibrium_of(name)
    circularity = np.array([1e-14, 1e-7, 0.01, 0.5, 0.9, 0.999, 1.0])[:, None]
    orbits = equilibrium.at_apocentre(np.geomspace(1e-7, 1e7, 300), np.vstack([circularity, -circularity]))
    values = equilibrium.phase_density(*orbits)
    assert np.isfinite([values, *equilibrium.distribution.gradient(*orbits)]).all()
    assert (values >= 0).all()


@pytest.mark.parametrize("name", MAKERS)
def test_the_gradient_matches_differences(name):
    equilibrium, random = equilibrium_of(name), np.random.default_rng(1)
    energy, momentum = equilibrium.at_apocentre(
        random.uniform(0.1, 5.9, 2000), np.sin(random.uniform(-0.7, 1.55, 2000))
    )
    step = 1e-7
    for exact, (de, dj) in zip(equilibrium.gradient(energy, momentum), np.eye(2) * step, strict=True):
        above, below = (equilibrium.phase_density(energy + s * de, momentum + s * dj) for s in (1, -1))
        filled = (above > 0) & (below > 0)
        # Round-off of f over the step.
        np.testing.assert_allclose(
            exact[filled], ((above - below) / (2 * step))[filled], 1e-5, 1e-7 * above.max()
        )


R = np.array([0.05, 0.4, 1.0, 3.0, 10.0])
MOMENTS = 2e-6  # the velocity quadrature's accuracy


@pytest.mark.parametrize("k", [4, 9, 12, 20])
def test_isochrone_disks_have_the_isochrones_density(k):
    """By a plain product rule over all bound velocities, dense enough for the thin ridge at r = 300."""
    equilibrium, (nodes, weights) = quiet_disk("isochrone", k=k).equilibrium, gauss(500)
    for r in (0.05, 1.0, 10.0, 300.0):
        depth = 1 / (1 + np.hypot(1, r))
        speed = np.sqrt(2 * depth) * nodes[:, None]
        momentum = r * speed * np.cos(nodes**2 * np.pi / 2)
        values = sum(equilibrium.phase_density(depth - speed**2 / 2, sense * momentum) for sense in (1, -1))
        density = 4 * np.pi * depth * (nodes * weights) @ values @ (nodes * weights)
        exact = (np.arcsinh(r) - r / np.hypot(1, r)) / (2 * np.pi * r**3)
        assert density == pytest.approx(exact, rel=1e-9 if k <= 12 else 1e-7)  # the terms of g cancel


@pytest.mark.parametrize(("n", "ramp"), [(3, 0.2), (3, 0), (0, 0.2), (7, 0.5)])
def test_miyamoto_disks_have_kuzmins_density(n, ramp):
    equilibrium = quiet_disk("miyamoto", n=n, ramp=ramp).equilibrium
    np.testing.assert_allclose(
        equilibrium.moments(R).surface_density, (1 + R**2) ** -1.5 / (2 * np.pi), MOMENTS
    )
    even = (2 * n + 3) / (2 * np.pi**2) * 0.3 ** (2 * n + 2) * hyp2f1(-n, -2 * n - 2, 0.5, 0.25 / 0.6)
    assert equilibrium.phase_density(np.array(0.3), np.array([0.5, -0.5])).sum() == pytest.approx(
        even, rel=1e-13
    )
    assert equilibrium.has_jump == (ramp == 0)


@pytest.mark.parametrize(("n", "lam", "alpha"), [(6, 1.0, 0.42), (2, 0.625, 0.34), (12, 1.5, 0.2)])
def test_the_cored_exponential_has_its_density(n, lam, alpha):
    moments = quiet_disk("cored-exponential", n=n, lam=lam, alpha=alpha, j0=0).equilibrium.moments(R)
    np.testing.assert_allclose(moments.surface_density, alpha * lam * np.exp(-lam * np.hypot(1, R)), MOMENTS)


@pytest.mark.parametrize("q", [6.0, 11.4])
def test_zangs_disk_is_mestels_far_from_its_tapers(q):
    r = np.array([1e3, 1e4])
    moments = quiet_disk("zang", q=q, j_out=np.inf).equilibrium.moments(r)
    np.testing.assert_allclose(moments.surface_density, 1 / (2 * np.pi * r), MOMENTS)
    np.testing.assert_allclose(moments.sigma_r, (q + 1) ** -0.5, MOMENTS)
    streaming = np.sqrt(2 / (q + 1)) * gamma(q / 2 + 1) / gamma((q + 1) / 2)
    np.testing.assert_allclose(moments.streaming, streaming, MOMENTS)


def test_modifiers_multiply_f_by_their_formulas():
    tapers = [{"kind": "inner-taper", "j": 0.5, "index": 3}, {"kind": "outer-taper", "j": 4, "index": 6}]
    plain, cut = (
        quiet_disk("isochrone").equilibrium,
        quiet_disk("isochrone", modifiers=tapers + GROOVES).equilibrium,
    )
    energy, j = plain.at_apocentre(np.linspace(0.2, 20, 50), np.array([[-0.5], [0.9]]))
    weight = 1 / (1 + (0.5 / abs(j)) ** 3) / (1 + (j / 4) ** 6)
    weight *= (1 - 0.4 * 0.01 / ((j - 1) ** 2 + 0.01)) * (1 - np.exp(-((j - 2) ** 2) / 0.08))
    np.testing.assert_allclose(cut.phase_density(energy, j), weight * plain.phase_density(energy, j), 1e-11)


@pytest.mark.parametrize("name", ["vd96-III", "isochrone", "dehnen", "dehnen cusp", "shu cusp", "shu"])
def test_moments_obey_the_jeans_equation(name):
    equilibrium, r, step = equilibrium_of(name), np.array([0.5, 1.5, 3.0]), 1e-3
    here, inner, outer = (equilibrium.moments(r + s * step) for s in (0, -1, 1))
    pressure = np.diff([m.surface_density * m.sigma_r**2 for m in (inner, outer)], axis=0)[0] / (2 * step)
    support = here.streaming**2 + here.sigma_theta**2 - here.sigma_r**2 - r * pressure / here.surface_density
    np.testing.assert_allclose(
        support, r**2 * equilibrium.potential.omega_squared(r), 1e-4
    )  # the differences


@pytest.mark.parametrize("kind", ["dehnen", "shu"])
def test_a_warm_disk_reaches_its_profiles_as_it_cools(kind):
    misses = []
    for dispersion in (0.06, 0.03):
        profiles = warm(kind, dispersion=dispersion, dispersion_floor=0.001).profiles([1.0, 2.0, 3.0])
        np.testing.assert_allclose(profiles.sigma_r, dispersion, 0.01)
        misses.append(np.abs(profiles.surface_density / profiles.target_surface_density - 1).max())
    assert misses[1] < 0.01
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.1)  # the miss is of order sigma^2


def test_warm_disks_match_their_formulas_in_a_mestel_potential():
    """There R(E) = exp(-E - 1/2), R(J) = J and 2 Omega / kappa = sqrt(2)."""
    mestel, sigma = {"kind": "mestel", "velocity": 1}, 0.3
    energy, j = np.array([0.3, -0.6, -1.9]), np.array([0.4, 1.0, 3.5])
    r_e = np.exp(-energy - 0.5)
    for kind, guide, lag in (("dehnen", r_e, j / r_e - 1), ("shu", j, energy + np.log(j) + 0.5)):
        density = 0.1 * np.exp(0.3 - np.hypot(guide, 0.3))
        exact = np.sqrt(2) * density / (2 * np.pi * sigma**2) * np.exp(lag / sigma**2)
        disk = warm(kind, mestel, dispersion=sigma, dispersion_floor=0.001)
        np.testing.assert_allclose(disk.equilibrium.phase_density(energy, j), exact, 1e-9)  # the spline


def test_a_warm_disk_reports_the_q_that_it_reaches():
    disk = warm(toomre_q=1.5)
    profiles = disk.profiles([1.0, 2.0])
    np.testing.assert_allclose(profiles.toomre_q, 1.5, 0.05)
    assert np.abs(profiles.toomre_q / 1.5 - 1).max() <= 1.1 * disk.describe()["toomre_q_miss"]
    np.testing.assert_allclose(disk.rescaled(active_fraction=0.5).profiles([1.0]).target_toomre_q, 3.0)
    with pytest.warns(HpcmodesWarning, match="misses the profiles asked for"):
        warm(dispersion=1.2)


def test_profiles_from_tables_give_the_disk_of_their_formulas():
    density = {"radii": ROWS, "values": 0.1 * np.exp(0.3 - np.hypot(ROWS, 0.3))}
    sigma = {"kind": "power", "central": 0.2, "scale": 1.5, "index": 1}
    table = {"radii": ROWS, "values": 0.2 / np.sqrt(1 + (ROWS / 1.5) ** 2)}
    r = [0.1, 1.0, 4.0, 7.0]
    exact, tabulated = (
        warm(dispersion=sigma).profiles(r),
        warm(surface_density=density, dispersion=table).profiles(r),
    )
    np.testing.assert_allclose(tabulated.surface_density, exact.surface_density, 2e-3)
    np.testing.assert_allclose(tabulated.sigma_r, exact.sigma_r, 2e-3)


PAPER_LAW = {"kind": "exponential", "central": 0.16, "scale": 1 / 1.3, "core": 0.2**0.5}


def refit(name, law=PAPER_LAW):
    printed = equilibrium_of(name).distribution
    terms = [{k: v for k, v in term._asdict().items() if k != "coefficient"} for term in printed.terms]
    df = {"kind": "fit", "beta": printed.beta, "terms": terms, "surface_density": law}
    return make_disk(potential=PAPER, df=df, r_max=6)


def test_refitting_the_papers_models_leaves_the_papers_residual():
    residuals = []
    for name in ("vd96-I", "vd96-II", "vd96-III", "vd96-IV"):
        disk = refit(name)
        profiles = disk.profiles(np.linspace(0, 5.9, 100) ** 2 / 5.9)
        residuals.append(disk.describe()["fit_residual"])
        # The fit's own quadrature against the general one, on other radii.
        reached = np.abs(profiles.surface_density - profiles.target_surface_density).max() / 0.16
        assert reached == pytest.approx(residuals[-1], rel=0.02)
    assert 0.008 < max(residuals) < 0.015  # the paper has 1%, and an independent refit 1.2%


def test_a_fit_recovers_the_coefficients_of_a_tabulated_disk():
    printed, r = equilibrium_of("vd96-III"), np.linspace(1e-6, 5.95, 120)
    fitted = refit("vd96-III", {"radii": r, "values": printed.moments(r).surface_density, "scatter": 0})
    found = [term.coefficient for term in fitted.equilibrium.distribution.terms]
    np.testing.assert_allclose(found, [5.69e-4, 7.69e-2, 1.40e-1], 1e-3)  # interpolation of the table


def test_a_poor_fit_is_warned_of_and_stays_positive():
    with pytest.warns(HpcmodesWarning, match="the fit misses"):
        disk = refit("vd96-I", {"kind": "exponential", "central": 0.01, "scale": 8})
    assert min(term.coefficient for term in disk.equilibrium.distribution.terms) == 0


def test_powers_of_a_negative_energy_are_refused():
    df = {"kind": "vd96", "terms": [{"coefficient": 1e-3, "energy_power": 4}]}
    with pytest.raises(InputError, match="energy_offset"):
        make_disk(potential=FLAT, df=df, r_max=4)
    assert make_disk(potential=FLAT, df=df | {"energy_offset": 3}, r_max=4).profiles(1.0).surface_density > 0
