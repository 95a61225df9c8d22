"""From the last census to records and warnings: which roots are modes, and how far each can be trusted."""

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.modes.records import LimitRecord, ModeRecord
from hpcmodes.modes.solver.convergence import Outcome
from hpcmodes.modes.solver.cross_check import cross_check
from hpcmodes.modes.solver.doubts import Doubts, Root
from hpcmodes.modes.solver.problem import LIMIT_CAUTION, Problem
from hpcmodes.modes.solver.recording import answers, limit_record, mode_records
from hpcmodes.modes.solver.roots import FIRM, STEADY
from hpcmodes.numerics.arrays import Array


class Report:
    """Call `modes` and `limit`, then read `doubts`, and `complete` for each member of the scan."""

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        self.problem, self.outcome, self.scan = problem, outcome, problem.scan
        self.doubts = Doubts(problem, outcome.survey)
        self.complete = np.ones(len(self.scan.amplitudes), bool)

    def _parts(self, index: int) -> dict[str, float]:
        return {name: float(errors[index]) for name, errors in self.outcome.errors.items()}

    def _doubt_the_search(self) -> None:
        if count := self.outcome.survey.census.unaccounted:
            self.complete[:] = False
            self.doubts.unaccounted(count)
        floor = self.scan.window.imaginary[0]
        self.complete &= floor < self.scan.window.ceiling
        causes = [self.doubts.short_waves(disk, disk.amplitude, floor) for disk in self.problem.member_disks]
        if doubted := [member for member, cause in enumerate(causes) if cause]:
            self.complete[doubted] = False
            self.doubts.missing(doubted, causes[doubted[0]])

    def _has_no_twin(self, omega: complex, member: int) -> bool:
        """An axisymmetric root has a mirror image, unless it is on the imaginary axis."""
        census = self.outcome.survey.census
        return bool(
            (np.abs(census.roots[census.members == member] + omega.conjugate()) <= 4 * abs(omega.real)).sum()
            <= 1
        )

    def _judged(self) -> dict[int, Root]:
        """The roots that are modes in the window, by their indices, the fastest growing first."""
        followed, window, tolerance = self.outcome.roots, self.scan.window, self.problem.tolerances.omega
        modes, outside, unsteady = {}, [], []
        by_hand = bool(self.problem.resolutions.fixed)  # a rough answer is then what was asked for
        for index, (omega, member) in enumerate(
            zip(followed.roots.tolist(), followed.members.tolist(), strict=True)
        ):
            parts = self._parts(index)
            least = min(self.problem.tolerances.least, FIRM * omega.imag)
            if 0 < (error := combine(parts.values())) < least:
                parts = {name: part * least / error for name, part in parts.items()}
            root = Root(omega, member, parts)
            if not window.holds(np.array(omega), min(root.error, tolerance)):
                outside += [root] * (omega.imag > window.imaginary[0] and root.error < 2 * FIRM * omega.imag)
            elif not root.error < (1 if by_hand else STEADY) * omega.imag:
                self.complete[member] = False
                unsteady.append(root)
            else:
                on_axis = window.m == 0 and abs(omega.real) <= root.error and self._has_no_twin(omega, member)
                modes[index] = root._replace(omega=1j * omega.imag) if on_axis else root
        self.doubts.outside(outside)
        self.doubts.unconverged([root for root in modes.values() if root.error > tolerance], unsteady)
        # Mirror images grow alike but for round-off, which must not decide their order.
        return dict(
            sorted(
                modes.items(), key=lambda m: (-round(m[1].omega.imag / (1e-3 * tolerance)), -m[1].omega.real)
            )
        )

    def modes(self) -> list[list[ModeRecord]]:
        """For each member of the scan."""
        self._doubt_the_search()
        problem, found, judged = self.problem, self.outcome.survey, self._judged()
        records: list[list[ModeRecord]] = [[] for _ in self.scan.amplitudes]
        if not judged:
            return records
        roots, distances = list(judged.values()), None
        growing = list(dict.fromkeys(root.member for root in roots))
        self.complete[growing] &= ~np.array(self.doubts.repelled(*(problem.member_disks[i] for i in growing)))
        if problem.numerics.cross_check:
            distances = cross_check(problem, found, roots)
            self.complete[self.doubts.cross_checked(roots, distances)] = False
        shapes = problem.galaxy.team.lead("refine", lambda: self._coefficients(judged))
        made = mode_records(problem, found.sizes, found.responses, roots, shapes, distances)
        for root, record in zip(roots, made, strict=True):
            records[root.member].append(record)
        return records

    def _coefficients(self, judged: dict[int, Root]) -> list[Array]:
        """What `ModeRecord.coefficients` holds, as [block, n]."""
        followed, scan, shapes = self.outcome.roots, self.scan, []
        potentials = followed.shapes()[0][..., None]
        for index, root in judged.items():
            member = int(scan.gravities[root.member]), scan.amplitudes[root.member]
            blocks = answers(
                self.outcome.survey.responses, *member, followed.roots[[index]], potentials[[index]]
            )
            shapes.append(blocks[0, ..., 0])
        return shapes

    def limit(self, gravity: int) -> LimitRecord | None:
        """For one kind of gravity; None if none was asked for."""
        if (rate := self.scan.growth_rate) is None:
            return None
        problem, followed = self.problem, self.outcome.roots
        disk = problem.disks[problem.galaxy.gravity_of.index(gravity)]
        own = [index for index, crossing in enumerate(followed.crossings) if crossing.gravity == gravity]
        exists = self.doubts.limit_exists(self.outcome.survey.responses.unstable_poles, rate)
        if not (own and exists):  # stable however heavy the disk may be made, or unstable however light
            sure = exists and self.doubts.limit_is_sure(disk, self.scan.heaviest)
            return LimitRecord(rate, None, None, None, None, None, sure, disk.held_fixed)
        index = max(own, key=lambda index: followed.crossings[index].eigenvalue)
        crossing, parts = followed.crossings[index], self._parts(len(followed.roots) + index)
        amplitude, relative = 1 / crossing.eigenvalue, LIMIT_CAUTION * float(combine(parts.values()))
        self.doubts.repelled(disk.rescaled(active_fraction=amplitude))
        if relative > problem.tolerances.limit:
            self.doubts.unconverged_limit(relative, parts)
        converged = self.doubts.limit_is_sure(disk, amplitude) and relative <= problem.tolerances.limit
        frequency = crossing.frequency
        if self.scan.window.m == 0:  # its mirror image is as good, and near the axis the two are one
            frequency = abs(frequency) * (abs(frequency) > rate / 100)
        return limit_record(disk, complex(frequency, rate), amplitude, relative, converged)
