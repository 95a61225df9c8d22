"""The warnings of a search. Each cause gives one, which says what to do."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.disks.disk import Disk
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.singularities import singularities
from hpcmodes.modes.solver.survey import Survey
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import STEP

_MOST_NAMED = 3  # roots in one warning; the rest are counted
_REPULSION = 0.03  # of the whole pull; less is within what a fit of the terms to the disk leaves


class Root(NamedTuple):
    """A zero of the dispersion relation for one member of the scan, with its error by resolution."""

    omega: complex
    member: int
    parts: dict[str, float]

    @property
    def error(self) -> float:
        return float(combine(self.parts.values()))


class Doubts:
    """Collects `warnings` on the last census of a problem."""

    def __init__(self, problem: Problem, found: Survey) -> None:
        self._problem, self._units = problem, problem.disks[0].units
        self._sizes: dict[str, Any] = dict(found.sizes) | {
            k: v for r in found.responses.components for k, v in r.settings().items()
        }
        self.warnings: list[str] = []
        self.growth_outside = np.zeros(len(problem.scan.amplitudes))  # of each member, as warned of
        for name in problem.numerics.fixed_sizes(preset=False).keys() - found.sizes.keys():
            cause = (
                "this disk has an edge"
                if name == "extent" and "rows" in found.sizes
                else "no component uses it"
            )
            self.warnings.append(f"`{name}` has no effect, as {cause}")
        window = problem.scan.window
        if window.imaginary[0] >= window.ceiling:
            bare = f"; a bare number is in units of {self._frequency(1)}" if self._units else ""
            self.warnings.append(
                f"omega_imag starts at {self._frequency(window.imaginary[0])}, which is faster than this "
                f"disk's gravity can drive any mode, so an empty search does not show that it is stable{bare}"
            )

    def _frequency(self, value: float, style: str = ".4g") -> str:
        return (
            f"{value * self._units.frequency_kms_kpc:{style}} km/s/kpc" if self._units else f"{value:{style}}"
        )

    def _which(self, member: int) -> str:
        """In a sweep, the values that a warning is about."""
        disks, told = self._problem.member_disks, []
        for key, value in _swept(disks[member]).items():
            if any(_swept(other).get(key) != value for other in disks):
                told.append(f"{key} = {value:g}")
        return f" ({', '.join(told)})" * bool(told)

    def _named(self, roots: Sequence[Root]) -> str:
        unit, suffix = (self._units.frequency_kms_kpc, " km/s/kpc") if self._units else (1.0, "")
        shown = sorted(roots, key=lambda root: -root.omega.imag)[:_MOST_NAMED]
        names = [
            f"{r.omega.real * unit:.4g} {'+-'[r.omega.imag < 0]} {abs(r.omega.imag) * unit:.4g}i"
            f"{suffix}{self._which(r.member)}"
            for r in shown
        ]
        return (
            "omega = " + ", ".join(names) + f" and {len(roots) - len(shown)} more" * (len(roots) > len(shown))
        )

    def _culprit(self, parts: dict[str, float]) -> str:
        """The resolution with the largest error, or the one that was set too low for it to be raised."""
        resolutions = self._problem.resolutions
        name = max(parts, key=parts.__getitem__)
        sizes = {key: self._sizes[key] if key in resolutions.fixed else 0 for key in parts}
        blocked = resolutions.held_back(sizes | {name: STEP * self._sizes[name]}) if name == "basis" else None
        return name if name in resolutions.fixed else blocked or name

    def _shown(self, name: str) -> str:
        size, units = self._sizes[name], self._units
        return f'"{size * units.length_kpc:.5g} kpc"' if units and name.endswith("extent") else f"{size:.5g}"

    def _remedy(self, names: Sequence[str]) -> str:
        culprits, sizes = " and ".join(f"`{name}`" for name in names), " and ".join(map(self._shown, names))
        them = "that" if len(names) == 1 else "those"
        remedy = f"most of it comes from {culprits}, so raise {them} above {sizes} under [numerics]"
        return "; ".join([remedy, *singularities(self._problem.disks[0])])

    def unaccounted(self, count: int) -> None:
        self.warnings.append(
            f"the scan counted {count} zero(s) that could not be located, so a mode may be missing; "
            "raise `poles` or the floor of omega_imag"
        )

    def short_waves(self, disk: Disk, amplitude: float, growth_rate: float) -> str:
        """Why the basis cannot rule out such growth; empty if it can."""
        needed, radius = self._problem.waves.basis_needed(disk, amplitude, growth_rate)
        if needed <= self._sizes["basis"]:
            return ""
        where = f"{radius * self._units.length_kpc:.2g} kpc" if self._units else f"{radius:.2g}"
        return (
            f"near r = {where} the disk is cold enough for growing waves that {self._sizes['basis']} basis "
            f"functions cannot hold; they need a `basis` of about {needed} under [numerics], or else a "
            "thicker, softened or warmer disk, or a higher floor on Im omega"
        )

    def missing(self, members: Sequence[int], cause: str) -> None:
        others = f" and in {len(members) - 1} more of the sweep" * (len(members) > 1)
        self.warnings.append(f"modes may be missing{self._which(members[0])}{others}: {cause}")

    def outside(self, roots: Sequence[Root]) -> None:
        """Roots that hold still as the resolutions change, but lie beside or above the window."""
        for root in roots:
            self.growth_outside[root.member] = max(self.growth_outside[root.member], root.omega.imag)
        if roots:
            verb, them = ("is a mode", "it") if len(roots) == 1 else ("are modes", "them")
            self.warnings.append(
                f"there {verb} near {self._named(roots)}, outside the window; "
                f"widen omega_real or omega_imag to have {them} listed"
            )

    def unconverged(self, modes: Sequence[Root], unsteady: Sequence[Root]) -> None:
        """Modes whose errors exceed the tolerance, and roots whose errors exceed their growth rates."""
        clauses = []
        if modes:
            subject = "the mode at {} has" if len(modes) == 1 else "the modes at {} have"
            error = self._frequency(max(root.error for root in modes), ".1e")
            clauses.append(f"{subject.format(self._named(modes))} not converged: the error is up to {error}")
        if unsteady:
            clauses.append(
                f"what looks like growth near {self._named(unsteady)} moves or vanishes as the resolution "
                "changes, so it is not listed as a mode"
            )
        if clauses:
            culprits = Counter(self._culprit(root.parts) for root in (*modes, *unsteady))
            self.warnings.append(
                "; ".join([*clauses, self._remedy([name for name, _ in culprits.most_common(2)])])
            )

    def cross_checked(self, modes: Sequence[Root], distances: Array) -> list[int]:
        """Returns the members with a mode that the second method does not confirm."""
        tolerance = self._problem.tolerances.omega
        if off := [(r, d) for r, d in zip(modes, distances, strict=True) if not d <= r.error + tolerance]:
            worst = max(distance if distance == distance else float("inf") for _, distance in off)
            verdict = (
                "finds nothing there"
                if worst == float("inf")
                else f"differs by {self._frequency(worst, '.1e')}"
            )
            self.warnings.append(f"at {self._named([r for r, _ in off])}, the action-angle matrix {verdict}")
        return [root.member for root, _ in off]

    def unconverged_limit(self, relative: float, parts: dict[str, float]) -> None:
        size = (
            f"the disk's mass there is uncertain by {relative:.1%}"
            if relative < 1
            else "its error is unknown"
        )
        self.warnings.append(
            f"the stability limit has not converged: {size}; {self._remedy([self._culprit(parts)])}"
        )

    def repelled(self, *disks: Disk) -> list[bool]:
        """For each disk that grows at m = 1, whether negative inert mass may be pushing it off centre."""
        found = [_excess_pull(disk) if self._problem.scan.window.m == 1 else (0.0, 0.0) for disk in disks]
        (excess, radius), disk = max(found), disks[0]
        if excess > _REPULSION:
            pulls = "and the live spheres pull" if disk.spheres else "pulls"
            self.warnings.append(
                f"the growth at m = 1 may be false: at r = {disk.length_text(radius)} the disk "
                f"{pulls} {excess:.0%} harder than the whole potential, so the inert mass is negative "
                "and pushes it off centre; make the disk lighter, or the inert terms pull at least as hard"
            )
        return [excess > _REPULSION for excess, _ in found]

    def limit_exists(self, poles: Array, rate: float) -> bool:
        """Whether a massless disk would be stable, given the responses' `poles`. It warns if not."""
        if not (poles.imag > rate).any():
            return True
        self.warnings.append(
            "there is no stability limit: without the disk's gravity, a live sphere or the gas still has a "
            f"mode that grows at {self._frequency(poles.imag.max())}, so no disk is light enough to be stable"
        )
        return False

    def limit_is_sure(self, disk: Disk, amplitude: float) -> bool:
        """Whether the basis holds every wave that could make a lighter disk unstable. It warns if not."""
        if cause := self.short_waves(disk, amplitude, self._problem.scan.growth_rate or 0):
            self.warnings.append(f"a lighter disk than the stability limit says may be unstable: {cause}")
        return not cause


def _excess_pull(disk: Disk) -> tuple[float, float]:
    """The largest share by which all that responds pulls harder than the potential, and its radius."""
    if disk.origin.self_consistent and disk.amplitude <= 1 and not disk.spheres:
        return 0.0, 0.0  # the inert mass is just the stars that were left out
    r = disk.radii(100)[1:]
    whole = r * r * disk.equilibrium.potential.omega_squared(r)
    parts = sum(sphere.pull(r) for sphere in disk.spheres) + disk.amplitude * disk.gravity.pull(r)[0] / r
    return float((parts / whole).max() - 1), float(r[(parts / whole).argmax()])


def _swept(disk: Disk) -> dict[str, float]:
    """The values in which the disks of one problem may differ."""
    ratio, several = disk.stated_halo_to_disk, len(disk.components) > 1
    values = {"active_fraction": disk.amplitude} if ratio is None else {"halo_to_disk": ratio}
    for component, layer in zip(disk.components, disk.thicknesses, strict=True):
        values["thickness" + f" of {component.name}" * several] = layer.height
    return values | {"softening": disk.softening}
