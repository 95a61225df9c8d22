"""The stability limit at Im omega = 0, found by following the last growing mode into a lighter disk.

The limit is sharp if the mode passes through the real axis and is then damped, or if it parts there into two
neutral modes. A mode that no resonance damps only grows ever more slowly, and has no such limit.
"""

from dataclasses import replace

import numpy as np

from hpcmodes.caveats.caveat import Caveat
from hpcmodes.modes.damped.continuation import CONTINUATION, Candidate, Continuation
from hpcmodes.modes.solver.limit import Onset
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.recording import resolved_sizes
from hpcmodes.modes.solver.survey import Survey, relation
from hpcmodes.search.limits import Crossing, sharpen
from hpcmodes.search.strip import Strip

_MOST_STEPS = 24
_SHORTEST, _LONGEST = 0.005, 0.1  # the relative change of amplitude in one step
_HEADROOM = 1.5  # times the start's growth rate: the highest pole that is taken up
_FLAT = 0.2  # growth fades once d Im omega / d amplitude has fallen to this share of its largest
_PAST = 10.0  # in tolerances: how far under the axis the mode is then looked for
_SURE = 2.0  # in errors: an Im omega beyond this has a known sign
_STRAIGHT = 0.5  # of its slope at the axis: what a mode that passes through must keep beyond it


