"""The response matrix of the spheres, without their own gravity.

For f = f(E) (1 + s sign(J_z)), and with y from `along_orbits`,

    M^LL' = (2 pi)^3 sum_ln int dE J dJ d cos(tilt) / omega_r
            (p df/dE - m df/dJ_z) y_L y_L' U_ln U_ln^T / (p - omega).

The sum over tilts leaves three kinds of term. f(E) gives one that is diagonal in L and the same for every m.
The spin gives one from s sign(J_z) df/dE, and one from df/dJ_z = 2 s f delta(cos(tilt)) / J on the polar
orbits; these two couple the degrees.
"""

from collections.abc import Iterator

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.response.sphere.angles import tilt_sums
from hpcmodes.response.sphere.orbits import JUMP, SphereSpectra

_PARITY = np.array([1, -1, 1])[:, None, None]  # of each kind's sum over tilts, in the turn
_SUMMED = 32  # frequencies for each pass over the strengths, which are too large for the cache
_CACHED = 2**17  # matrix elements that do fit in it


def fading(degrees: Array, count: int) -> Array:
    """(M^L - S) over that of the last of `count` degrees that are solved, for the degrees after it.

    Stars cross a wave ever sooner as L grows, so that M nears its static value S as 1 / (L + 1/2).
    """
    return (degrees[count - 1] + 0.5) / (degrees[count:] + 0.5)


class SphereMatrix:
    """M(omega) in groups of degrees that are coupled: each alone, or with spin all together."""

    def __init__(self, spectra: SphereSpectra, m: int) -> None:
        self.line, size, last = spectra.line, len(spectra.static), max(spectra.turns)
        self.static, self.count, self._damping = spectra.static, (last - m) // 2 + 1, spectra.damping
        kinds, turns = spectra.turns[last].shape[1], np.arange(last % 2, last + 1, 2)
        self.groups = self.count if kinds == 1 else 1
        rows, columns = np.diag_indices(self.count) if kinds == 1 else np.tril_indices(self.count)
        lower, middle = np.tril_indices(size), len(self.line.poles) // 2

        # The turn -n has the poles of n mirrored, and its sums over tilts but for a sign. So only the part of
        # a spectrum with that parity in p counts. The pole 0 and the turn 0 are their own mirror images.
        self._strengths = np.empty((kinds, middle + 1, len(turns), len(lower[0])))
        for place, turn in enumerate(turns.tolist()):
            each = spectra.turns[turn].swapaxes(0, 1)
            self._strengths[:, :, place] = each[:, middle:] + _PARITY[:kinds] * each[:, middle::-1]
        self._strengths[:, 0] /= 2
        sums = np.stack(tilt_sums(m, self.count)[:kinds])[:, (last + turns) // 2][..., rows, columns]
        # The precession has poles of its own. It belongs to the turn 0, which only an even m has.
        self._precession, self._static = spectra.precession[:, *lower], spectra.static[lower]
        precessing = sums[-1, 0] * (last % 2 == 0)
        sums[:, turns == 0] /= 2
        self._factors = np.column_stack([*sums.reshape(-1, len(rows)), precessing, rows == columns])

        block, element = np.zeros((self.count, self.count), int), np.zeros((size, size), int)
        block[rows, columns] = block[columns, rows] = np.arange(len(rows)) * len(self._static)
        element[lower] = element.T[lower] = np.arange(len(self._static))
        self._unpacking = self._grouped(block[:, :, None, None] + element)

    def grouped_energy(self, energy: Array) -> Array:
        """The matrices D [L, j, k] of the first degrees, laid out as M is."""
        return self._grouped(np.eye(self.count)[:, :, None, None] * energy[: self.count])

    def _grouped(self, blocks: Array) -> Array:
        """Matrices [group, (L, j), (L', k)], from blocks [L, L', j, k]."""
        if self.groups > 1:
            return blocks[np.diag_indices(self.count)]
        return blocks.swapaxes(1, 2).reshape(1, self.count * blocks.shape[2], -1)

    def _summed(self, omega: Array) -> Array:
        """The sums over the poles, as [omega, (real, imaginary), term, element]. `_factors` mixes them."""
        cauchy, (kinds, half, turns, elements) = self.line.cauchy(omega), self._strengths.shape
        # The first two kinds go with p / (p - omega) - 1, which leaves what is past the last pole adiabatic.
        weights = np.stack([self.line.poles * cauchy - 1] * JUMP + [cauchy])[:kinds]
        weights = weights[..., -half:] + _PARITY[:kinds] * weights[..., half - 1 :: -1]
        weights = np.stack([weights.real, weights.imag], axis=2).reshape(kinds, -1, half)
        sums = np.zeros((2 * len(omega), kinds * turns + 2, elements))
        for kind, strengths in enumerate(self._strengths):
            out = sums.reshape(len(sums), -1)[:, kind * turns * elements : (kind + 1) * turns * elements]
            np.matmul(weights[kind], strengths.reshape(half, -1), out=out)
        slow = -1 / (omega[:, None] + 1j * self._damping)
        sums[::2, -2], sums[1::2, -2] = slow.real @ self._precession, slow.imag @ self._precession
        sums[::2, -1] = self._static
        return sums.reshape(len(omega), 2, -1, elements)

    def batches(self, omega: Array) -> Iterator[Array]:
        """M for a few of the frequencies at a time, in their order."""
        few = 1 + _CACHED // self._unpacking.size
        for start in range(0, len(omega), _SUMMED):
            sums = self._summed(omega[start : start + _SUMMED])
            for first in range(0, len(sums), few):
                real, imaginary = (self._factors @ sums[first : first + few]).swapaxes(0, 1)
                yield (real + 1j * imaginary).reshape(len(real), -1).take(self._unpacking, axis=1)

    def __call__(self, omega: Array) -> Array:
        """M, as [omega, group, (L, j), (L', k)]."""
        return np.concatenate(list(self.batches(omega)))
