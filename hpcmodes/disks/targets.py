"""The profiles that a component was asked to have, and how nearly it has them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpcmodes.disks.equilibrium import TOOMRE, Equilibrium
from hpcmodes.numerics.arrays import Array

BODY = 0.05  # the body of a disk ends where Sigma has fallen to this share of its peak
_POOR_FIT = 0.05
_FAR_FROM_TARGET = 0.25
_MUCH_MASS = 0.1  # of the body: a nucleus that cannot be as hot as was asked holds less
_FAR_TOO_COLD = 0.5  # of what was asked: at any usual Q, even a small nucleus is then unstable by itself
_RADII = 24


@dataclass(frozen=True, eq=False)
class Targets:
    """`profiles` are at amplitude 1, under the names surface_density, sigma_r and toomre_q."""

    equilibrium: Equilibrium
    profiles: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    fit_residual: float | None = None
    modified: bool = False  # tapers or grooves take it from its targets on purpose
    matched: bool = False  # f was corrected so as to reach them

    @cached_property
    def _survey(self) -> tuple[Array, dict[str, Array]]:
        """Rings across the body of a warm disk: their shares of its mass, and reached over asked in each."""
        if not self.profiles or self.fit_residual is not None:
            return np.empty(0), {}
        r = self.equilibrium.radii(400, 3 * self.equilibrium.scales.outer)
        density = self.profiles["surface_density"](r)
        edge = r[density > (least := BODY * density.max())][-1]
        r = edge * (np.linspace(0.1, 1, _RADII) ** 2 if self.matched else np.linspace(0.05, 1, 16))
        filled = self.profiles["surface_density"](r) >= least  # a hole or a gap has no profile to miss
        density, ratios = self._reached(r[filled])
        rings = density * (r * np.gradient(r))[filled]
        return rings / rings.sum(), ratios

    def _reached(self, r: Array) -> tuple[Array, dict[str, Array]]:
        """Sigma, and each profile over what was asked."""
        moments = self.equilibrium.moments(r)
        kappa = np.sqrt(self.equilibrium.potential.kappa_squared(r))
        reached = {
            "surface_density": moments.surface_density,
            "sigma_r": moments.sigma_r,
            "toomre_q": moments.sigma_r * kappa / (TOOMRE * np.maximum(moments.surface_density, 1e-300)),
        }
        return moments.surface_density, {key: reached[key] / law(r) for key, law in self.profiles.items()}

    def warmth(self, radius: float) -> float:
        """Q or sigma_r there, over what was asked. It is 1 unless f was corrected so as to reach that."""
        if self.modified or not self.matched:
            return 1.0
        ratios = self._reached(np.array([radius]))[1]
        return float(ratios["toomre_q" if "toomre_q" in ratios else "sigma_r"][0])

    @property
    def misses(self) -> dict[str, float]:
        """The worst relative miss of each target of a warm disk, where Sigma is above 5% of its peak."""
        return {name: float(np.abs(ratio - 1).max()) for name, ratio in self._survey[1].items()}

    def describe(self) -> dict[str, float | None]:
        """The headline numbers."""
        misses = {
            f"{name}_miss": self.misses.get(name) for name in ("surface_density", "sigma_r", "toomre_q")
        }
        return {"fit_residual": self.fit_residual} | misses

    def shortfalls(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Where the component is far from what was asked: the code and the facts of each caveat."""
        if (self.fit_residual or 0) > _POOR_FIT:
            yield "poor-fit", {"miss": self.fit_residual}
        elif self.modified:
            return
        elif self.matched:
            rings, ratios = self._survey
            name = "toomre_q" if "toomre_q" in ratios else "sigma_r"
            ratio = ratios[name]
            if (miss := self.misses["surface_density"]) > _POOR_FIT:
                yield "blurred-density", {"miss": miss}
            share = rings[ratio < 1 - _FAR_FROM_TARGET].sum()
            if share > _MUCH_MASS or ratio.min() < _FAR_TOO_COLD:
                yield "too-cold", {"profile": name, "ratio": ratio.min(), "share": max(share, 0.01)}
            if (share := rings[ratio > 1 + _FAR_FROM_TARGET].sum()) > _MUCH_MASS:
                yield "too-hot", {"profile": name, "ratio": ratio.max(), "share": share}
        elif far := {name: miss for name, miss in self.misses.items() if miss > _FAR_FROM_TARGET}:
            yield "unmatched-profiles", {"misses": far}
