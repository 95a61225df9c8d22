"""Stars split by their vertical energy, so that each moves in the mean of the potential over its own heights.

A layer zeta(z) is taken as isothermal in psi = -ln zeta. A star of energy e = psi + v_z^2 / 2 sigma_z^2 then
rises to the height at which psi = e, and spends the time dz / sqrt(e - psi) at each height below.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.equilibrium import Moments, pooled
from hpcmodes.disks.stars import StellarDisk, Stratum
from hpcmodes.disks.thickness import Thickness, VerticalProfile
from hpcmodes.disks.vertical.background import SpatialBackground
from hpcmodes.disks.vertical.layers import at_wavenumbers, falloff
from hpcmodes.numerics.arrays import Array

USUAL_STRATA = 2  # where the error control starts; the profiles and `match` are those of this many
NUCLEUS = 0.02  # of the mass: a resonance further in than this has too few stars to stop a bar

_PHASES = np.exp(np.arange(-16.0, 2.5, 0.5))  # atanh(z / top): they crowd toward the plane and toward the top
_TOPS = np.geomspace(1e-3, 20, 400)  # over h

Average = tuple[float, Potential]  # a stratum's share of the mass, and the potential that it moves in


def _stay(profile: VerticalProfile, top: Array) -> tuple[Array, Array]:
    """Heights up to each `top`, over h, and the time that is spent about each, in one arbitrary unit."""
    density, top = Thickness(1.0, profile).density, top[:, None]
    z = top * np.tanh(_PHASES)
    return z, top * _PHASES / np.cosh(_PHASES) ** 2 / np.sqrt(np.log(density(z) / density(top)))


@cache
def _rule(profile: VerticalProfile, count: int) -> tuple[Array, Array]:
    """The tops of `count` strata, over h, and their shares of the mass.

    They are the nodes and weights of Gauss's rule for the layer's own mass, by Golub and Welsch's method.
    """
    mass = -np.gradient(Thickness(1.0, profile).density(_TOPS)) * _stay(profile, _TOPS)[1].sum(1)
    x = np.arcsinh(_TOPS)  # a top counts in proportion near the plane, and by its logarithm far above
    scaled = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
    polynomials = np.linalg.qr(np.sqrt(mass)[:, None] * chebvander(scaled, count - 1))[0]
    nodes, vectors = np.linalg.eigh(polynomials.T * x @ polynomials)
    return np.exp(np.interp(nodes, x, np.log(_TOPS))), vectors[0] ** 2


@cache
def _couplings(profile: VerticalProfile, count: int) -> Array:
    """[stratum, wavenumber]: the mean of the layer's Z(k, z) over each stratum, over its mean over all."""
    tops, shares = _rule(profile, count)
    heights, times = _stay(profile, tops)
    levels = np.array([[falloff(profile, z)[0] for z in each] for each in heights.tolist()])
    felt = np.einsum("sz,szk->sk", times / times.sum(1, keepdims=True), levels)
    return felt / (shares @ felt)


def _coupling(layer: Thickness, count: int, index: int, k: Array) -> Array:
    return at_wavenumbers(_couplings(layer.profile, count)[index], k * layer.height)


class Stratification:
    """A layer of some height in a background."""

    def __init__(self, background: SpatialBackground, layer: Thickness) -> None:
        self.background, self.layer = background, layer
        self._averages: dict[int, list[Average]] = {}

    def averages(self, count: int = USUAL_STRATA) -> list[Average]:
        """Those of `count` strata, the lowest first."""
        if count not in self._averages:
            tops, shares = _rule(self.layer.profile, count)
            self._averages[count] = [
                (float(share), self.background.over_heights(self.layer.height * z, times / times.sum()))
                for share, z, times in zip(shares, *_stay(self.layer.profile, tops), strict=True)
            ]
        return self._averages[count]


class ThickStars(StellarDisk):
    """A population in strata. `family` gives the f that has its profiles in any potential.

    Its own `potential` and `distribution` are those of the mean over the whole layer, which sets its scales.
    """

    def __init__(self, stratification: Stratification, family: Callable[[Potential], Distribution]) -> None:
        mean = stratification.background.over_layer(stratification.layer)
        super().__init__(mean, family(mean))
        self.stratification, self._family = stratification, family
        self._strata: dict[int, list[Stratum]] = {}

    def strata(self, count: int = USUAL_STRATA) -> list[Stratum]:
        if count not in self._strata:
            layer, found = self.stratification.layer, []
            for index, (share, potential) in enumerate(self.stratification.averages(count)):
                stars = StellarDisk(potential, self._family(potential))
                stars.outline = self.outline  # only scales are taken from it, and those are common to all
                top = layer.height * float(_rule(layer.profile, count)[0][index])
                found.append(Stratum(stars, share, top, partial(_coupling, layer, count, index)))
            self._strata[count] = found
        return self._strata[count]

    @cached_property
    def resonance_spread(self) -> float:
        """How far the strata differ in their highest Omega - kappa/2, above which a pattern passes them."""
        r, moments = self.outline
        mass = np.cumsum(moments.surface_density * r**2 * (r < self.scales.outer))
        r, peaks = r[mass > NUCLEUS * mass[-1]], []
        for _, potential in self.stratification.averages():
            resonance = np.sqrt(potential.omega_squared(r)) - np.sqrt(np.abs(potential.kappa_squared(r))) / 2
            peaks.append(min(resonance.max(), self.pattern_frequency))  # no pattern is much faster
        return float(np.ptp(peaks))

    def moments(self, r: Array) -> Moments:
        strata = self.strata()
        return pooled([each.stars.moments(r) for each in strata], [each.share for each in strata])
