"""Smooth functions stored as polynomials on cells, for when computing them is too slow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from hpcmodes.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Coefficients [power, cell] in a variable that runs from -1 to 1 across each of the equal cells."""

    low: float
    width: float
    coefficients: Array

    @classmethod
    def of(
        cls, function: Callable[[Array], Array], low: float, high: float, cells: int, degree: int = 7
    ) -> "Piecewise":
        """Interpolate at Chebyshev points, which include each cell's ends so that the pieces meet."""
        width = (high - low) / cells
        nodes = -np.cos(np.linspace(0, np.pi, degree + 1))
        values = function(low + width * (np.arange(cells) + (nodes[:, None] + 1) / 2))
        return cls(low, width, np.linalg.solve(polynomial.polyvander(nodes, degree), values))

    @property
    def high(self) -> float:
        return self.low + self.width * self.coefficients.shape[1]

    def __call__(self, x: Array) -> Array:
        """The function, held at its end values outside the cells."""
        from hpcmodes.numerics.horner import on_even_cells

        values = np.empty(np.shape(x))
        positions = (np.asarray(x, float).ravel() - self.low) / self.width
        on_even_cells(np.ascontiguousarray(self.coefficients), positions, values.reshape(-1))
        return values

    @cached_property
    def derivative(self) -> "Piecewise":
        return Piecewise(self.low, self.width, polynomial.polyder(self.coefficients, scl=2 / self.width))

    def integral(self, start: float) -> "Piecewise":
        """The integral from `start`."""
        pieces = polynomial.polyint(self.coefficients, lbnd=-1, scl=self.width / 2)
        pieces[0, 1:] += np.cumsum(pieces.sum(0))[:-1]
        result = Piecewise(self.low, self.width, pieces)
        pieces[0] -= result(np.array([start]))
        return result


class Quintics:
    """The interpolating splines of several columns against a rising x, held at their end values outside."""

    def __init__(self, x: Array, *columns: Array) -> None:
        from scipy.interpolate import make_interp_spline

        spline, self.edges = make_interp_spline(x, np.column_stack(columns), k=5), np.array(x, float)
        values = np.stack([spline(x[:-1], order) / math.factorial(order) for order in range(6)], axis=-1)
        values = np.ascontiguousarray(values)
        self._coefficients = values, np.roll(values * np.arange(6), -1, axis=-1)

    def __call__(self, x: Array, order: int = 0) -> Array:
        """The values as [column, ...], or with `order` = 1 their derivatives."""
        from hpcmodes.numerics.horner import on_uneven_cells

        held = np.minimum(np.maximum(np.asarray(x, float).ravel(), self.edges[0]), self.edges[-1])
        coefficients = self._coefficients[order]
        values = np.empty((coefficients.shape[1], len(held)))
        on_uneven_cells(self.edges, coefficients, held, np.zeros(len(held), np.uint64), values)
        return values.reshape(len(values), *np.shape(x))
