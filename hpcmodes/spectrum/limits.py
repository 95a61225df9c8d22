"""Stability limits from one scan along Im omega = growth rate.

Wherever an eigenvalue of C is real there, the disk of amplitude 1/eigenvalue has a mode that grows just that
fast. The largest such eigenvalue belongs to the last mode to survive as the disk is made lighter.
"""

from dataclasses import dataclass

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.spectrum.dispersion import MatrixFunction

_RIVALS = 0.96  # crossings this close to the largest may overtake it at a finer resolution
_HEADROOM = 0.85  # between samples an eigenvalue may rise this much above its ends
_BATCH = 128


@dataclass(frozen=True)
class Crossing:
    """An eigenvalue of C that is real at Re omega = `frequency`."""

    frequency: float
    eigenvalue: float


def _follow(start: Array, end: Array, least: float) -> tuple[Array, Array]:
    """The eigenvalues of `start` with real part above `least`, each with its nearest in `end`."""
    start = start[start.real > least]
    return start, end[np.abs(end - start[:, None]).argmin(1)]


def scan_line(matrix: MatrixFunction, frequencies: Array, growth_rate: float, least: float) -> list[Crossing]:
    """The largest crossing above `least` and its close rivals, from samples at the sorted `frequencies`."""
    # C is symmetric, so Re C is its Hermitian part, and bounds the real part of every eigenvalue.
    parts = np.array_split(frequencies + 1j * growth_rate, 1 + len(frequencies) // _BATCH)
    bound = np.concatenate([np.linalg.eigvalsh(matrix(part).real)[:, -1] for part in parts])
    bound = np.maximum(bound[1:], bound[:-1])
    spectra: dict[float, Array] = {}

    def spectrum(frequency: float) -> Array:
        if frequency not in spectra:
            spectra[frequency] = np.linalg.eigvals(matrix(np.array([frequency + 1j * growth_rate]))[0])
        return spectra[frequency]

    found: list[Crossing] = []
    for interval in np.argsort(-bound):
        if bound[interval] < _HEADROOM * least:
            break
        pending = [(float(frequencies[interval]), float(frequencies[interval + 1]))]
        while pending:
            low, high = pending.pop()
            a, b = _follow(spectrum(low), spectrum(high), _HEADROOM * least)
            d, c = _follow(spectrum(high), spectrum(low), _HEADROOM * least)
            start, end = np.append(a, c), np.append(b, d)
            move = np.abs(end - start)
            # An eigenvalue that moves far for its distance from the real axis may cross it and come back.
            doubtful = (np.abs(start.imag) + np.abs(end.imag) < 2 * move) & (move > 0.02 * least)
            if (
                doubtful & (np.maximum(start.real, end.real) + move > least)
            ).any() and high - low > growth_rate / 2:
                pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
                continue
            for first, last in set(zip(start, end, strict=True)):
                if first.imag * last.imag < 0:
                    part = first.imag / (first.imag - last.imag)
                    guess = Crossing(low + part * (high - low), (first + part * (last - first)).real)
                    crossing = (
                        sharpen(matrix, guess, growth_rate) if guess.eigenvalue > 0.98 * least else None
                    )
                    if (
                        crossing
                        and crossing.eigenvalue > least
                        and not any(_same(crossing, x) for x in found)
                    ):
                        found.append(crossing)
                        least = max(least, _RIVALS * crossing.eigenvalue)
    return sorted((x for x in found if x.eigenvalue >= least), key=lambda x: -x.eigenvalue)[:3]


def _same(one: Crossing, other: Crossing) -> bool:
    """Also true of the mirror images that m = 0 has."""
    return abs(one.eigenvalue / other.eigenvalue - 1) < 1e-6


def sharpen(matrix: MatrixFunction, guess: Crossing, growth_rate: float) -> Crossing | None:
    """Newton's method on Im(eigenvalue) = 0 along the line, staying on the branch nearest the guess."""
    frequency, expected = guess.frequency, complex(guess.eigenvalue)
    nudge = 1e-4 * growth_rate
    for _ in range(25):
        here, beside = matrix(frequency + 1j * growth_rate + np.array([0, nudge]))
        values, vectors = np.linalg.eig(here)
        nearest = np.abs(values - expected).argmin()
        value, vector = values[nearest], vectors[:, nearest]
        slope = vector @ (beside - here) @ vector / (vector @ vector) / nudge
        step = float(np.clip(-value.imag / slope.imag, -4 * growth_rate, 4 * growth_rate))
        frequency, expected = frequency + step, value + slope * step
        if abs(step) < 1e-4 * growth_rate:
            return Crossing(frequency, float(expected.real)) if expected.real > 0 else None
    return None
