"""Each row as a ring of radii, over which the orbits' frequencies vary.

W(r, p) has steps in p, where a resonance turns back in the plane of velocities. They move with r, so the
integral over r is smooth. A sum over rows would be a staircase, whose steps come back into phase after the
time T = 2 pi / dp. That echo unwinds trailing waves into leading ones, and makes false roots.

So each row keeps only the times under T / 2, by a low-pass filter in ln p. For the step that moves
least, this is like interpolating W between the rows along it, and integrating over r exactly (Filon 1930).
"""

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import helper, kernel
from hpcmodes.numerics.lanes import LANES, eight_sums, load, store, zeros
from hpcmodes.response.cauchy import PANEL
from hpcmodes.response.poles import PoleGrid

_WIDEST = 0.2  # in ln p: the filter of a wider ring would reach poles that have nothing to do with it
_REACH, _SAMPLES = 6, 8192  # of the filter, in rings to each side, and the entries of its table to a ring
_FINE, _COARSE = 3.0, 4.5  # in rings: panels that resolve the filter, and panels that are too wide for it
# A denser grid of poles filters no more rows than this one. Their echoes come too late to matter, and a fast
# mode would lose more by the filter than it gained.
_DENSEST = 16.0
_CUT = 0.88  # of T / 2. Applied twice, the filter then passes half at T / 2, and all up to T / 4.


def _filter() -> Array:
    """A sinc function in Kaiser's window, from its centre outward."""
    x = np.arange(-_REACH * _SAMPLES, _REACH * _SAMPLES + 1) / _SAMPLES
    shape = np.sinc(_CUT * x) * np.kaiser(len(x), 8.0)
    return np.append(shape[x >= 0] * _SAMPLES / shape.sum(), 0).astype(np.float32)


_FILTER = _filter()


def spread_over_rings(strengths: Array, poles: PoleGrid, shears: Array) -> None:
    """Filter strengths[row, pole, n] in place. p changes by the factors exp(shears) across the rings."""
    size = np.abs(poles.nodes).clip(1e-100)
    places = np.sign(poles.nodes) * np.log(1e110 * size)  # ascending, with the two signs far apart
    panels = np.repeat(poles.widths, poles.order) / size * max(1, poles.density / _DENSEST)
    _remove_echoes(strengths, places, poles.weights / size, panels, shears.clip(1e-9, _WIDEST))


@helper
def _near(places: Array, start: int, reach: float) -> tuple[int, int]:
    """The range of nodes within reach of the panel that begins at `start`."""
    return np.searchsorted(places, places[start] - reach), np.searchsorted(
        places, places[start + PANEL - 1] + reach
    )


@kernel("(f4[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def _remove_echoes(strengths: Array, places: Array, weights: Array, panels: Array, rings: Array) -> None:
    """Subtract H chi H W, where H is 1 less the filter, and chi is 0 where the panels do not resolve it.

    With H on both sides, neither a smooth W nor its integral against a smooth function is changed.
    """
    count, width = strengths.shape[1:]
    taps, rough = np.empty((PANEL, count), np.float32), np.empty((PANEL, width), np.float32)
    for row, ring in enumerate(rings):
        before, after, shares = strengths[row].copy(), strengths[row], (weights / ring).astype(np.float32)
        for start in range(0, count, PANEL):
            first, last = _near(places, start, _REACH * ring / 2)
            chi = min((_COARSE - panels[first:last].max() / ring) / (_COARSE - _FINE), 1.0)
            if chi <= 0:
                continue
            first, last = _near(places, start, _REACH * ring)
            for k in range(PANEL):
                line, others, here = taps[k, first:last], places[first:last], places[start + k]
                for j in range(len(line)):
                    entry = min(abs(others[j] - here) * (_SAMPLES / ring) + 0.5, len(_FILTER) - 1)
                    line[j] = _FILTER[np.uint32(entry)]
            for n in range(0, width, LANES):
                smooth = eight_sums(taps, first, last, before, n)
                for k in range(PANEL):
                    at = (start + k) * width + n
                    store(rough, k * width, chi * (load(before, at) - shares[start + k] * smooth[k]))
                    store(after, at, load(after, at) - load(rough, k * width))
                for j in range(first, last):
                    back = zeros()
                    for k in range(PANEL):
                        back += taps[k, np.uintp(j)] * load(rough, k * width)
                    store(after, j * width + n, load(after, j * width + n) + shares[np.uintp(j)] * back)
