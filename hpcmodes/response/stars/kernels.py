"""The compiled deposit: from the stars of each ray, through the library, to the strengths of the poles.

For one harmonic, a ray is a line of poles p(u) with amplitudes a_n(u), both known at Gauss nodes u_j. Node k
of the pole grid gets int L_k(p(u)) a_n(u) du, where L_k is its Lagrange polynomial inside its panel and 0
elsewhere. That is sum_j shares[k, j] a_n(u_j), and the shares are the same for every basis function n.

The deposit works in single precision. Its rounding errors are independent from pole to pole, and average to
about 1e-8 in omega.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import helper, kernel
from hpcmodes.numerics.lanes import LANES, clip, eight_sums, first_outside, load, store, total, zeros
from hpcmodes.response.cauchy import NODES, PANEL

MARKS = 128  # even steps along a ray, between which it is found to enter and leave panels
RULE_STEP = 4  # the Gauss rules for a ray's stay in one panel have multiples of this many nodes

_STRIP = 8 * LANES  # columns of the library that stay in the cache while a ray's nodes read them
_POSITIVE = tuple(np.float32(t) for t in NODES[PANEL // 2 :])
_NORMS = tuple(np.float32(1 / np.prod(t - NODES[t != NODES])) for t in NODES[PANEL // 2 :])


class StarColumns(NamedTuple):
    """What the deposit needs of each star, as [ray, node]. Stacked, they are read by the indices below."""

    outward: Array  # its place inside its cell of the library, along the apocentres
    across: Array  # and along x
    omega_r: Array
    omega_theta: Array
    radial_cosine: Array  # of omega_r t
    radial_sine: Array
    offset_cosine: Array  # of m theta_p
    offset_sine: Array
    energy_slope: Array  # df/dE times the ray's measure
    momentum_slope: Array  # and m df/dJ
    mean_harmonic: Array  # m (v_theta / r - omega_theta) / omega_r


OUTWARD, ACROSS, OMEGA_R, OMEGA_THETA, RADIAL_COSINE, RADIAL_SINE = range(6)
OFFSET_COSINE, OFFSET_SINE, ENERGY_SLOPE, MOMENTUM_SLOPE, MEAN_HARMONIC = range(6, 11)
ABSCISSA, WEIGHT, BARYCENTRIC = range(3)  # the rows of a Gauss rule on 0 < u < 1


@helper
def _beyond(last: int, tail: float) -> int:
    """How far past the last harmonic an outer pole stands, for terms that fall as l^-tail.

    It is made to carry their sum with the factor l, and at this place it also gets the sum with 1 / l.
    """
    return max(2, int(last * (np.sqrt(tail / (tail - 2)) - 1) + 0.55))


@helper
def _scratch(rows: int, width: int) -> Array:
    """A zeroed single-precision array of whole vectors, with one more to spare."""
    width = -(-width // LANES) * LANES
    room = np.zeros(rows * width + 2 * LANES, np.float32)
    start = (LANES - np.intp(room.ctypes.data) // 4 % LANES) % LANES
    return room[start : start + rows * width].reshape(rows, width)


@helper
def _spline_weights(t: Any, out: Array, at: int) -> None:
    """The six quintic B-splines that reach the places t of a cell, down the rows of `out`."""
    span = out.shape[1]
    for side in range(2):
        store(out, at + (5 - 5 * side) * span, t * t * t * t * t * (1 / 120))
        store(
            out, at + (4 - 3 * side) * span, (1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t))))) * (1 / 120)
        )
        store(
            out, at + (3 - side) * span, (26 + t * (50 + t * (20 + t * (t * (10 * t - 20) - 20)))) * (1 / 120)
        )
        t = 1 - t


@helper
def _interpolate(
    spline: Array, star: Array, cells: Array, first: int, last: int, weights: Array, out: Array
) -> None:
    """Columns `first` to `last` of V_nl at each node of a ray, as out[node, column]."""
    width, span = spline.shape[2], star.shape[1]
    for j in range(0, span, LANES):
        _spline_weights(load(star, OUTWARD * span + j), weights, j)
        _spline_weights(load(star, ACROSS * span + j), weights, 6 * span + j)
    for start in range(first - first % LANES, last, _STRIP):
        for j in range(len(cells)):
            a, b, c, d, e, f = (
                weights[6, j],
                weights[7, j],
                weights[8, j],
                weights[9, j],
                weights[10, j],
                weights[11, j],
            )
            for k in range(start, min(start + _STRIP, last), LANES):
                value = zeros()
                for i in range(6):
                    at = (cells[j] + i * spline.shape[1]) * width + k
                    line = (
                        a * load(spline, at) + b * load(spline, at + width) + c * load(spline, at + 2 * width)
                    )
                    line += d * load(spline, at + 3 * width)
                    line += e * load(spline, at + 4 * width)
                    line += f * load(spline, at + 5 * width)
                    value += weights[i, j] * line
                store(out, j * out.shape[1] + k, value)


@helper
def _waves(star: Array, lowest: int, highest: int, out: Array) -> None:
    """out[l - lowest, node] = cos(l omega_r t - m theta_p), by turning both ways from l = 0."""
    span = star.shape[1]
    for j in range(0, span, LANES):
        for direction in (1, -1):
            along, aside = (
                load(star, RADIAL_COSINE * span + j),
                direction * load(star, RADIAL_SINE * span + j),
            )
            cosine, sine = load(star, OFFSET_COSINE * span + j), load(star, OFFSET_SINE * span + j)
            for l in range(0, (highest if direction > 0 else lowest) + direction, direction):
                store(out, (l - lowest) * span + j, cosine)
                cosine, sine = cosine * along + sine * aside, sine * along - cosine * aside


@helper
def _remainders(
    star: Array, potential: Array, waves: Array, harmonics: tuple, column: int, size: int, values: Array
) -> None:
    """What the two outer poles must carry for both sums over l to come out right, at the end of `values`."""
    lowest, highest, below, above = harmonics
    stride, width = values.shape[1], len(potential)
    for j in range(len(values)):
        for k in range(0, width, LANES):
            rest = load(potential, k)
            moment = (star[MEAN_HARMONIC, j] - below) * rest
            for i in range(highest - lowest + 1):
                term = waves[i, j] * load(values, j * stride + column + i * size + k)
                rest -= term
                moment -= (lowest + i - below) * term
            upper = moment * (1 / (above - below))
            store(values, (j + 1) * stride - 2 * width + k, rest - upper)
            store(values, (j + 1) * stride - width + k, upper)


@helper
def _mark(to_marks: Array, star: Array, marks: Array) -> None:
    """omega_r and omega_theta at the marks."""
    width = marks.shape[1]
    for k in range(0, width, LANES):
        radial, azimuthal = zeros(), zeros()
        for j in range(len(to_marks)):
            weights = load(to_marks, j * width + k)
            radial += star[OMEGA_R, j] * weights
            azimuthal += star[OMEGA_THETA, j] * weights
        store(marks, k, radial)
        store(marks, width + k, azimuthal)


@helper
def _panel_of(edges: Array, p: float, panel: int) -> int:
    """The panel that holds p, found by walking from a near one."""
    while p < edges[np.uintp(panel)] and panel > 0:
        panel -= 1
    while p > edges[np.uintp(panel + 1)] and panel < len(edges) - 2:
        panel += 1
    return panel


@helper
def _lagrange(p: Any, low: Any, high: Any, weight: Any, out: Array, at: int) -> None:
    """out[k, at:] = weight L_k(p), for the Gauss nodes between `low` and `high`."""
    t = clip((p - low + (p - high)) / (high - low), -1, 1)
    for k in range(PANEL // 2):
        others = weight * _NORMS[k]
        for i in range(PANEL // 2):
            if i != k:
                others *= t * t - _POSITIVE[i] * _POSITIVE[i]
        store(out, (PANEL // 2 + k) * out.shape[1] + at, others * (_POSITIVE[k] + t))
        store(out, (PANEL // 2 - 1 - k) * out.shape[1] + at, others * (_POSITIVE[k] - t))


@helper
def _deposit(
    shares: Array, first: int, last: int, values: Array, column: int, out: Array, panel: int
) -> None:
    """Add shares @ values to out[pole, n]. Added to the large total one by one, small terms would be lost."""
    width = out.shape[1]
    for n in range(0, width, LANES):
        sums = eight_sums(shares, first, last, values, column + n)
        for k in range(PANEL):
            at = (panel * PANEL + k) * width + n
            store(out, at, load(out, at) + sums[k])


@helper
def _place_nodes(poles: Array, edges: Array, first: int, leap: float, panels: Array, bounds: Array) -> bool:
    """Find the panel of each node and its edges, unless the nodes leap too far to serve as they are."""
    low, high, step, panel = edges[first], edges[first + 1], 0.0, first
    for j in range(len(panels)):
        if not low <= poles[j] <= high:
            panel = _panel_of(edges, poles[j], panel)
            low, high = edges[panel], edges[panel + 1]
        step = max(step, abs(poles[j] - poles[max(j - 1, 0)]) / (high - low))
        if panel != first and step >= leap:
            return False
        panels[j], bounds[0, j], bounds[1, j] = panel, low, high
    return True


@helper
def _deposit_nodes(
    ray: Array,
    poles: Array,
    factors: Array,
    panels: Array,
    bounds: Array,
    shares: Array,
    values: Array,
    column: int,
    out: Array,
) -> None:
    """Each node of a ray, with its Gauss weight, into its own panel."""
    span, first = ray.shape[1], 0
    for j in range(0, span, LANES):
        weight = load(factors, j) * load(ray, WEIGHT * span + j)
        _lagrange(load(poles, j), load(bounds, j), load(bounds, span + j), weight, shares, j)
    for j in range(1, len(panels) + 1):
        if j == len(panels) or panels[j] != panels[first]:
            _deposit(shares, first, j, values, column, out, panels[first])
            first = j


@helper
def _stay(path: Array, edges: Array, panel: int, mark: int) -> tuple[float, int, int]:
    """Follow p at the marks from one of them: the u at which it leaves the panel, the next panel and mark."""
    low = edges[panel] if panel > 0 else np.float32(-np.inf)
    high = edges[panel + 1] if panel < len(edges) - 2 else np.float32(np.inf)
    ahead = LANES
    while ahead == LANES and mark <= MARKS:
        ahead = first_outside(load(path, mark), low, high)
        mark += ahead
    if mark > MARKS:
        return 1.0, panel, mark
    before, after, middle = path[mark - 1], path[mark], min(mark, MARKS - 1)
    edge = high if after > high else low
    part = (edge - before) / (after - before)
    # A parabola through three marks places the crossing better than the chord does.
    bend = (path[middle - 1] - 2 * path[middle] + path[middle + 1]) / (after - before)
    part += min(max(bend / 2, -1.0), 1.0) * part * (1 - part)
    return (mark - 1 + part) / MARKS, panel + (1 if after > high else -1), mark


@helper
def _shares_of_stay(
    ray: Array,
    poles: Array,
    factors: Array,
    rules: Array,
    order: int,
    ends: tuple,
    cardinals: Array,
    sums: Array,
    weights: Array,
    shares: Array,
) -> None:
    """shares[k, j] = factors[j] int L_k(p(u)) l_j(u) du, where l_j interpolates the ray at its node j.

    `ends` holds those of u, and then the panel's. The three arrays after it are room to work in.
    """
    (start, stop, low, high), span, count = ends, ray.shape[1], RULE_STEP * (order + 1)
    for i in range(count):
        u, norm, p = np.float32(start + (stop - start) * rules[order, ABSCISSA, i]), zeros(), zeros()
        for j in range(0, span, LANES):
            # The barycentric formula; the small term serves where u falls on a node.
            term = load(ray, BARYCENTRIC * span + j) / (u - load(ray, ABSCISSA * span + j) + 1e-18)
            store(cardinals, i * span + j, term * load(factors, j))
            norm += term
            p += term * load(poles, j)
        sums[0, i], sums[1, i] = total(norm), total(p)
    for i in range(0, count, LANES):
        norm = load(sums, i)
        weight = (stop - start) * load(rules, (3 * order + WEIGHT) * rules.shape[2] + i) / norm
        _lagrange(load(sums, sums.shape[1] + i) / norm, low, high, weight, weights, i)
    for j in range(0, span, LANES):
        found = eight_sums(weights, 0, count, cardinals, j)
        for k in range(PANEL):
            store(shares, k * span + j, found[k])


@kernel(
    "(f4[:, :, ::1], i8[::1], i8[::1], i8[:, ::1], f4[:, :, ::1], f4[:, ::1], UniTuple(i8, 3), f8, f4[::1],"
    " f8, f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1])"
)
def deposit_rays(
    spline: Array,
    rows: Array,
    senses: Array,
    cells: Array,
    stars: Array,
    potentials: Array,
    orders: tuple[int, int, int],
    tail: float,
    edges: Array,
    leap: float,
    ray_rule: Array,
    to_marks: Array,
    rules: Array,
    strengths: Array,
) -> None:
    """Add each ray's poles to strengths[row, pole, n]. tests/plain_deposit.py says the same in NumPy.

    stars[ray, :, node] holds the `StarColumns`, and potentials[row, n] is V_n(r). `orders` is m, the
    highest l, and the number of basis functions. A ray's own nodes serve if it keeps to one panel, or if p
    moves by less than `leap` panels from each to the next. Otherwise it is cut where it changes panel.
    """
    m, limit, size = orders
    count, span, width, most = cells.shape[1], stars.shape[2], strengths.shape[2], rules.shape[2]
    values = _scratch(count, spline.shape[2] + 2 * width)
    waves, spline_weights = _scratch(2 * limit + m + 1, span), _scratch(12, span)
    shares, bounds, marks = _scratch(PANEL, span), _scratch(2, span), _scratch(2, MARKS + 1)
    poles, factors, path = _scratch(1, span)[0], _scratch(1, span)[0], _scratch(1, MARKS + 1)[0]
    cardinals, sums, weights = _scratch(most, span), _scratch(2, most), _scratch(PANEL, most)
    panels, reach = np.empty(count, np.int64), edges[-1]
    bounds[1], sums[:] = 1, 1  # the spare lanes must not divide by 0
    for ray in range(len(rows)):
        star, out, panel, marked = stars[ray], strengths[rows[ray]], len(edges) // 2, False
        # Pericentre passages excite the harmonics that turn with the star, so fewer of the others will do.
        fewer = (3 * limit + 4) // 5 if m > 0 else limit
        lowest, highest = -m - (fewer if senses[ray] > 0 else limit), fewer if senses[ray] < 0 else limit
        below, above = lowest - _beyond(-m - lowest, tail), highest + _beyond(highest, tail)
        first, last = (lowest + limit + m) * size, (highest + limit + m + 1) * size
        _interpolate(spline, star, cells[ray], first, last, spline_weights, values)
        _waves(star, lowest, highest, waves)
        _remainders(star, potentials[rows[ray]], waves, (lowest, highest, below, above), first, size, values)
        for turn in range(lowest - 1, highest + 2):
            l, column, outer = turn, first + (turn - lowest) * size, turn < lowest or turn > highest
            if outer:
                l, column = (below, spline.shape[2]) if turn < lowest else (above, spline.shape[2] + width)
            for j in range(0, span, LANES):
                p = l * load(star, OMEGA_R * span + j) + m * load(star, OMEGA_THETA * span + j)
                drive = p * load(star, ENERGY_SLOPE * span + j) - load(star, MOMENTUM_SLOPE * span + j)
                drive *= reach / clip(
                    p, clip(0 - p, reach, np.inf), np.inf
                )  # far out, only drive / p matters
                store(factors, j, drive if outer else drive * load(waves, (l - lowest) * span + j))
                store(poles, j, p)

            panel = _panel_of(edges, poles[0], panel)
            if _place_nodes(poles, edges, panel, leap, panels, bounds):
                _deposit_nodes(ray_rule, poles, factors, panels, bounds, shares, values, column, out)
                continue
            if not marked:
                _mark(to_marks, star, marks)
                marked = True
            for k in range(0, len(path), LANES):
                store(path, k, l * load(marks, k) + m * load(marks, len(path) + k))
            here, start, mark = _panel_of(edges, path[0], panel), 0.0, 1
            while mark <= MARKS:
                stop, following, mark = _stay(path, edges, here, mark)
                # Enough nodes for L_k times the part of the ray's polynomial that lies in this stay.
                order = int((PANEL - 1.5 + count * (stop - start) / 2) / RULE_STEP)
                ends = start, stop, edges[here], edges[here + 1]
                _shares_of_stay(
                    ray_rule, poles, factors, rules, order, ends, cardinals, sums, weights, shares
                )
                _deposit(shares, 0, count, values, column, out, here)
                here, start = following, stop
