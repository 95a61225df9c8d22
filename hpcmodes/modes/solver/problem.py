"""What is settled about a search for modes before any response is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcmodes.accuracy.resolutions import Resolutions
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.survey.halo import maximal_amplitude
from hpcmodes.modes.solver.singularities import has_jump
from hpcmodes.response.galaxy import Galaxy
from hpcmodes.response.resolution import DEFAULT_TOLERANCE, Sizes
from hpcmodes.runtime.team import Team
from hpcmodes.search.census import Scan
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.search.strip import above_axis
from hpcmodes.search.window import make_window, round_figure

_HEAVIEST = 10  # without an H/D, a limit is sought up to this many times the mass of a maximal disk
_MOST_STEPS_TO_START = 3  # each costs the velocities of all rows
_SCAN_SHARE = 0.25  # of the time of a search that is continued through the real axis
_FOR_DATA = 1e-3  # the default tolerance for a disk from noisy tables, whose own error is some per cent
_FOR_STRATA = 3e-3  # with vertical motion: a tenth of what the theory of strata itself may be off by
_FOR_A_DRAW = 5e-3  # and for a draw, which counts only through the spread of them all
_LUCK = 0.25  # of the tolerance: a fit's small wiggles let one step agree by chance to better than this
_LIMIT_SLACK = 45  # a limit's eigenvalue is wanted to this many times the relative tolerance
# So close to the real axis errors fall slowly and at random, and a shift says less about what is left.
LIMIT_CAUTION = 2.0


@dataclass(frozen=True)
class Tolerances:
    """The error allowed on omega, that over the disk's frequency, and that on a limit's eigenvalue."""

    omega: float
    relative: float
    limit: float
    least: float  # no error on omega is stated under this

    @staticmethod
    def of(disk: Disk, numerics: Numerics) -> "Tolerances":
        frequency = disk.equilibrium.scales.frequency
        default = DEFAULT_TOLERANCE * round_figure(frequency, (1,))
        if disk.origin.noisy or disk.origin.drawn or disk.vertical_motion:
            share = _FOR_A_DRAW if disk.origin.drawn else _FOR_STRATA if disk.vertical_motion else _FOR_DATA
            default = round_figure(share * disk.equilibrium.pattern_frequency, (1, 2, 5))
        omega = numerics.tolerance or default
        limit = float(np.clip(_LIMIT_SLACK * omega / frequency, 1e-3, 0.03))
        return Tolerances(omega, omega / frequency, limit, _LUCK * min(omega, default) * disk.origin.noisy)

    @property
    def budgets(self) -> tuple[float, float]:
        """Those of a root and of a crossing."""
        return self.omega, self.limit / LIMIT_CAUTION


def _heaviest(disk: Disk) -> float:
    """The amplitude up to which a limit is sought. It depends on the potential, not on the mass as given."""
    if disk.halo_to_disk is not None:
        return disk.rescaled(halo_to_disk=0.0).amplitude
    return _HEAVIEST * maximal_amplitude(disk)


class Problem:
    """Disks that share an equilibrium, with the scan, the tolerances and the resolutions that they get.

    A `regular` one keeps to a basis that is regular at the centre, even where f jumps at J = 0.
    """

    def __init__(
        self, disks: Sequence[Disk], search: Search, numerics: Numerics, team: Team, regular: bool = False
    ) -> None:
        disk, self.disks, self.search, self.numerics = disks[0], disks, search, numerics
        search = above_axis(search, disk.equilibrium, max(each.amplitude for each in disks))
        self.tolerances = Tolerances.of(disk, numerics)
        singular = search.m > 0 and not regular and has_jump(disk)
        self.galaxy = Galaxy(disks, search.m, self.tolerances.relative, team, singular)
        pairs = [
            (gravity, each.amplitude) for gravity, each in zip(self.galaxy.gravity_of, disks, strict=True)
        ]
        distinct, first, self.members = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        self.member_disks = [disks[index] for index in first]
        amplitudes = distinct[:, 1]
        heaviest = max(amplitudes.max(), _heaviest(disk) if search.stability_limit else 0.0)
        window = make_window(disk.equilibrium, amplitudes.max(), search, disk.units, disk.origin.floor)
        self.scan = Scan(window, amplitudes, distinct[:, 0].astype(int), search.stability_limit, heaviest)
        self.waves = self.galaxy.waves
        fixed = numerics.fixed_sizes()
        if "poles" in fixed:  # users give their number, and the solver takes their density
            fixed["poles"] /= window.focus(search.stability_limit).span
        self._fixed, self._progress = fixed, 0.0
        continued = self.search.reaches_axis or self.search.stability_limit == 0
        self.resolutions = self.fresh_resolutions(_SCAN_SHARE if continued else 1.0)

    def fresh_resolutions(self, portion: float) -> Resolutions:
        """With all their work still to spend. Their progress counts for that portion of what is left."""
        start, width, galaxy = self._progress, portion * (1 - self._progress), self.galaxy
        self._progress += width

        def advance(share: float) -> None:
            galaxy.team.advance(start + width * share)

        return Resolutions(galaxy.resolutions, self._fixed, self.tolerances.relative, advance)

    def first_sizes(self) -> Sizes:
        """The usual start, with a basis for the waves that local theory expects, and grids to match."""
        resolutions, sizes, floor = self.resolutions, self.resolutions.start, self.scan.window.imaginary[0]
        wanted = max(self.waves.first_basis(disk, disk.amplitude, floor) for disk in self.disks)
        sizes = resolutions.toward(sizes, "basis", wanted)
        for part in self.galaxy.components:
            for name, size in part.first_sizes(sizes, floor).items():
                sizes = resolutions.toward(sizes, name, size)
        return sizes

    def resolving(self, sizes: Sizes) -> Sizes:
        """Raised for fine structure in a component, whose modes a coarse census would not see at all."""
        for _ in range(_MOST_STEPS_TO_START):
            names = [
                name for part in self.galaxy.components for name in part.unresolved(sizes, self.galaxy.team)
            ]
            before = sizes
            for name in dict.fromkeys(names):
                if self.resolutions.can_raise(sizes, name):
                    sizes = self.resolutions.stepped(sizes, name)
            if sizes == before:
                break
        return sizes
