"""The dispersion relation det(1 - a G C(omega)) for several a and G, and the polishing of its zeros."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.search.kernels import hessenberg_log_determinants, log_determinants
from hpcmodes.search.sweep import Sweep

MatrixFunction = Callable[[Array], Array]

_FEW_AMPLITUDES = 10  # up to here, an LU for each is cheaper than one Hessenberg reduction
_FEW_GRAVITIES = 4  # up to here, there is next to nothing to interpolate
_BATCH, _CACHED = 64, 2**19  # the most matrices at once, and the most elements, which stay in the cache
_SECANT_STEPS = 40  # a simple root takes under ten, and a double one gains a digit in five
_ROUGHLY = 1e-3  # of Im omega: a secant step this short is good to about a per cent of itself
_PRECISION = 1e-10  # of a root, relative to |omega|; a close pair needs the last digits


def _log_determinant(matrices: Array, amplitude: Array | float) -> Array:
    """ln det(1 - amplitude X) for each X."""
    out = np.empty(len(matrices), complex)
    log_determinants(np.ascontiguousarray(matrices, complex), np.ones(len(out)) * amplitude, out)
    return np.maximum(out.real, -700) + 1j * out.imag


@dataclass(frozen=True)
class Relation:
    """G C(omega) for each of several `gravities`, of which None stands for 1. Any `echoes` add to them."""

    response: MatrixFunction
    gravities: Sequence[Array | None] = (None,)
    echoes: Sequence[MatrixFunction] = ()
    poles: Array = field(default_factory=lambda: np.empty(0))  # of C, above the real axis
    layers: int = 1  # C has this many equal blocks along its diagonal, and nothing else

    @cached_property
    def stack(self) -> Array | None:
        """The gravities as [index, i, j]; None if all are 1."""
        given = [each for each in self.gravities if each is not None]
        return (
            np.array([np.eye(len(given[0])) if x is None else x for x in self.gravities]) if given else None
        )

    def batches(self, count: int) -> list[slice]:
        """Of `count` frequencies, for evaluating together."""
        size = _BATCH if self.stack is None else int(np.clip(_CACHED // self.stack[0].size, 4, _BATCH))
        return [slice(start, start + size) for start in range(0, count, size)]

    def product(self, omega: Array, response: Array, index: Array | int) -> Array:
        """G C from `response`, which is C at `omega`. `index` picks one gravity, or one for each omega."""
        result = response = np.ascontiguousarray(response)
        if self.stack is not None:
            gravity, size, result = (
                self.stack[index],
                response.shape[1] // self.layers,
                np.empty_like(response),
            )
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

    @cached_property
    def _sweep(self) -> Sweep | None:
        """If the members are each of several gravities in turn, at the same amplitudes."""
        stack, count = self.relation.stack, len(self.relation.gravities)
        if stack is None or count <= _FEW_GRAVITIES or self.relation.echoes or len(self.amplitudes) % count:
            return None
        amplitudes, gravities = self.amplitudes.reshape(count, -1), self.gravities.reshape(count, -1)
        return (
            Sweep(stack)
            if (amplitudes == amplitudes[0]).all() and (np.arange(count) == gravities.T).all()
            else None
        )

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


def _log_determinants(matrices: Array, amplitudes: Array) -> Array:
    if len(amplitudes) <= _FEW_AMPLITUDES:
        return np.column_stack([_log_determinant(matrices, a) for a in amplitudes])
    from scipy.linalg.lapack import zgehrd

    out = np.empty((len(matrices), len(amplitudes)), complex)
    hessenberg_log_determinants(np.array([zgehrd(c.T)[0] for c in matrices]), amplitudes, out)
    return np.maximum(out.real, -700) + 1j * out.imag


def matching(first: Array, second: Array) -> tuple[Array, Array]:
    """All (i, j) with first[i] == second[j], without comparing every pair: a sweep may have thousands."""
    order = np.argsort(second, kind="stable")
    starts, stops = np.searchsorted(second[order], first), np.searchsorted(second[order], first, "right")
    i = np.repeat(np.arange(len(first)), stops - starts)
    return i, order[starts[i] + np.arange(len(i)) - np.searchsorted(i, i)]


def polish(
    dispersion: Dispersion,
    members: Array,
    guesses: Array,
    lowest: Array | float,
    reach: Array | float = np.inf,
    groups: Array | None = None,
    rough: bool = False,
) -> Array:
    """Secant steps from each guess, for its own member; NaN where they fail.

    They fail if they sink below Im = `lowest`, or stray further than `reach`.
    The other roots of the same group, which is by default the member, are divided out, so that two guesses
    never end on one simple root. `rough` asks only for the first digits of how far a near guess is off.
    """
    roots = np.array(guesses, dtype=complex)
    moving = np.isfinite(roots)
    mine, other = matching(*[members if groups is None else groups] * 2)
    mine, other = mine[mine != other], other[mine != other]

    def value(at: Array) -> Array:
        values = np.zeros(len(at), complex)
        values[moving] = dispersion.each(at[moving], members[moving])
        return values

    if not moving.any():
        return roots
    before = roots + 1e-5 * roots.imag * np.exp(1j * np.arange(len(roots)))
    value_before = value(before)
    for _ in range(_SECANT_STEPS):
        value_now = value(roots)
        change = value_before - value_now
        with np.errstate(all="ignore"):
            deflation = np.log((before[mine] - roots[other]) / (roots[mine] - roots[other]))
            np.subtract.at(change, mine, np.where(np.isfinite(deflation), deflation, 0))
            step = np.where(
                moving, (before - roots) / (1 - np.exp(change.real.clip(max=300) + 1j * change.imag)), 0
            )
            step *= np.minimum(1, 0.5 * roots.imag / np.maximum(np.abs(step), 1e-300))
            before, value_before, roots = roots, value_now, np.where(moving, roots + step, roots)
            roots[~((roots.imag > lowest) & (np.abs(roots - guesses) < reach))] = np.nan
            moving &= np.abs(step) > (_ROUGHLY * roots.imag if rough else _PRECISION * np.abs(roots))
        if not moving.any():
            return roots
    # A double root is only approached to the square root of round-off.
    return np.where(np.abs(step) < 1e-6 * np.abs(roots), roots, np.nan)


def eigenvector(matrix: Array, eigenvalue: complex) -> Array:
    """The unit eigenvector of a known eigenvalue, by inverse iteration."""
    shifted = matrix - eigenvalue * (1 + 1e-13) * np.eye(len(matrix))
    vector = np.linalg.solve(shifted, np.linalg.solve(shifted, np.cos(np.arange(len(matrix)))))
    return vector / np.linalg.norm(vector)
