"""Gravity between the densities of a basis, in layers that may be thick or softened."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.softening import UNSOFTENED, Softening
from hpcmodes.disks.thickness import Thickness, weakening
from hpcmodes.numerics.arrays import Array

# Softening leaves short waves no energy. Added to G, this keeps it positive.
ENERGY_FLOOR = 1e-12
_UNTAPERED = 12  # the first functions hold the long waves, which keep all their gravity


def tapered(matrix: Array, size: int) -> Array:
    """G_ij s_i s_j over layers of `size` functions, with s = exp(-2 x^10) and x rising to 1 at the last.

    Shear winds a trailing wave up for good. Gravity that ended sharply at the last function would reflect it
    as a leading wave, which the disk amplifies again, and slow modes would then converge erratically.
    """
    x = (np.arange(len(matrix)) % size + 0.5 - _UNTAPERED).clip(0) / max(size - _UNTAPERED, 1)
    factors = np.exp(-2 * x**10)
    return factors[:, None] * matrix * factors


@dataclass(frozen=True)
class Gravity:
    """Layers with these vertical profiles, whose perturbations attract through this softening."""

    layers: Sequence[Thickness]
    softening: Softening = UNSOFTENED

    @property
    def plain(self) -> bool:
        """Whether there is one thin, unsoftened layer, so that G = 1."""
        return len(self.layers) == 1 and not (self.layers[0].height or self.softening.length)

    def matrix(self, basis: Basis) -> Array:
        """G[(a, i), (b, j)] = (2 pi)^2 int H_i(k) H_j(k) T_ab(k) dk, with H_n rho_n's Hankel transform."""
        if self.plain:
            return np.eye(basis.size)
        r, waves = basis.waves
        weighted = (2 * np.pi) ** 2 * basis.log_step * waves
        pairs = combinations_with_replacement(self.layers, 2)
        blocks = {
            frozenset(pair): weighted * weakening(1 / r, *pair, self.softening) @ waves.T for pair in pairs
        }
        return np.block([[blocks[frozenset((a, b))] for b in self.layers] for a in self.layers])

    def field(self, basis: Basis, densities: Array, felt_by: Thickness) -> Basis:
        """Re and Im of sum_an densities[a, n] rho_n, with the potential that a layer feels."""
        (r, waves), parts = basis.waves, np.stack([densities.real, densities.imag], axis=1)
        felt = sum(
            part @ waves * weakening(1 / r, layer, felt_by, self.softening)
            for part, layer in zip(parts, self.layers, strict=True)
        )
        return basis.combined(parts.sum(0).T).with_waves(np.asarray(felt))
