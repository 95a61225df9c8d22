"""Poisson's equation for a razor-thin disk, as a convolution in ln r."""

import numpy as np
from scipy.special import loggamma

from hpcmodes.numerics.arrays import Array


def log_grid(r_low: float, r_high: float, step: float) -> Array:
    """Radii from r_low to r_high, evenly spaced in ln r by at most `step`, of a length that suits the FFT."""
    needed = np.log(r_high / r_low) / step + 1
    unit = 2 ** max(1, int(np.log2(needed)) - 2)
    return np.geomspace(r_low, r_high, int(np.ceil(needed / unit)) * unit)


def disk_potential(r: Array, density: Array, m: int, softening: float = 0.0) -> Array:
    """The binding potential of density(r) exp(i m theta), both sampled on `log_grid` along the last axis.

    V(r) = 2 pi int dk J_m(kr) exp(-k softening) int ds s J_m(ks) density(s). Each Hankel transform
    multiplies the power law r^(i a) by 2^x Gamma((m + 1 + x)/2) / Gamma((m + 1 - x)/2), x = -1/2 +- i a.
    The grid is taken as periodic, so r^(3/2) density and r^(1/2) V must both die out toward its ends.
    """
    count = len(r)
    power = -0.5 + 2j * np.pi * np.fft.rfftfreq(count, np.log(r[-1] / r[0]) / (count - 1))
    hankel = np.exp(power * np.log(2) + loggamma((m + 1 + power) / 2) - loggamma((m + 1 - power) / 2))
    spectrum = np.fft.rfft(density * r**1.5) * hankel
    if softening:
        # Between the two transforms the same grid stands for k = 1/r.
        spectrum = np.fft.rfft(np.fft.irfft(spectrum, count) * np.exp(-softening / r))
    return 2 * np.pi * np.fft.irfft(spectrum * hankel.conj(), count) / np.sqrt(r)
