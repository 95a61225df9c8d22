"""The modes under the floor of the tiled scan, for every member of a family."""

from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np

from hpcmodes.caveats.caveat import distinct
from hpcmodes.modes.damped.continuation import Candidate, Continuation
from hpcmodes.modes.damped.depth import coarsened, seen_table
from hpcmodes.modes.records import ModeRecord, Rejected, Spectrum
from hpcmodes.modes.solver.assess import Evidence, Root
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.recording import Recorder, answers, of_member, resolved_sizes
from hpcmodes.modes.solver.roots import FIRM
from hpcmodes.modes.solver.survey import relation
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.galaxy import Responses
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.strip import Strip

_MEMBERS_AT_ONCE = 16  # each keeps about 10 MB of samples while its errors are measured
_MOST_RANGES = 5  # of Re omega, in the message on how deep the search has seen
_SAME = 3.0  # in errors: two modes of the two methods that lie this close are one


class Listing:
    """Extends the `spectra` of the tiled scan, one for each member, to the range `imaginary` of Im omega."""

    def __init__(self, problem: Problem, spectra: list[Spectrum], imaginary: tuple[float, float]) -> None:
        self._problem, self._imaginary, self.spectra = problem, imaginary, list(spectra)
        scan, depths = problem.scan, list[Array]()
        sizes: Sizes | None = None
        strip = Strip.under(scan.window)
        wanted = partial(self._holds, slack=0.1 * strip.top)
        members = list(zip(scan.gravities.tolist(), scan.amplitudes.tolist(), strict=True))
        for first in range(0, len(members), _MEMBERS_AT_ONCE):
            some = members[first : first + _MEMBERS_AT_ONCE]
            portion = len(some) / (len(members) - first)
            run = Continuation(problem, strip, some, wanted, imaginary[0], sizes, portion)
            self._add(run, first)
            sizes, depths = run.sizes, [*depths, run.lowest_seen()]
        self.seen = seen_table(strip, np.max(depths, axis=0), imaginary[0])
        if any(lowest > imaginary[0] for _, _, lowest in self.seen):
            ranges = coarsened(self.seen, _MOST_RANGES)
            self.spectra = [
                replace(each, caveats=(*each.caveats, disk.caveat("too-deep", seen=ranges)))
                for each, disk in zip(self.spectra, problem.member_disks, strict=True)
            ]

    def _holds(self, omega: complex, slack: float) -> bool:
        (left, right), (bottom, top) = self._problem.scan.window.real, self._imaginary
        return max(left - omega.real, omega.real - right, bottom - omega.imag, omega.imag - top) <= slack

    def _is_new(self, each: Candidate, known: list[ModeRecord]) -> bool:
        return not any(abs(each.omega - mode.omega) < _SAME * (each.error + mode.error) for mode in known)

    def _add(self, run: Continuation, first: int) -> None:
        """Join what the `run` has found to the spectra of its members, which begin with the `first`."""
        problem, members = self._problem, range(first, first + len(run.members))
        fresh = [each for each in run.modes if self._is_new(each, self.spectra[first + each.member].modes)]
        new = [each for each in fresh if self._holds(each.omega, each.error)]
        distances = _cross_check(run, new).tolist() if new and problem.numerics.cross_check else repeat(None)
        responses = run.responses()
        shapes = problem.galaxy.team.map("refine", partial(_shape, run, responses), new) if new else []
        roots = [
            Root(self._placed(each), first + each.member, each.parts, distance, shape)
            for each, distance, shape in zip(new, distances, shapes, strict=False)
        ]
        floor, sizes = run.strip.floor, resolved_sizes(run.sizes, responses)
        recorder = Recorder(problem, run.sizes, responses)
        for member in members:
            scanned, modes = self.spectra[member], of_member(roots, member)
            kept = [mode for mode in scanned.modes if self._holds(mode.omega, mode.error)]
            # The scan has told of the firm roots above its floor that it does not list.
            under = [each for each in fresh if first + each.member == member and each.omega.imag < floor]
            off = [Root(each.omega, member, each.parts) for each in under]
            off += [Root(mode.omega, member, mode.contributions) for mode in scanned.modes]
            off = [root for root in off if not self._holds(root.omega, root.error)]
            firm = [root for root in off if root.omega.imag > min(floor, root.error / (2 * FIRM))]
            disk, grows = problem.member_disks[member], any(root.omega.imag > root.error for root in modes)
            evidence = Evidence(disk, sizes, None, grows, modes=modes, compared=modes, outside=firm)
            # The scan's roots a little under its floor lie inside this window, and are the strip's to judge.
            rejected = [
                each
                for each in scanned.rejected
                if each.reason != each.OUTSIDE or not self._holds(each.omega, 0)
            ]
            rejected += [Rejected(root.omega, Rejected.OUTSIDE) for root in off]
            joined = recorder.spectrum(evidence, rejected, kept)
            self.spectra[member] = replace(joined, caveats=distinct(scanned.caveats, joined.caveats))

    def _placed(self, each: Candidate) -> complex:
        """An axisymmetric mode within its error of the imaginary axis is its own mirror image."""
        on_axis = self._problem.galaxy.m == 0 and abs(each.omega.real) <= each.error
        return 1j * each.omega.imag if on_axis else each.omega


def _shape(run: Continuation, responses: Responses, mode: Candidate) -> Array:
    """The residue of the whole response to the probes, for the combination of them that raises it most."""
    gravity, amplitude = run.members[mode.member]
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
    galaxy = run.problem.galaxy
    second = galaxy.second_opinion(run.responses(), run.sizes, run.strip.focus())
    values = run.dressed.sample(second, run.members)
    return np.abs(galaxy.team.lead("cross_check", lambda: run.shifts(modes, values - run.values)))
