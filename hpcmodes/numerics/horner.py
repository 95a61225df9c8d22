"""Compiled loops for piecewise polynomials. Callers import them late, so that planning loads no compiler."""

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import kernel


@kernel("(f8[:, ::1], f8[::1], f8[::1])")
def on_even_cells(coefficients: Array, positions: Array, out: Array) -> None:
    """The sum of coefficients[power, cell] t^power, where t runs from -1 to 1 across each cell.

    A position counts the cells from the start of the first, and is held at the two ends.
    """
    powers, cells = coefficients.shape
    for i in range(len(positions)):
        position = 0.0 if positions[i] < 0 else float(cells) if positions[i] > cells else positions[i]
        cell = int(position) if position < cells else cells - 1  # so a NaN too has a cell
        local, total = 2 * (position - cell) - 1, coefficients[powers - 1, cell]
        for power in range(powers - 2, -1, -1):
            total = total * local + coefficients[power, cell]
        out[i] = total


@kernel("(f8[::1], f8[:, :, ::1], f8[::1], u8[::1], f8[:, ::1])")
def on_uneven_cells(edges: Array, coefficients: Array, x: Array, cells: Array, out: Array) -> None:
    """out[column, i], the quintic with coefficients[cell, column, power] in x[i] - edges[cell].

    x lies between the first and the last edge. `cells` is given as zeros, and gets the cell of each x.
    """
    span = len(coefficients)
    while span > 1:  # all points take each step of the bisection together, so no branch is mispredicted
        half = np.uint64(span // 2)
        for i in range(len(x)):
            cells[i] += half * np.uint64(edges[cells[i] + half] <= x[i])
        span -= span // 2
    for column in range(len(out)):
        for i in range(len(x)):
            cell, total = cells[i], 0.0
            for power in range(5, -1, -1):
                total = total * (x[i] - edges[cell]) + coefficients[cell, column, power]
            out[column, i] = total
