"""The Gauss rule of a panel of poles, and the compiled Cauchy integral over such panels."""

import cmath

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import kernel
from hpcmodes.numerics.quadrature import gauss

PANEL = 8  # Gauss nodes in a panel; the deposit's loops are written for this many
NODES, WEIGHTS = 2 * gauss(PANEL)[0] - 1, 2 * gauss(PANEL)[1]  # on [-1, 1]


@kernel("(c16[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1])")
def cauchy_weights(
    omega: Array, edges: Array, poles: Array, nodes: Array, weights: Array, out: Array
) -> None:
    """1 / (p - omega) at each pole; in panels near omega, the exact integral of the panel's polynomial.

    With Lagrange polynomials L_k on the nodes t_k of [-1, 1], and R(z) the Gauss rule's error for 1/(t - z),
    int L_k / (t - z) dt = w_k / (t_k - z) + L_k(z) R(z).
    """
    for i in range(len(omega)):
        real, imaginary = omega[i].real, omega[i].imag
        for k in range(len(poles)):
            inverse = 1 / ((poles[k] - real) ** 2 + imaginary**2)
            out[i, 0, k], out[i, 1, k] = (poles[k] - real) * inverse, imaginary * inverse
        for panel in range(len(edges) - 1):
            half = (edges[panel + 1] - edges[panel]) / 2
            z = complex((real - edges[panel]) / half - 1, imaginary / half)
            if z.real**2 + z.imag**2 > 9:
                continue
            error = cmath.log(1 - z) - cmath.log(-1 - z)
            for k in range(PANEL):
                error -= weights[k] / (nodes[k] - z)
            for k in range(PANEL):
                term = error / (weights[k] * half)
                for j in range(PANEL):
                    if j != k:
                        term *= (z - nodes[j]) * (1 / (nodes[k] - nodes[j]))
                out[i, 0, panel * PANEL + k] += term.real
                out[i, 1, panel * PANEL + k] += term.imag
