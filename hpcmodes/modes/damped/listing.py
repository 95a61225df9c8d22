"""The modes under the floor of the tiled scan, for every member of a family."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcmodes.modes.damped.continuation import Candidate, Continuation
from hpcmodes.modes.damped.depth import seen_table
from hpcmodes.modes.damped.doubts import StripDoubts
from hpcmodes.modes.records import ModeRecord
from hpcmodes.modes.solver.doubts import Root
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.recording import answers, mode_records
from hpcmodes.modes.solver.roots import FIRM
from hpcmodes.modes.solver.survey import Survey, relation
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.strip import Strip

_MEMBERS_AT_ONCE = 16  # each keeps about 10 MB of samples while its errors are measured
_SAME = 3.0  # in errors: two modes of the two methods that lie this close are one


class Listing:
    """Extends the `modes` of the tiled scan, for each member, to the range `imaginary` of Im omega."""

    def __init__(
        self, problem: Problem, found: Survey, modes: list[list[ModeRecord]], imaginary: tuple[float, float]
    ) -> None:
        self._problem, self._found, self._imaginary = problem, found, imaginary
        self.modes = [[mode for mode in some if self._holds(mode.omega, mode.error)] for some in modes]
        self.warnings: list[str] = []
        self._beside = [
            Root(mode.omega, member, mode.contributions)
            for member, some in enumerate(modes)
            for mode in some
            if not self._holds(mode.omega, mode.error)
        ]
        scan, depths = problem.scan, list[Array]()
        sizes: Sizes | None = None
        strip = Strip.under(scan.window)
        wanted = partial(self._holds, slack=0.1 * strip.top)
        members = list(zip(scan.gravities.tolist(), scan.amplitudes.tolist(), strict=True))
        for first in range(0, len(members), _MEMBERS_AT_ONCE):
            some = members[first : first + _MEMBERS_AT_ONCE]
            run = Continuation(problem, strip, some, wanted, imaginary[0], sizes)
            self._add(run, first)
            sizes, depths = run.sizes, [*depths, run.lowest_seen()]
        self.seen = seen_table(strip, np.max(depths, axis=0), imaginary[0])
        doubts = StripDoubts(problem, found)
        doubts.outside(self._beside)
        doubts.unseen(self.seen, imaginary[0])
        self.warnings += doubts.warnings
        self.growth_outside = doubts.growth_outside

    def _holds(self, omega: complex, slack: float) -> bool:
        (left, right), (bottom, top) = self._problem.scan.window.real, self._imaginary
        return max(left - omega.real, omega.real - right, bottom - omega.imag, omega.imag - top) <= slack

    def _add(self, run: Continuation, first: int) -> None:
        problem, tolerance = self._problem, self._problem.tolerances.omega
        self._beside += [
            Root(each.omega, first + each.member, each.parts)
            for each in run.modes
            if each.error / (2 * FIRM) < each.omega.imag < run.strip.floor
            and not self._holds(each.omega, each.error)
        ]
        new = [
            each
            for each in run.modes
            if self._holds(each.omega, each.error)
            and not any(
                abs(each.omega - mode.omega) < _SAME * (each.error + mode.error)
                for mode in self.modes[first + each.member]
            )
        ]
        if not new:
            return
        roots = [Root(self._placed(each), first + each.member, each.parts) for each in new]
        shapes = problem.galaxy.team.map("refine", lambda each: _shape(run, each), new)
        doubts = StripDoubts(problem, replace(self._found, sizes=run.sizes, responses=run.responses))
        distances = _cross_check(run, new) if problem.numerics.cross_check else None
        if distances is not None:
            doubts.cross_checked(roots, distances)
        doubts.unconverged([root for root in roots if root.error > tolerance], [])
        self.warnings += doubts.warnings
        records = mode_records(problem, run.sizes, run.responses, roots, shapes, distances)
        for root, record in zip(roots, records, strict=True):
            self.modes[root.member].append(record)
        for some in self.modes[first : first + len(run.members)]:
            some.sort(key=lambda mode: (-round(mode.omega.imag / (1e-3 * tolerance)), -mode.omega.real))

    def _placed(self, each: Candidate) -> complex:
        """An axisymmetric mode within its error of the imaginary axis is its own mirror image."""
        on_axis = self._problem.galaxy.m == 0 and abs(each.omega.real) <= each.error
        return 1j * each.omega.imag if on_axis else each.omega


def _shape(run: Continuation, mode: Candidate) -> Array:
    """The residue of the whole response to the probes, for the combination of them that raises it most."""
    (gravity, amplitude), responses = run.members[mode.member], run.responses
    omega = run.strip.omega(run.strip.points[mode.fit.patch.samples])
    felt = run.dressed.felt(relation(responses).matrix(gravity)(omega), amplitude)[1]
    potentials = felt.reshape(len(omega), -1, responses.basis.size, felt.shape[-1])
    blocks = answers(responses, gravity, amplitude, omega, potentials)
    residue = np.tensordot(mode.fit.fit.residues[mode.pole.index], blocks, 1)
    smooth = residue[: len(responses.components), : felt.shape[-1]].sum(0)
    # A damped mode is singular at its resonances, so the finest pairs fade out, lest the shape ring.
    fading = np.sin(np.pi * np.linspace(1, 0, responses.basis.size + 1)[:-1].clip(max=0.5)) ** 2
    return residue @ np.linalg.svd(smooth)[2][0].conj() * fading


def _cross_check(run: Continuation, modes: list[Candidate]) -> Array:
    """How far each moves when the stars' response comes from the action-angle matrix."""
    galaxy, responses = run.problem.galaxy, run.responses
    others = [
        responder.second_opinion(run.sizes, responses.basis, run.strip.focus(), galaxy.team) or response
        for responder, response in zip(galaxy.components, responses.components, strict=True)
    ]
    values = run.dressed.sample(replace(responses, components=others), run.members)
    return np.abs(galaxy.team.lead("cross_check", lambda: run.shifts(modes, values - run.values)))
