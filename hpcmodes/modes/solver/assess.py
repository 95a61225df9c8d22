"""The one judgement of trust. The scan, the damped search, limits and histories all bring their evidence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.caveats.caveat import Caveat, Caveats
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.survey.halo import squared_speeds
from hpcmodes.modes.records import Character
from hpcmodes.modes.solver.character import flaws
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.singularities import singularities
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import STEP

_REPULSION = 0.03  # of the whole pull; less is within what a fit of the terms to the disk leaves


class Root(NamedTuple):
    """A zero of the dispersion relation for one member of the scan, with its error by resolution."""

    omega: complex
    member: int
    parts: dict[str, float]
    distance: float | None = None  # to its twin in a cross-check; NaN if it has none
    shape: Array = np.empty(0)  # of a mode: its coefficients as [block, n], not yet scaled
    character: Character | None = None

    @property
    def error(self) -> float:
        return float(combine(self.parts.values()))


@dataclass(frozen=True)
class Evidence:
    """What one computation found out about one disk."""

    disk: Disk
    sizes: Mapping[str, Any]
    floor: float | None  # it claims to hold all growth above this rate, if it makes such a claim
    grows: bool  # its answer rests on growing modes
    limit: float | None = None  # the amplitude of which it speaks, if that is not the disk's own
    modes: Sequence[Root] = ()
    compared: Sequence[Root] = ()  # roots of the same response that were put to a cross-check
    outside: Sequence[Root] = ()  # roots that hold still as the resolutions change, but lie off the window
    unsteady: Sequence[Root] = ()  # roots in the window whose errors are not small beside their growth rates
    unlocated: int = 0  # zeros that were counted but not found

    @property
    def amplitude(self) -> float:
        return self.limit or self.disk.amplitude


def assess(problem: Problem, found: Evidence) -> Caveats:
    """The disk's own caveats, and those that each check finds in the evidence."""
    return *found.disk.caveats, *(caveat for check in CHECKS for caveat in check(problem, found))


def remedy(problem: Problem, sizes: Mapping[str, Any], errors: Sequence[dict[str, float]]) -> dict[str, Any]:
    """The facts that tell how to lower these errors: the two resolutions that are most often to blame."""
    resolutions = problem.resolutions

    def culprit(parts: dict[str, float]) -> str:
        """That of the largest part, or the one that was set too low for it to be raised."""
        name = max(parts, key=parts.__getitem__)
        if name != "basis" or name in resolutions.fixed:
            return name
        fixed = {key: sizes[key] if key in resolutions.fixed else 0 for key in parts}
        return resolutions.held_back(fixed | {name: STEP * sizes[name]}) or name

    names = [name for name, _ in Counter(map(culprit, errors)).most_common(2)]
    if names[0] not in sizes:  # the continuation through the axis has an error, but no size
        return {"continued": True}
    culprits = {name: sizes[name] for name in names if name in sizes}
    return {"culprits": culprits, "singularities": "; ".join(singularities(problem.disks[0]))}


def _pairs(roots: Sequence[Root]) -> list[list[float]]:
    return [[root.omega.real, root.omega.imag] for root in roots]


def _unused_settings(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    used = problem.resolutions.named
    for name in sorted(problem.numerics.fixed_sizes(preset=False).keys() - used.keys()):
        cause = "this disk has an edge" if name == "extent" and "rows" in used else "no component uses it"
        yield found.disk.caveat("unused-setting", name=name, cause=cause)


def _unlocated(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    if found.unlocated:
        yield found.disk.caveat("unlocated-root", count=found.unlocated)


def _too_fast(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    """The window's ceiling is that of the scan's heaviest disk, and rises at most in proportion to mass."""
    ceiling = problem.scan.window.ceiling * max(1, found.amplitude / problem.scan.amplitudes.max())
    if found.floor is not None and found.floor >= ceiling:
        asked = "the stability limit is sought" if found.limit else "omega_imag starts"
        yield found.disk.caveat(
            "floor-too-high", asked=asked, floor=found.floor, unit=found.disk.units and 1.0
        )


def _short_waves(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    if found.floor is not None:
        needed, radius = problem.waves.basis_needed(found.disk, found.amplitude, found.floor)
        if needed > (basis := found.sizes["basis"]):
            yield found.disk.caveat(
                "short-waves", radius=radius, basis=basis, needed=needed, limit=found.limit
            )


def _unlisted(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    if roots := found.outside:
        fastest = max(root.omega.imag for root in roots)
        yield found.disk.caveat("outside-window", roots=_pairs(roots), growth_rate=fastest)
    if roots := found.unsteady:
        cure = remedy(problem, found.sizes, [root.parts for root in roots])
        yield found.disk.caveat("unsteady-root", roots=_pairs(roots), **cure)


def _errors(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    if loose := [root for root in found.modes if not root.error <= problem.tolerances.omega]:
        error = max(root.error for root in loose)
        cure = remedy(problem, found.sizes, [root.parts for root in loose])
        cure["met"] = error if np.isfinite(error) else None
        yield found.disk.caveat("unconverged-mode", modes=_pairs(loose), error=error, **cure)


def _disputed(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    slack = problem.tolerances.omega
    if off := [r for r in found.compared if r.distance is not None and not r.distance <= r.error + slack]:
        worst = float(np.array([root.distance for root in off]).max())
        facts = {"distance": worst} if np.isfinite(worst) else {"unmatched": True}
        yield found.disk.caveat("cross-check", modes=_pairs(off), **facts)


def _repelled(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    """Where all that responds pulls harder than the potential, the inert mass is negative, and repels."""
    disk = found.disk
    if problem.scan.window.m != 1 or not found.grows:
        return
    if disk.origin.self_consistent and found.amplitude <= 1 and not disk.spheres:
        return  # the inert mass is just the stars that were left out
    r, whole, live = squared_speeds(disk, found.amplitude)
    worst = (live / whole).argmax()
    if (excess := live[worst] / whole[worst] - 1) > _REPULSION:
        growing = _pairs([root for root in found.modes if root.omega.imag > root.error])
        pullers = ["disk", *(sphere.name for sphere in disk.spheres)]
        yield disk.caveat("pushed-off-centre", radius=r[worst], excess=excess, pullers=pullers, modes=growing)


def _misplaced(problem: Problem, found: Evidence) -> Iterator[Caveat]:
    return flaws(found.disk, [(root.omega, root.character) for root in found.modes if root.character])


CHECKS = (
    _unused_settings,
    _unlocated,
    _too_fast,
    _short_waves,
    _unlisted,
    _errors,
    _disputed,
    _repelled,
    _misplaced,
)