class NeutralLimit:
    """`onset` is the limit at Im omega = 0 if it is sharp, and else `start`, the one a little above."""

    def __init__(self, problem: Problem, found: Survey, gravity: int, start: Onset) -> None:
        self._problem, self._found, self._gravity, self.onset = problem, found, gravity, start
        omega, amplitude = start.omega, start.amplitude
        self._reached = amplitude, omega.imag, False  # the last amplitude, its growth rate, and if that fades
        self._steepest = 0.0
        if not self._sudden(start):
            last = self._follow(self._survey(amplitude, omega.imag), omega, amplitude)
            if self.onset is start and not self._reached[2]:  # lost, perhaps only in a rough response
                self._follow(self._survey(last[1], omega.imag, last[0]), *last)
        if self.onset is start:
            self.onset = replace(start, caveats=(self._shortfall(),))

    def _shortfall(self) -> Caveat:
        """How far the last mode could be followed."""
        disk = self._problem.disks[self._problem.galaxy.gravity_of.index(self._gravity)]
        amplitude, slowest, fades = self._reached
        ratio = disk.halo_to_disk_at(amplitude)
        key, value = ("active_fraction", amplitude) if ratio is None else ("halo_to_disk", ratio)
        code, rate = "fading-limit" if fades else "lost-limit", self.onset.omega.imag
        return disk.caveat(code, slowest=slowest, key=key, value=value, given_at=rate)

    def _survey(self, amplitude: float, rate: float, mode: complex = np.inf) -> Continuation:
        """At all the disk's own frequencies, up to a little above `rate`. A `mode` there is converged."""
        window = self._problem.scan.window
        strip = Strip(window, (-window.fastest, window.fastest), _HEADROOM * rate)
        members = [(self._gravity, amplitude)]
        return Continuation(self._problem, strip, members, lambda omega: abs(omega - mode) < rate, 0.0)

    def _sudden(self, start: Onset) -> bool:
        """Take the limit where growth sets in as two neutral modes merge, and say whether it does.

        Im omega then goes as the root of the excess mass, so the amplitude has no term linear in Im omega.
        """
        problem, omega, rates = self._problem, start.omega, start.omega.imag * np.array([0.5, 1, 2])
        matrix = relation(self._found.responses, near_axis=True).matrix(self._gravity)
        guess = Crossing(omega.real, 1 / start.amplitude)
        crossings = problem.galaxy.team.map(
            "limit", lambda rate: sharpen(matrix, guess, rate), rates.tolist()
        )
        curve = [(1 / each.eigenvalue, each.frequency) for each in crossings if each]
        if len(curve) < len(rates):
            return False
        (square, _), (linear, _), (least, frequency) = np.polyfit(rates / omega.imag, curve, 2).tolist()
        doubt = abs(linear) + abs(square) / 3
        if not doubt < problem.tolerances.limit * least / 2:
            return False
        relative = doubt / least + start.relative
        lighter = self._survey(least * (1 - problem.tolerances.limit), omega.imag)
        if any(each.omega.imag > _SURE * max(each.error, problem.tolerances.omega) for each in lighter.modes):
            return False
        neutral = complex(frequency if omega.real else 0)
        self.onset = replace(start, omega=neutral, amplitude=least, relative=relative)
        return True

    def _follow(self, run: Continuation, omega: complex, amplitude: float) -> tuple[complex, float]:
        """Newton's method on Im omega with one set of responses. It returns where it last had the mode."""
        slope, step = 0j, 0.0
        for _ in range(_MOST_STEPS):
            found, slopes = run.glance((self._gravity, amplitude + step))
            if (index := self._leading(found, omega + slope * step)) is None:
                if abs(step := step / 2) < _SHORTEST * amplitude:
                    break
                continue
            omega, amplitude, slope = found[index].omega, amplitude + step, complex(slopes[index])
            blur = max(self._problem.tolerances.omega, found[index].parts[CONTINUATION])
            self._steepest = max(self._steepest, slope.imag)
            self._reached = amplitude, max(omega.imag, 0) + blur, slope.imag < _FLAT * self._steepest
            if slope.imag <= 0:
                break
            if abs(omega.imag) < blur:
                self._confirm(run, omega, amplitude, slope, blur)
                break
            step = float(np.clip(-omega.imag / slope.imag, -_LONGEST * amplitude, _LONGEST * amplitude))
        return omega, amplitude

    def _leading(self, found: list[Candidate], expected: complex) -> int | None:
        """The mode that is being followed, unless another one clearly grows faster."""
        if (own := _nearest(found, expected)) is None:
            return None
        least = max(found[own].omega.imag, 0) + _SURE * self._problem.tolerances.omega
        rates = [each.omega.imag - _SURE * each.parts[CONTINUATION] for each in found]
        return int(np.argmax(rates)) if max(rates) > least else own

    def _confirm(
        self, earlier: Continuation, omega: complex, amplitude: float, slope: complex, blur: float
    ) -> None:
        """Converge the mode where it is about neutral, and in a lighter disk, where it must be damped."""
        problem = self._problem
        step = -min((_PAST * problem.tolerances.omega + _SURE * blur) / slope.imag, _LONGEST * amplitude)
        expected = [omega, omega + slope * step]
        strip = replace(earlier.strip, real=(min(np.real(expected)), max(np.real(expected))))
        members = [(self._gravity, amplitude), (self._gravity, amplitude + step)]
        reach = abs(slope * step) + strip.floor
        run = Continuation(problem, strip, members, lambda z: abs(z - omega) < reach, sizes=earlier.sizes)
        pair = []
        for member, place in enumerate(expected):
            modes = [each for each in run.modes if each.member == member]
            if (index := _nearest(modes, place)) is None:
                return
            pair.append(modes[index])
        here, past = pair
        secant = (past.omega - here.omega) / step
        if past.omega.imag > -_SURE * past.error or secant.imag < _STRAIGHT * slope.imag:
            self._reached = amplitude + step, max(past.omega.imag, 0) + past.error, self._reached[2]
            return
        change = -here.omega.imag / secant.imag
        curvature = abs(here.omega.imag * (secant.imag / slope.imag - 1))
        relative = (here.error + curvature) / (secant.imag * amplitude)
        frequency = (here.omega + secant * change).real
        frequency = frequency if problem.galaxy.m else abs(frequency)
        sizes = resolved_sizes(run.sizes, run.responses())
        self.onset = Onset(complex(frequency), amplitude + change, relative, here.parts, sizes)


def _nearest(found: list[Candidate], expected: complex) -> int | None:
    """The one that lies nearer to where it was expected than to any other pole, if there is one."""
    near = [k for k, each in enumerate(found) if abs(each.omega - expected) < each.scale * each.pole.room / 2]
    return min(near, key=lambda k: abs(found[k].omega - expected), default=None)
