"""The dispersion relation det(1 - a G C(omega)), for several amplitudes a and gravities G."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zgehrd

from hpcmodes.numerics.arrays import Array
from hpcmodes.search.kernels import hessenberg_log_determinants
from hpcmodes.search.sweep import Sweep

MatrixFunction = Callable[[Array], Array]

_FEW_AMPLITUDES = 5  # up to here, an LU for each is cheaper than one Hessenberg reduction
_FEW_GRAVITIES = 4  # up to here, there is next to nothing to interpolate
_BATCH, _CACHED = 64, 2**19  # the most matrices at once, and the most elements, which stay in the cache
_LEAST_LOGARITHM = np.log(np.finfo(float).tiny)  # stands for that of an exact zero


def _log_determinant(matrices: Array, amplitude: Array | float) -> Array:
    """ln det(1 - amplitude X) for each X."""
    sign, size = np.linalg.slogdet(np.eye(matrices.shape[1]) - np.reshape(amplitude, (-1, 1, 1)) * matrices)
    return np.maximum(size, _LEAST_LOGARITHM) + 1j * np.angle(sign)


def _log_determinants(matrices: Array, amplitudes: Array) -> Array:
    """The same as [X, amplitude]. Once X is in Hessenberg's form, an amplitude costs n^2 instead of n^3."""
    if len(amplitudes) <= _FEW_AMPLITUDES:
        return np.column_stack([_log_determinant(matrices, a) for a in amplitudes])
    out = np.empty((len(matrices), len(amplitudes)), complex)
    hessenberg_log_determinants(np.array([zgehrd(c.T)[0] for c in matrices]), amplitudes, out)
    return np.maximum(out.real, _LEAST_LOGARITHM) + 1j * out.imag


@dataclass(frozen=True)
class Relation:
    """G C(omega) for each of several `gravities`, given as [index, i, j]. Any `echoes` add to them."""

    response: MatrixFunction
    gravities: Array
    echoes: Sequence[MatrixFunction] = ()
    poles: Array = field(default_factory=lambda: np.empty(0))  # of C, above the real axis
    layers: int = 1  # C has this many equal blocks along its diagonal, and nothing else

    def batches(self, count: int) -> list[slice]:
        """Of `count` frequencies, for evaluating together."""
        size = int(np.clip(_CACHED // self.gravities[0].size, 4, _BATCH))
        return [slice(start, start + size) for start in range(0, count, size)]

    def product(self, omega: Array, response: Array, index: Array | int) -> Array:
        """G C from `response`, which is C at `omega`. `index` picks one gravity, or one for each omega."""
        response, gravity = np.ascontiguousarray(response), self.gravities[index]
        result, size = np.empty_like(response), response.shape[1] // self.layers
        for block in (slice(k * size, (k + 1) * size) for k in range(self.layers)):
            # G is real, so it can act on the real and imaginary parts at once.
            np.matmul(
                gravity[..., block], response[:, block, block].view(float), result[..., block].view(float)
            )
        if self.echoes:
            echo = np.empty_like(response)
            for each in np.unique(index):
                rows = np.broadcast_to(index == each, len(omega))
                echo[rows] = self.echoes[each](omega[rows])
            return result + echo @ response
        return result

    def matrix(self, index: int) -> MatrixFunction:
        """G C(omega) with one of the gravities."""
        return lambda omega: self.product(omega, self.response(omega), index)

    def log_pole_factor(self, omega: Array) -> Array:
        """ln prod (omega - p) / (omega - conj p). It cancels the determinant's poles, and adds no zero."""
        return np.log((omega[:, None] - self.poles) / (omega[:, None] - self.poles.conj())).sum(1)


class Dispersion:
    """ln det(1 - a G C(omega)) for each member of a family: an amplitude a, and the index of a gravity.

    It remembers its values, as tiles share edges.
    """

    def __init__(self, relation: Relation, amplitudes: Array, gravities: Array | None = None) -> None:
        self.relation, self.amplitudes = relation, np.array(amplitudes, dtype=float)
        self.gravities = np.zeros(len(amplitudes), int) if gravities is None else gravities
        self.samples: dict[complex, Array] = {}  # NaN for a member that has not been asked for

    @property
    def size(self) -> int:
        return len(self.amplitudes)

    @cached_property
    def _sweep(self) -> Sweep | None:
        """If the members are each of several gravities in turn, at the same amplitudes."""
        count = len(self.relation.gravities)
        if count <= _FEW_GRAVITIES or self.relation.echoes or len(self.amplitudes) % count:
            return None
        amplitudes, gravities = self.amplitudes.reshape(count, -1), self.gravities.reshape(count, -1)
        in_turn = (amplitudes == amplitudes[0]).all() and (np.arange(count) == gravities.T).all()
        return Sweep(self.relation.gravities) if in_turn else None

    def _block(self, omega: Array, members: Array) -> Array:
        """ln det for each [omega, member]."""
        response = self.relation.response(omega)

        def exact(index: int, rows: Array | slice = slice(None), among: Array | slice = slice(None)) -> Array:
            amplitudes = self.amplitudes[among][self.gravities[among] == index]
            return _log_determinants(self.relation.product(omega[rows], response[rows], index), amplitudes)

        gravities = np.unique(self.gravities[members])
        if self._sweep and len(gravities) > len(self._sweep.order) / 2:
            return self._sweep.values(exact, len(omega)).reshape(len(omega), -1)[:, members]
        values = np.empty((len(omega), len(members)), complex)
        for index in gravities:
            values[:, self.gravities[members] == index] = exact(index, among=members)
        return values

    def __call__(self, omega: Array, members: Array) -> Array:
        """As [omega, member]."""
        distinct, places = np.unique(omega, return_inverse=True)
        points, blank = distinct.tolist(), np.full(len(self.amplitudes), np.nan, complex)
        values = np.array([self.samples.get(z, blank) for z in points])
        new = np.flatnonzero(np.isnan(values[:, members]).any(1))
        for rows in (new[part] for part in self.relation.batches(len(new))):
            factor = self.relation.log_pole_factor(distinct[rows])[:, None]
            values[rows[:, None], members] = self._block(distinct[rows], members) + factor
            self.samples.update((points[row], values[row]) for row in rows)
        return values[:, members][places]

    def each(self, omega: Array, members: Array) -> Array:
        """At each omega for its own member."""
        relation, values = self.relation, self.relation.log_pole_factor(omega).astype(complex)
        for part in relation.batches(len(omega)):
            product = relation.product(
                omega[part], relation.response(omega[part]), self.gravities[members[part]]
            )
            values[part] += _log_determinant(product, self.amplitudes[members[part]])
        return values


def eigenvector(matrix: Array, eigenvalue: complex) -> Array:
    """The unit eigenvector of a known eigenvalue, by inverse iteration."""
    shifted = matrix - eigenvalue * (1 + 1e-13) * np.eye(len(matrix))
    vector = np.linalg.solve(shifted, np.linalg.solve(shifted, np.cos(np.arange(len(matrix)))))
    return vector / np.linalg.norm(vector)
