"""The compiled loops of the response: interpolate in the library, deposit poles, and sum over them."""

import cmath
import math

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import helper, kernel

PANEL = 8  # Gauss nodes in a panel of the pole grid, and in a stretch of a ray
STRETCHES = 256  # a ray is cut into at most this many
_LONGEST = STRETCHES // 4
_BEYOND = 2  # how many harmonics past the last one the two outer poles stand


@helper
def _spline_weights(place: float, cells: int, out: Array) -> int:
    """The six quintic B-splines that reach `place`, and the index of the first."""
    cell = min(int(place), cells - 1)
    t = place - cell
    u = 1 - t
    out[0], out[5] = u**5 / 120, t**5 / 120
    out[1] = (1 + u * (5 + u * (10 + u * (10 + u * (5 - 5 * u))))) / 120
    out[4] = (1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t))))) / 120
    out[2] = (26 + u * (50 + u * (20 + u * (-20 + u * (-20 + 10 * u))))) / 120
    out[3] = (26 + t * (50 + t * (20 + t * (-20 + t * (-20 + 10 * t))))) / 120
    return cell


@helper
def _interpolate(spline: Array, outward: float, across: float, weights: Array, out: Array) -> None:
    """All V_nl of one orbit. The inner loop runs over contiguous (l, n), twelve streams at a time."""
    row = _spline_weights(outward, spline.shape[0] - 5, weights[0])
    column = _spline_weights(across, spline.shape[1] - 5, weights[1])
    w0, w1, w2, w3, w4, w5 = (
        weights[1, 0],
        weights[1, 1],
        weights[1, 2],
        weights[1, 3],
        weights[1, 4],
        weights[1, 5],
    )
    for k in range(len(out)):
        out[k] = 0
    for i in range(0, 6, 2):
        a, b = spline[row + i, column : column + 6], spline[row + i + 1, column : column + 6]
        first, second = weights[0, i], weights[0, i + 1]
        for k in range(len(out)):
            out[k] += first * (
                w0 * a[0, k] + w1 * a[1, k] + w2 * a[2, k] + w3 * a[3, k] + w4 * a[4, k] + w5 * a[5, k]
            ) + second * (
                w0 * b[0, k] + w1 * b[1, k] + w2 * b[2, k] + w3 * b[3, k] + w4 * b[4, k] + w5 * b[5, k]
            )


@helper
def _place(edges: Array, p: float, panel: int) -> tuple[int, float]:
    """The panel that holds p, found by walking from a near one, and p's fraction of the way through it."""
    while panel > 0 and p < edges[panel]:
        panel -= 1
    while panel < len(edges) - 2 and p >= edges[panel + 1]:
        panel += 1
    return panel, min(max((p - edges[panel]) / (edges[panel + 1] - edges[panel]), 0.0), 1.0)


