"""From the last census to records: which roots are modes, and why the others are not."""

from functools import partial

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.modes.records import Rejected, Spectrum
from hpcmodes.modes.solver.assess import Evidence, Root
from hpcmodes.modes.solver.convergence import Outcome
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.recording import Recorder, answers, of_member, resolved_sizes
from hpcmodes.modes.solver.roots import FIRM, STEADY
from hpcmodes.modes.solver.survey import relation
from hpcmodes.numerics.zeros.locating import polish
from hpcmodes.response.poles import focus_on


def why_unsteady(error: float) -> str:
    if np.isfinite(error):
        return f"its error of {error:.1e} is not small beside its growth rate"
    return "it did not settle as the resolutions changed, so its error is unknown"


class Report:
    """Sorts the roots of a scan into `modes`, those `off` the window, and `unsteady` ones."""

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        self.problem, self.outcome, self.scan, self.found = problem, outcome, problem.scan, outcome.survey
        self.off: list[Root] = []
        self.unsteady: list[Root] = []
        listed: dict[int, Root] = {}  # by their places among the outcome's roots
        # With sizes that are set by hand, a rough answer is what was asked for.
        steady = 1 if problem.resolutions.fixed else STEADY
        for index in range(len(outcome.roots.roots)):
            root = self._root(index)
            if not self.scan.window.holds(np.array(root.omega), min(root.error, problem.tolerances.omega)):
                self.off.append(root)
            elif not root.error < steady * root.omega.imag:
                self.unsteady.append(root)
            else:
                listed[index] = self._placed(root)
        self.modes = problem.galaxy.team.lead("refine", partial(self._with_shapes, listed)) if listed else []
        if self.modes and problem.numerics.cross_check:
            self.modes = self._cross_checked(self.modes)

    def _root(self, index: int) -> Root:
        """With its error, which for a fitted disk is at least `Tolerances.least`."""
        followed = self.outcome.roots
        omega, member = complex(followed.roots[index]), int(followed.members[index])
        parts = {name: float(errors[index]) for name, errors in self.outcome.errors.items()}
        least = min(self.problem.tolerances.least, FIRM * omega.imag)
        if 0 < (error := combine(parts.values())) < least:
            parts = {name: part * least / error for name, part in parts.items()}
        return Root(omega, member, parts)

    def _placed(self, root: Root) -> Root:
        """An axisymmetric root has a mirror image, unless it is on the imaginary axis."""
        census, omega = self.found.census, root.omega
        if self.scan.window.m or abs(omega.real) > root.error:
            return root
        mirrored = np.abs(census.roots[census.members == root.member] + omega.conjugate())
        return root._replace(omega=1j * omega.imag) if (mirrored <= 4 * abs(omega.real)).sum() <= 1 else root

    def _with_shapes(self, listed: dict[int, Root]) -> list[Root]:
        followed, scan, modes = self.outcome.roots, self.scan, []
        potentials = followed.shapes()[0][..., None]
        for index, root in listed.items():
            member = int(scan.gravities[root.member]), scan.amplitudes[root.member]
            blocks = answers(self.found.responses, *member, followed.roots[[index]], potentials[[index]])
            modes.append(root._replace(shape=blocks[0, ..., 0]))
        return modes

    def _cross_checked(self, roots: list[Root]) -> list[Root]:
        """Each with the distance to its twin, which the action-angle matrix gives."""
        omega, members = np.array([root.omega for root in roots]), np.array([root.member for root in roots])
        galaxy, focus = self.problem.galaxy, focus_on(omega, self.scan.window.reach)
        second = galaxy.second_opinion(self.found.responses, self.found.sizes, focus)
        dispersion = self.scan.dispersion(relation(second))
        twins = galaxy.team.lead("cross_check", partial(polish, dispersion, members, omega, 0.0))
        distances = np.abs(twins - omega).tolist()
        return [root._replace(distance=each) for root, each in zip(roots, distances, strict=True)]

    def spectra(self) -> list[Spectrum]:
        """For each member of the scan."""
        found, floor, spectra = self.found, self.scan.window.imaginary[0], []
        recorder = Recorder(self.problem, found.sizes, found.responses)
        firm = [root for root in self.off if root.omega.imag > max(floor, root.error / (2 * FIRM))]
        for member, disk in enumerate(self.problem.member_disks):
            modes = of_member(self.modes, member)
            evidence = Evidence(
                disk,
                resolved_sizes(found.sizes, found.responses),
                floor,
                grows=bool(modes),
                modes=modes,
                compared=modes,
                outside=of_member(firm, member),
                unsteady=of_member(self.unsteady, member),
                unlocated=found.census.unaccounted[member],
            )
            spectra.append(recorder.spectrum(evidence, self._rejected(member)))
        return spectra

    def _rejected(self, member: int) -> list[Rejected]:
        return [
            *(Rejected(root.omega, Rejected.OUTSIDE) for root in of_member(self.off, member)),
            *(Rejected(root.omega, why_unsteady(root.error)) for root in of_member(self.unsteady, member)),
            *(
                Rejected(complex(omega), f"it vanished or moved away with a step in `{name}`")
                for omega, whose, name in self.outcome.rejected
                if whose == member
            ),
        ]
