"""What a solve hands back: plain numbers and arrays, ready to store."""

from dataclasses import dataclass, field
from typing import Any

from hpcmodes.numerics.arrays import Array, Table

CONVENTIONS = (
    "G = 1. Potentials and energies are binding: E = V(r) - v^2/2 and J = r v_theta. A perturbation goes as"
    " exp(i (m theta - omega t)), so its pattern speed is Re omega / m and its growth rate Im omega. An "
    "orbit is (r+, x = r-/r+), with x of the sign of J and t = theta = 0 at apocentre; for x < 0, "
    "omega_theta stands for omega_theta + omega_r, and l is relabelled to match. Poles lie at p = l omega_r"
    " + m omega_theta. The density that answers V_n is int W_n(r, p) / (p - omega) dp, and modes are the "
    "zeros of det(1 - amplitude C(omega) G), where G is the gravity between the basis densities: 1 in a "
    "thin, unsoftened disk. W and C are those of amplitude 1."
)


@dataclass(frozen=True)
class ModeRecord:
    """One mode. `coefficients` has a block of sizes["basis"] numbers for each component: its density.

    With live spheres a second block for each follows: the potential that it feels from them. Release 1.0 kept
    no `sizes`, and had one block, in a basis made orthonormal under the softened gravity.
    """

    omega: complex
    error: float
    converged: bool
    contributions: dict[str, float]  # the error due to each resolution; they add in squares
    cross_check: float | None  # |omega - omega from the action-angle matrix|
    resonances: dict[str, float | None]  # inner_lindblad, corotation and outer_lindblad radii
    coefficients: Array  # complex
    basis_scales: tuple[float, float]
    extent: float  # the largest apocentre that was followed
    sizes: dict[str, float] = field(default_factory=dict)  # the final resolutions

    @property
    def grows_clearly(self) -> bool:
        """Whether it lies so far above the real axis that sums over the orbits themselves resolve it."""
        return self.omega.imag > 0 and "continuation" not in self.contributions


@dataclass(frozen=True)
class LimitRecord:
    """A stability limit: the disk whose last mode grows at a given rate. What does not apply is None.

    Attributes:
        growth_rate: That rate.
        halo_to_disk: The ratio H/D at the limit.
        active_fraction: The factor on the disk's mass at the limit.
        q_centre: Toomre's Q at the centre of that disk.
        omega_real: Re omega of that mode.
        error: The estimated error of `halo_to_disk`, or of `active_fraction` if the disk has no H/D.
        converged: Whether that error is within the tolerance.
        held_fixed: With live spheres, what stays as it is while the disk's mass changes.
    """

    growth_rate: float
    halo_to_disk: float | None
    active_fraction: float | None
    q_centre: float | None
    omega_real: float | None
    error: float | None
    converged: bool
    held_fixed: str | None = None


@dataclass(frozen=True)
class Solution:
    """The answer for one equilibrium and m, at each amplitude, softening and thickness asked for."""

    modes: list[list[ModeRecord]]  # for each disk, the fastest growing first
    complete: list[bool]  # for each disk: false if a warning says that a mode may be missing or false
    limits: list[LimitRecord | None]  # for each disk
    settings: dict[str, Any]  # every resolved setting, fit for JSON
    warnings: list[str]
    tables: dict[str, Table]  # by "stage/name"; an axis "x" has its scale, if any, at "stage/x"
    outside: list[float] = field(default_factory=list)  # for each disk: the fastest growth outside the window
