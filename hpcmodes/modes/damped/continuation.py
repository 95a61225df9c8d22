"""Refinements of the dressed response and fits to it in turn, until its poles are known well enough."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from hpcmodes.accuracy.control import refine
from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.refinement import Refinement
from hpcmodes.modes.damped.dressed import Dressed, Member
from hpcmodes.modes.damped.poles import PLACED, PatchFit, Pole
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.galaxy import Responses
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.strip import CELL, Strip

CONTINUATION = "continuation"  # the name of the fit's own part of an error

_PAIRS_TO_A_PROBE = 3  # the finer pairs only serve to make R right between the smooth ones
_FEWEST_PROBES = 2
_SURVEY = 300  # R is first made good to this many times the relative tolerance, all along the second row
_ROUGHEST = 0.03
_ROUNDS = 6
_TIGHTENING_ROUNDS = 4
_FIT_SHARE = 0.55  # of the tolerance
_DEEPER = 20.0  # the gain in the two lowest rows where the survey has not seen as deep as was asked
_GAINS = 3.0, 15.0  # the least and the most gain in R that one round asks for around a pole
_FINEST = 2.0  # times the relative tolerance: R is never asked to be better, since that costs too much
_APART = 0.1  # of the distance to the next pole: the largest error of a mode
_CLEAR = 3.0  # in errors: the least distance of a mode from a branch cut


@dataclass(frozen=True)
class Candidate:
    """A pole that holds still among the fits. Its `parts` are its error by resolution, once measured."""

    omega: complex
    member: int
    fit: PatchFit
    pole: Pole
    scale: float  # |d omega / dw|
    parts: dict[str, float]

    @property
    def error(self) -> float:
        return float(combine(self.parts.values()))


class Continuation:
    """For a few members of a family. Its `modes` meet the tolerance, if they can, where omega is `wanted`.

    It tries to see down to Im omega = `bottom`, and starts from `sizes` if they are given. It counts as
    that `portion` of the progress that the search has yet to make.
    """

    def __init__(
        self,
        problem: Problem,
        strip: Strip,
        members: Sequence[Member],
        wanted: Callable[[complex], bool],
        bottom: float = np.inf,
        sizes: Sizes | None = None,
        portion: float = 0.5,
    ) -> None:
        self.problem, self.strip, self.members = problem, strip, members
        self._wanted, self._bottom = wanted, bottom
        galaxy, relative, first = problem.galaxy, problem.tolerances.relative, problem.first_sizes()
        probes = max(int(first["basis"]) // _PAIRS_TO_A_PROBE, _FEWEST_PROBES)
        self.dressed = Dressed(galaxy, strip, members, probes)
        self._survey = min(_SURVEY * relative, _ROUGHEST)
        self.dressed.accuracy[:, strip.inner_cells, 1] = self._survey
        # The tiles may have spent all the work that is allowed, and at sizes that only they need.
        resolutions = problem.fresh_resolutions(portion)
        self.modes: list[Candidate] = []
        start = Refinement(resolutions, self.dressed, sizes or problem.resolving(first))
        self._run(refine(start), rough=sizes is None)

    def responses(self) -> Responses:
        """At the final sizes. Every member of the team makes this call."""
        return self.dressed.responses(self.sizes)

    def _run(self, state: Refinement[Dressed], rough: bool) -> None:
        dressed = self.dressed
        for count in range(1, _ROUNDS + 1):
            self.sizes, self._errors = state.sizes, combine(state.errors.values())
            solves, self.values = state.resolutions.solves, state.solve(state.sizes)
            self.fits = self._fitted(self.values)
            found = [each for member, fits in enumerate(self.fits) for each in self.candidates(fits, member)]
            if count == 1:
                self._look_deeper()
            if count <= _TIGHTENING_ROUNDS:
                self._tighten(found)
            dressed.derived = partial(self.shifts, found)
            dressed.derived_budgets = np.array([self._budget(each) for each in found])
            if rough and count == 1 and np.isfinite(dressed.derived_budgets).any():
                # The survey's shifts were taken in too coarse a basis to tell how the poles move.
                state = state.forgetting(state.trends)
            state = refine(replace(state.recondensed(), frozen=count == _ROUNDS))
            if state.resolutions.solves == solves and state.sizes == self.sizes:
                break
        for index, each in enumerate(found, -len(found)):
            parts = {name: float(errors[index]) for name, errors in state.errors.items()}
            if self._is_mode(measured := replace(each, parts=parts | each.parts)):
                self.modes.append(measured)

    def _look_deeper(self) -> None:
        """Ask for a better R wherever the survey has not seen to the bottom."""
        if np.isfinite(self._bottom):
            short = self.strip.columns[self.lowest_seen() > self._bottom]
            cells = (np.abs(self.strip.cells - short[:, None]) < CELL).any(0) & self.strip.inner_cells
            self.dressed.accuracy[:, cells, :2] = self._survey / _DEEPER

    def _tighten(self, found: list[Candidate]) -> None:
        """Ask for a better R around each pole on which the fits disagree, so that they can be closer."""
        tolerances = self.problem.tolerances
        for each in found:
            excess = each.parts[CONTINUATION] / (_FIT_SHARE * tolerances.omega)
            if excess > 1 and self._wanted(each.omega):
                gain = float(np.clip(excess, *_GAINS))
                self.dressed.tighten(
                    each.member, each.pole.w, self._errors, gain, _FINEST * tolerances.relative
                )

    def _budget(self, each: Candidate) -> float:
        """What the fit leaves of the tolerance. If that is little, the rest may equal the fit's error."""
        own, tolerance = float(combine([each.parts[CONTINUATION]])), self.problem.tolerances.omega
        if not self._wanted(each.omega):
            return np.inf
        return float(np.sqrt(tolerance**2 - own**2)) if own < 0.9 * tolerance else own

    def _fitted(self, values: Array) -> list[list[PatchFit]]:
        """As [member][patch]. The ranks share them out."""
        patches, noise = self.strip.patches, self.dressed.noise(self._errors, values)

        def work(index: int) -> PatchFit:
            member, patch = divmod(index, len(patches))
            return PatchFit(patches[patch], self.strip.points, values[member], noise[member])

        done = self.problem.galaxy.team.map("scan", work, range(len(values) * len(patches)))
        return [done[start : start + len(patches)] for start in range(0, len(done), len(patches))]

    def candidates(self, fits: list[PatchFit], member: int) -> list[Candidate]:
        """Those under the lowest samples. Of two patches that see one pole, the surer has it."""
        found: list[Candidate] = []
        for fit, pole in sorted(((f, p) for f in fits for p in f.poles), key=lambda pair: pair[1].spread):
            w = np.array(pole.w)
            omega, scale = complex(self.strip.omega(w)), float(self.strip.stretch(w))
            known = any(each.fit is not fit and abs(each.pole.w - pole.w) < 2 * PLACED for each in found)
            if omega.imag < self.strip.top and not known:
                found.append(Candidate(omega, member, fit, pole, scale, {CONTINUATION: scale * pole.spread}))
        return sorted(found, key=lambda each: each.fit.patch.left)

    def shifts(self, found: Sequence[Candidate], shift: Array) -> Array:
        """How far a change in R, as [member, sample, element], moves each."""
        moves = [np.empty(0, complex)]
        for fit, group in groupby(found, lambda each: each.fit):
            same = list(group)
            places = fit.moved([each.pole for each in same], shift[same[0].member])
            moves.append(self.strip.omega(places) - [each.omega for each in same])
        return np.concatenate(moves)

    def glance(self, member: Member) -> tuple[list[Candidate], Array]:
        """The candidates of a member like the first, without their errors, and d omega / d amplitude."""
        gravity, amplitude = member
        step = 1e-3 * amplitude
        values = self.dressed.sample(self.responses(), [member, (gravity, amplitude + step)])
        found = self.candidates(self._fitted(values[:1])[0], 0)
        return found, self.problem.galaxy.team.lead(
            "refine", lambda: self.shifts(found, values[1:] - values[:1]) / step
        )

    def _is_mode(self, each: Candidate) -> bool:
        window, error = self.strip.window, each.error
        # A cut hangs from each cusp. At m = 0 no resonance lies at omega = 0.
        cusps = window.cusps if window.m else window.cusps[window.cusps != 0]
        cuts = cusps + 1j * min(each.omega.imag, 0)
        clear = (np.abs(each.omega - cuts) > _CLEAR * error).all()
        return bool(clear and error < each.scale * min(PLACED, _APART * each.pole.room))

    def lowest_seen(self) -> Array:
        """The lowest Im omega that is seen in every member, at each of the strip's `columns`."""

        def work(index: int) -> Array:
            real = self.strip.columns.reshape(len(self.strip.patches), -1)[index]
            fits = [each[index] for each in self.fits]
            modes = [[p for p in fit.poles if self._explained(p, member)] for member, fit in enumerate(fits)]
            depths = np.max([fit.depths(real, known) for fit, known in zip(fits, modes, strict=True)], axis=0)
            return np.where(depths < np.inf, self.strip.omega(real + 1j * depths.clip(max=1)).imag, np.inf)

        return np.concatenate(self.problem.galaxy.team.map("scan", work, range(len(self.strip.patches))))

    def _explained(self, pole: Pole, member: int) -> bool:
        """Whether it is a mode, here or for the tiles, and so hides nothing."""
        growing = complex(self.strip.omega(np.array(pole.w))).imag >= self.strip.top
        return growing or any(m.member == member and abs(m.pole.w - pole.w) < 2 * PLACED for m in self.modes)