@helper
def _spread_ray(
    edges: Array,
    stride: float,
    poles: Array,
    marks: Array,
    fine: Array,
    fine_weights: Array,
    first: int,
    last: int,
    moments: Array,
) -> None:
    """Panel moments of a ray whose poles are too far apart, by integrating its interpolant in stretches.

    marks holds p at the ends of the shortest stretches. Stretch number STRETCHES / length + start / length
    has the interpolation matrix fine[number] and the Gauss weights fine_weights[number].
    """
    panel, start = first, 0
    while start < STRETCHES:
        length = _LONGEST if start == 0 else min(start & -start, _LONGEST)
        panel, fraction = _place(edges, marks[start], panel)
        while length > 1:
            middle, middle_fraction = _place(edges, marks[start + length // 2], panel)
            end, end_fraction = _place(edges, marks[start + length], middle)
            before = abs(middle - panel + middle_fraction - fraction)
            after = abs(end - middle + end_fraction - middle_fraction)
            if 2 * max(before, after) <= stride:
                break
            length //= 2
        number = (STRETCHES + start) // length
        for node in range(PANEL):
            lagrange = fine[number, node]
            p = 0.0
            for j in range(len(poles)):
                p += lagrange[j] * poles[j]
            panel, fraction = _place(edges, p, panel)
            if panel < first or panel > last:  # the interpolant overshot the nodes' range by a hair
                fraction = 0.0 if panel < first else 1.0
                panel = min(max(panel, first), last)
            t = 2 * fraction - 1
            m0 = fine_weights[number, node]
            m1, m2 = m0 * t, m0 * t * t
            m3, m4 = m1 * t * t, m2 * t * t
            m5, m6, m7 = m3 * t * t, m4 * t * t, m4 * t * t * t
            block = moments[(panel - first) * PANEL : (panel - first + 1) * PANEL]
            for j in range(len(poles)):
                value = lagrange[j]
                block[0, j] += m0 * value
                block[1, j] += m1 * value
                block[2, j] += m2 * value
                block[3, j] += m3 * value
                block[4, j] += m4 * value
                block[5, j] += m5 * value
                block[6, j] += m6 * value
                block[7, j] += m7 * value
        start += length


@kernel(
    "(f8[:, :, ::1], i8[::1], f8[:, :, ::1], i8, i8, f8[::1], f8, f8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1],"
    " f8[:, ::1], f8[:, :, ::1])"
)
def deposit_rays(
    spline: Array,
    rows: Array,
    stars: Array,
    m: int,
    lowest: int,
    edges: Array,
    stride: float,
    gauss_weights: Array,
    to_marks: Array,
    fine: Array,
    fine_weights: Array,
    potentials: Array,
    strengths: Array,
) -> None:
    """Add each ray's poles to strengths[row, (panel, k), n], as moments t^k of the place t in the panel.

    stars[ray, :, node] holds the two library coordinates, omega_r, omega_theta, omega_r t, theta_p,
    df/dE and df/dJ times the ray's measure, and v_theta / r. potentials[row, n] is V_n(r).
    """
    count, size = stars.shape[2], potentials.shape[1]
    harmonics = spline.shape[2] // size
    below_l, above_l = lowest - _BEYOND, lowest + harmonics - 1 + _BEYOND
    library = np.empty((count, spline.shape[2]))
    weights = np.empty((2, 6))
    waves = np.empty((3, count))
    poles = np.empty(count)
    places = np.empty((count,), np.int64)
    fractions = np.empty(count)
    frequency_marks = np.empty((2, STRETCHES + 1))
    marks = np.empty(STRETCHES + 1)
    amplitudes = np.empty((count, size))
    missing = np.empty((2, count, size))
    moments = np.empty((strengths.shape[1], count))
    product = np.empty((strengths.shape[1], size))
    for ray in range(len(rows)):
        star, row = stars[ray], rows[ray]
        np.dot(star[2:4], to_marks, frequency_marks)
        for j in range(count):
            _interpolate(spline, star[0, j], star[1, j], weights, library[j])
            phase = lowest * star[4, j] - m * star[5, j]
            waves[0, j], waves[1, j] = math.cos(phase), math.cos(phase - star[4, j])
            waves[2, j] = 2 * math.cos(star[4, j])
            # What the two outer poles must carry, for both sums over l to come out right.
            above = ((m * (star[8, j] - star[3, j])) / star[2, j] - below_l) / (above_l - below_l)
            for n in range(size):
                missing[0, j, n], missing[1, j, n] = (
                    (1 - above) * potentials[row, n],
                    above * potentials[row, n],
                )
        panel = 0
        for harmonic in range(harmonics + 2):
            l = lowest + harmonic if harmonic < harmonics else (below_l if harmonic == harmonics else above_l)
            above = (l - below_l) / (above_l - below_l)
            first, last, gap = len(edges), 0, 0.0
            for j in range(count):
                p = l * star[2, j] + m * star[3, j]
                amplitude = p * star[6, j] - m * star[7, j]
                if abs(p) > edges[-1]:  # so far out that only amplitude / p matters
                    amplitude *= edges[-1] / abs(p)
                if harmonic < harmonics:
                    wave = waves[0, j]
                    waves[0, j], waves[1, j] = waves[2, j] * wave - waves[1, j], wave
                    values = library[j, harmonic * size : (harmonic + 1) * size]
                    for n in range(size):
                        value = wave * values[n]
                        amplitudes[j, n] = amplitude * value
                        missing[0, j, n] -= (1 - above) * value
                        missing[1, j, n] -= above * value
                else:
                    for n in range(size):
                        amplitudes[j, n] = amplitude * missing[harmonic - harmonics, j, n]
                panel, fractions[j] = _place(edges, p, panel)
                poles[j], places[j] = p, panel
                first, last = min(first, panel), max(last, panel)
                if j > 0:
                    gap = max(gap, abs(panel - places[j - 1] + fractions[j] - fractions[j - 1]))
            resolved = gap <= stride / 5
            if not resolved:
                for k in range(STRETCHES + 1):
                    marks[k] = l * frequency_marks[0, k] + m * frequency_marks[1, k]
                for end in (marks[0], marks[STRETCHES]):
                    panel = _place(edges, end, panel)[0]
                    first, last = min(first, panel), max(last, panel)
            touched = (last - first + 1) * PANEL
            flat = moments[:touched].reshape(touched * count)
            for k in range(len(flat)):
                flat[k] = 0
            if resolved:
                for j in range(count):
                    power = gauss_weights[j]
                    for k in range(PANEL):
                        moments[(places[j] - first) * PANEL + k, j] = power
                        power *= 2 * fractions[j] - 1
            else:
                _spread_ray(edges, stride, poles, marks, fine, fine_weights, first, last, moments)
            np.dot(moments[:touched], amplitudes, product[:touched])
            target = strengths[row, first * PANEL : (last + 1) * PANEL].reshape(touched * size)
            source = product[:touched].reshape(touched * size)
            for k in range(len(source)):
                target[k] += source[k]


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
