"""A sum of exponentials, y_k(t) = sum_j c_jk exp(-i omega_j t), fitted to noisy series at uneven times.

The shapes c are linear, so only the frequencies are searched for (Golub & Pereyra 1973). Terms are added
while they stand out of what is left. The strongest may be bent by a factor exp(bend |y / y_last|^2), which is
how saturation begins (Landau's equation). That keeps the bend out of its frequency, and tells where to stop.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammainccinv

from hpcmodes.numerics.arrays import Array

FEWEST_TIMES = 6
_MOST_TERMS = 6
_FALSE_ALARM = 1e-3  # the chance that noise alone gives a term
_WORTH = 1.5  # the factor by which each term must lower the misfit, if the noise lasts
_TRIAL_FOLDS = np.array([-2.0, 0, 2, 4, 8, 16])  # the growth over the whole series, from which a fit starts
_SLIGHT = 0.02  # a bend that moves no growth rate by a per cent
_EVIDENT = 3.0  # noise alone gains more than this from one complex number once in twenty times
_ALIKE = 0.95  # the overlap of two waves that can hardly be told apart


@dataclass(frozen=True)
class Series:
    """`values` [time, ring], whose noise is alike in all rings and goes as 1 / `weights` in time."""

    times: Array
    values: Array
    weights: Array

    def waves(self, omegas: Array) -> Array:
        """exp(-i omega t) [time, term], each 1 where it is largest."""
        return np.exp(-1j * omegas * (self.times[:, None] - self.times[np.where(omegas.imag > 0, -1, 0)]))

    def aliases(self, weights: Array, alike: float = _ALIKE) -> Array:
        """The shifts of frequency that hardly change a wave at these times, up to four turns in a step."""
        span, step = np.ptp(self.times), np.median(np.diff(self.times))
        shifts = np.arange(np.pi / step, 8 * np.pi / step, 0.2 / span)
        overlap = np.abs(np.exp(1j * np.outer(shifts, self.times)) @ weights) / weights.sum()
        peaks = (overlap[1:-1] >= np.maximum(overlap[:-2], overlap[2:])) & (overlap[1:-1] > alike)
        return shifts[1:-1][peaks]

    @cached_property
    def trials(self) -> Array:
        """A grid of frequencies [growth, real part] that holds no alias of any of them."""
        span, widest = np.ptp(self.times), 8 * np.pi / np.median(np.diff(self.times))
        top = self.aliases(np.ones(len(self.times))).min(initial=widest) / 2
        return np.arange(-top, top, 2 / span) + 1j * _TRIAL_FOLDS[:, None] / span


def _memory(noise: Array) -> float:
    """The correlation between one time and the next, as a root mean square over the rings."""
    power = np.sum(np.abs(noise) ** 2, axis=0) + 1e-300
    lagged = np.abs(np.sum(noise[:-1].conj() * noise[1:], axis=0)) / power
    return float(np.sqrt(np.mean(lagged**2)))


@dataclass(frozen=True)
class Fit:
    """The best shapes for these frequencies. The `bend` is the first term's, or None if it may not bend."""

    series: Series
    omegas: Array
    bend: complex | None = None

    @property
    def _rise(self) -> Array:
        """|y / y_last|^2 of the first term."""
        return np.exp(2 * max(self.omegas[0].imag, 0) * (self.series.times - self.series.times[-1]))

    @cached_property
    def _design(self) -> Array:
        waves = self.series.weights[:, None] * self.series.waves(self.omegas)
        if self.bend:
            waves[:, 0] *= np.exp(self.bend * (self._rise - (self.bend.real > 0)))
        return waves

    @cached_property
    def shapes(self) -> Array:
        """[term, ring]."""
        return np.linalg.lstsq(self._design, self.series.weights[:, None] * self.series.values, 1e-10)[0]

    @cached_property
    def residuals(self) -> Array:
        return self.series.weights[:, None] * self.series.values - self._design @ self.shapes

    @cached_property
    def misfit(self) -> float:
        return float(np.sum(np.abs(self.residuals) ** 2))

    def variance(self, shape: Array) -> float:
        """Of the noise along a unit shape: that of all rings, or its own if that is more.

        Noise that lasts from one time to the next averages out more slowly, and counts for more.
        """
        (times, rings), own = self.residuals.shape, self.residuals @ shape.conj()[:, None]
        power, memory = np.sum(np.abs(own) ** 2), _memory(own) if self.remembers else 0.0
        beyond_chance = self.remembers or power > self.misfit / rings * (1 + 2 / np.sqrt(times))
        level = max(self.misfit / rings, power * beyond_chance) / (times - len(self.omegas) - 1)
        return float(level * (1 + memory) / (1 - memory)) + 1e-300

    @cached_property
    def remembers(self) -> bool:
        """Whether the noise lasts, as it does when the same particles are seen again soon."""
        return _memory(self.residuals) ** 2 > 2.5 * np.sum(self._shares**2)

    @property
    def _shares(self) -> Array:
        """Those of each time in the misfit."""
        return np.sum(np.abs(self.residuals) ** 2, axis=1) / (self.misfit + 1e-300)

    @cached_property
    def finals(self) -> Array:
        """Each term at the last time, as [term, ring]."""
        return self.shapes * self._design[-1, :, None] / self.series.weights[-1]

    @cached_property
    def strengths(self) -> Array:
        return np.linalg.norm(self.finals, axis=1)

    @property
    def grows(self) -> bool:
        return bool(len(self.omegas) and self.omegas[0].imag * np.ptp(self.series.times) > 1)

    @cached_property
    def errors(self) -> Array:
        """The root mean square error of each frequency, and then of any bend, from the misfit's curvature."""
        slopes, shapes = self._design * (self.series.times - self.series.times[-1])[:, None], self.shapes
        if self.bend is not None:
            slopes = np.column_stack([slopes, self._design[:, 0] * self._rise])
            shapes = np.vstack([shapes, shapes[0]])
        slopes -= self._design @ np.linalg.lstsq(self._design, slopes, 1e-10)[0]
        sizes, lengths = np.linalg.norm(shapes, axis=1) + 1e-100, np.linalg.norm(slopes, axis=0) + 1e-100
        shapes, slopes = shapes / sizes[:, None], slopes / lengths
        curvature = (slopes.conj().T @ slopes) * (shapes.conj() @ shapes.T) + 1e-14 * np.eye(len(sizes))
        noise = [self.variance(shape) for shape in shapes]
        return np.sqrt(noise * np.abs(np.diag(np.linalg.inv(curvature)))) / (sizes * lengths)

    @property
    def echoes(self) -> Array:
        """Which terms are the strongest's saturation: far faster, or alike in pace and faster or in shape."""
        lead, shapes = self.omegas[0], self.finals / self.strengths[:, None]
        near = (np.abs(self.omegas.real - lead.real) < lead.imag) & (self.omegas != lead)
        kin = (self.omegas.imag > lead.imag) | (np.abs(shapes @ shapes[0].conj()) > _ALIKE)
        return (self.omegas.imag > 2 * lead.imag) | (near & kin)

    @property
    def bent(self) -> bool:
        """Whether the bend stands out of the noise."""
        if self.bend is None or abs(self.bend) < _SLIGHT:
            return False
        gain = replace(self, bend=None).polished().misfit - self.misfit
        return gain > _EVIDENT * self.variance(self.shapes[0] / np.linalg.norm(self.shapes[0]))

    @property
    def alias(self) -> float:
        """The least shift of the strongest term's frequency that the noise would hide, or else inf."""
        weights, size = np.abs(self._design[:, 0]) ** 2, np.linalg.norm(self.shapes[0])
        loss = 3 * _EVIDENT * self.variance(self.shapes[0] / size) / (size**2 * weights.sum())
        return float(self.series.aliases(weights, 1 - max(loss / 2, _SLIGHT)).min(initial=np.inf))

    def _at(self, x: Array) -> "Fit":
        numbers, count = np.ascontiguousarray(x).view(complex), len(self.omegas)
        bend = None if self.bend is None else complex(numbers[count])
        return Fit(self.series, numbers[:count] / np.ptp(self.series.times), bend)

    def polished(self) -> "Fit":
        """With the best frequencies and bend near these, the strongest term first."""
        start = np.append(self.omegas * np.ptp(self.series.times), [] if self.bend is None else self.bend)

        def misses(x: Array) -> Array:
            return self._at(x).residuals.ravel().view(float)

        # A long step must not land on an alias.
        first, reach = start.view(float), self.series.trials.real.max() * np.ptp(self.series.times)
        bounds = first - reach, first + reach
        fit = self._at(least_squares(misses, first, bounds=bounds, ftol=1e-6, max_nfev=40).x)
        order = np.argsort(-fit.strengths)
        return Fit(self.series, fit.omegas[order], None if order[0] else fit.bend)

    def let_bend(self) -> "Fit":
        return replace(self, bend=0j).polished() if self.bend is None and self.grows else self

    def extended(self) -> "Fit":
        """With the further term that takes up most of what is left."""
        series, gains = self.series, []
        for row in series.trials:
            waves = series.weights[:, None] * series.waves(row)
            gains.append(
                np.sum(np.abs(waves.conj().T @ self.residuals) ** 2, 1) / np.sum(np.abs(waves) ** 2, 0)
            )
        best = np.max(gains, axis=0)
        starts = series.trials[np.argmax(gains, axis=0), np.arange(len(best))]
        # Sparse times give the first term rivals, between which the grid is too coarse to choose.
        peaks = np.flatnonzero(
            (best >= np.maximum(np.roll(best, 1), np.roll(best, -1))) & (best >= 0.8 * best.max())
        )
        rivals = peaks[np.argsort(-best[peaks])][: 1 if len(self.omegas) else 4]
        fits = [replace(self, omegas=np.append(self.omegas, starts[i])).polished() for i in rivals]
        return min(fits, key=lambda fit: fit.misfit)


