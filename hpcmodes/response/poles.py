"""The grid of pole positions p: panels of Gauss nodes, narrow only near the frequencies of interest.

Depositing a pole on a panel's nodes with Lagrange weights interpolates 1/(p - omega) there, and the error
falls geometrically once the panel is narrower than its distance from omega.
"""

from dataclasses import dataclass, field

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.panels import Panels
from hpcmodes.response.cauchy import NODES, PANEL, WEIGHTS, cauchy_weights

_FOCUS_STEP = 2.0**-16  # of its growth rate: far above the round-off in a root, and far under a panel
_GENTLE = 0.4  # round a root the panels widen this slowly, so that they resolve the filter of the rows' rings


@dataclass(frozen=True, eq=False)
class PoleGrid(Panels):
    """`density` is the number of nodes in a stretch as long as its distance from the frequencies.

    The strength deposited on a node, over its Gauss weight, is the density W there.
    """

    density: float = PANEL
    order: int = field(default=PANEL, kw_only=True)

    def cauchy(self, omega: Array) -> Array:
        """g[omega, (real, imaginary), node], such that int W / (p - omega) dp = sum g * strength."""
        out = np.empty((len(omega), 2, len(self.nodes)))
        cauchy_weights(np.array(omega, dtype=complex), self.edges, self.nodes, NODES, WEIGHTS, out)
        return out


@dataclass(frozen=True)
class Focus:
    """Stretches [low, high] of the real axis, each to be resolved on the scale `depth`.

    It stands for the frequencies at which a response will be asked for.
    """

    low: Array
    high: Array
    depth: Array
    reach: float  # poles beyond it are as good as infinitely far
    wide: bool = False  # whether omega may lie far under those depths, where each panel counts on its own
    gentle: Array | float = 0.0  # how far to either side of each stretch the scale grows only slowly

    def __add__(self, other: "Focus") -> "Focus":
        low, high, depth, gentle = np.hstack(
            [np.broadcast_arrays(each.low, each.high, each.depth, each.gentle) for each in (self, other)]
        )
        return Focus(low, high, depth, max(self.reach, other.reach), self.wide or other.wide, gentle)

    def distance(self, p: Array) -> Array:
        """The scale to be resolved at p."""
        beside = np.maximum(np.maximum(self.low - p[:, None], p[:, None] - self.high), 0)
        beside -= (1 - _GENTLE) * np.minimum(beside, self.gentle)
        return np.sqrt((beside**2 + self.depth**2).min(1))

    def arc_length(self, reach: float) -> tuple[Array, Array]:
        """Points p from -reach to reach, and int dp / distance up to each."""
        spread = (
            np.sinh(np.linspace(-1, 1, 49) * np.arcsinh(2 * reach / self.depth)[:, None])
            * self.depth[:, None]
        )
        p = np.unique(
            np.clip(np.concatenate([self.low[:, None] + spread, self.high[:, None] + spread]), -reach, reach)
        )
        return p, np.concatenate([[0], np.cumsum(np.diff(p) / self.distance((p[1:] + p[:-1]) / 2))])

    @property
    def span(self) -> float:
        """The number of nodes in a grid of unit density."""
        return float(self.arc_length(self.reach)[1][-1])

    def grid(self, density: float) -> PoleGrid:
        """A grid with `density` nodes in each stretch as long as the local distance."""
        p, length = self.arc_length(self.reach)
        panels = max(2, round(length[-1] * density / PANEL))
        return PoleGrid(np.interp(np.linspace(0, length[-1], panels + 1), length, p), density)


def focus_on(omega: Array, reach: float) -> Focus:
    """Resolve what these frequencies see. Near twins are thinned out, as one serves both."""
    # Round-off in a root varies with the number of ranks. Were the grid to follow it, the rows' single
    # precision would blow it up to 1e-9 in omega.
    step = _FOCUS_STEP * 2 ** np.floor(np.log2(np.abs(omega.imag)))
    omega = (omega / step).round() * step
    level = np.floor(2 * np.log2(omega.imag / omega.imag.min()))
    cell = np.floor(omega.real / (omega.imag.min() * 2 ** (level / 2)))
    omega = omega[np.unique(cell + 1j * level, return_index=True)[1]]
    return Focus(omega.real, omega.real, 2 * omega.imag, reach, gentle=0.8 * np.abs(omega.real))
