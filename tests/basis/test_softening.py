"""Softened gravity against integrals over the potentials that the N-body codes' papers give."""

import numpy as np
import pytest
from references import quiet_disk
from scipy.special import j0

import hpcmodes
from hpcmodes.disks.softening import Softening
from hpcmodes.disks.thickness import Thickness, weakening
from hpcmodes.numerics.quadrature import gauss


def spline(u):
    """Springel, Yoshida & White (2001), in units of the kernel's radius."""
    inner = 14 / 5 - 16 / 3 * u**2 + 48 / 5 * u**4 - 32 / 5 * u**5
    outer = 16 / 5 - 1 / (15 * u) - 32 / 3 * u**2 + 16 * u**3 - 48 / 5 * u**4 + 32 / 15 * u**5
    return np.where(u < 0.5, inner, outer)


def wendland(u):
    return 3 - 7 * u**2 + 21 * u**4 - 28 * u**5 + 15 * u**6 - 3 * u**7


KERNELS = {"spline": (2.8, spline), "wendland": (3.0, wendland)}
K = np.array([1e-3, 0.5, 3.0, 10.0, 25.0, 45.0, 100.0])


def lost(kernel, length, z):
    """k int (1/s - potential(s)) J0(k R) R dR, as [k, z], with s^2 = R^2 + z^2."""
    (factor, potential), (t, weights) = KERNELS[kernel], gauss(200)
    radius = factor * length
    s = z[:, None] + (radius - z[:, None]) * t
    waves = j0(K[:, None, None] * np.sqrt(s * s - z[:, None] ** 2))
    return K[:, None] * (radius - z) * (waves * (1 - s / radius * potential(s / radius)) @ weights)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_sheet_against_the_integral_in_space(kernel):
    found = weakening(K, Thickness(), Thickness(), Softening(0.1, kernel))
    assert found == pytest.approx(1 - lost(kernel, 0.1, np.zeros(1))[:, 0], abs=1e-6)  # T is a spline


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("length", [1e-4, 0.1])
def test_unlike_layers_against_the_integral_in_space(kernel, length):
    one, other, (t, weights) = Thickness(0.08, "sech2"), Thickness(0.05, "gaussian"), gauss(100)
    radius, (heights, step) = KERNELS[kernel][0] * length, np.linspace(-1, 1, 801, retstep=True)
    apart = step * one.density(heights + radius * t[:, None]) @ other.density(heights)
    exact = weakening(K, one, other) - 2 * radius * lost(kernel, length, radius * t) @ (weights * apart)
    assert weakening(K, one, other, Softening(length, kernel)) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_long_waves_take_a_kernel_for_a_shorter_plummer_length(kernel):
    """That length is half the mean radius of the cloud. The next order is (k eps)^2 / 5, with k near 4."""
    shorter = 0.02 * {"spline": 0.62, "wendland": 0.625}[kernel]
    disks = (
        quiet_disk("vd96-III", softening=0.02, softening_kernel=kernel),
        quiet_disk("vd96-III", softening=shorter),
    )
    ours, plummer = (hpcmodes.find_modes(disk, omega_imag=(0.15, 0.5))[0] for disk in disks)
    assert ours.omega == pytest.approx(plummer.omega, abs=2e-3)
    assert disks[0].profiles(1.0).combined_q == pytest.approx(disks[1].profiles(1.0).combined_q, rel=5e-3)
    eigenvalues = np.linalg.eigvals(hpcmodes.response_matrix(disks[0], ours.omega))
    assert np.abs(eigenvalues - 1).min() < 1e-3


def kuzmin_disk(**keys):
    stars = {"kind": "power", "central": 1 / (2 * np.pi), "scale": 1, "index": 3}
    gas = {"kind": "gas", "surface_density": stars, "sound_speed": stars | {"central": 0.01, "index": 1}}
    return quiet_disk(None, components=[gas], **keys)


def test_the_halo_is_judged_by_the_softened_pull():
    """Softened by eps, Kuzmin's disk has the potential of one whose scale is larger by eps."""
    keys = {"potential": {"kind": "kuzmin", "mass": 1, "scale": 1.4}}
    softened = kuzmin_disk(softening=0.4, **keys)
    assert softened.warnings() == []
    assert softened.describe()["highest_active_fraction"] == pytest.approx(1, abs=1e-3)  # the check's slack
    for heavier in (kuzmin_disk(**keys), softened.rescaled(active_fraction=1.05)):
        assert [caveat.code for caveat in heavier.caveats] == ["negative-halo"]


def test_the_halo_is_judged_by_the_thick_layers_pull():
    """At the centre, a sheet at the height z gives Omega^2 = (1 + |z|)^-3."""
    (t, weights), halo = gauss(100), {"kind": "logarithmic", "velocity": 1, "scale": 1}
    central = 30 * weights @ (np.exp(-30 * t) / (1 + 0.2 * 30 * t) ** 3)
    found = kuzmin_disk(thickness=0.2, potential=halo).describe()["highest_active_fraction"]
    assert found == pytest.approx(1 / central, rel=2e-3)  # the check starts a little off the centre


def test_a_term_may_still_stand_for_a_thick_disk_as_if_it_were_thin():
    assert kuzmin_disk(thickness=0.2, potential={"kind": "kuzmin", "mass": 1, "scale": 1}).warnings() == []