def _ever_more(series: Series, bending: bool) -> list[Fit]:
    """The fits of 0, 1, 2 ... terms, while each gains more than noise would if it did not last."""
    times, rings = series.values.shape
    threshold, fits = gammainccinv(rings + 1, _FALSE_ALARM / times), [Fit(series, np.empty(0, complex))]
    while len(fits) <= min(_MOST_TERMS, times // 3 - 1):
        more = fits[-1].extended()
        if (fits[-1].misfit - more.misfit) * rings * (times - len(fits)) <= threshold * more.misfit:
            break
        fits.append(more.let_bend() if bending else more)
    return fits


def _terms(series: Series, saturates: bool) -> Fit:
    fits = _ever_more(series, bending=False)
    if len(fits) > 1 and fits[-1].remembers:
        # Lasting noise is itself a sum of waves, of which any term takes up some, and a bend their beats.
        fit = min(fits[1:], key=lambda fit: fit.misfit * _WORTH ** len(fit.omegas)).let_bend()
    else:  # the bend comes first, or further terms would stand in for it
        fit = _ever_more(series, bending=True)[-1]
    # It doubles the error, so it stays only on evidence.
    return fit if fit.bend is None or saturates or fit.bent else replace(fit, bend=None).polished()


def fit_terms(times: Array, values: Array, saturates: bool) -> Fit:
    """The fit, under noise that is a floor plus a share of the signal, in the likeliest proportion.

    A random start has only the floor. In a quiet one the noise begins far lower, and grows with the mode.
    `saturates` tells that the growth is known to end after these times.
    """
    fit = _terms(Series(times, values, np.ones(len(times))), saturates)
    signal = np.maximum.accumulate(np.sum(np.abs(values - fit.residuals) ** 2, axis=1))
    if not signal[-1]:
        return fit
    noises = 1 + np.append(0, np.geomspace(10, 1e6, 6))[:, None] * signal / signal[-1]
    left = np.sum(np.abs(fit.residuals) ** 2, axis=1)
    log_likelihoods = -np.log(np.mean(left / noises, axis=1) + 1e-300) - np.mean(np.log(noises), axis=1)
    noise = noises[log_likelihoods.argmax()]
    return _terms(Series(times, values, noise**-0.5), saturates) if noise[-1] > 1 else fit
