"""A gas disk behind the protocol of all components."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.gas import GasDisk
from hpcmodes.numerics.arrays import Array, Dataset
from hpcmodes.numerics.zeros.counting import Box, flanks
from hpcmodes.numerics.zeros.locating import zeros_in
from hpcmodes.response.gas.equation import NODES, SPONGE_WIDTH, Elements, Equation
from hpcmodes.response.gas.grid import DEGREE, Spacing
from hpcmodes.response.poles import Focus
from hpcmodes.response.protocol import Responder, Response
from hpcmodes.response.resolution import DEFAULT_TOLERANCE, Resolution, Sizes, Work
from hpcmodes.runtime.team import Team

_BATCH = 2**16  # numbers in one batch of solutions, which then stays in the cache
_MOST_CELLS = 1000
_FIRST_CELLS = 0.75  # of those that `Spacing` asks for: the error of omega is then some 1e-6, at most
_FURTHER = 1.5  # the step of the outer boundary
_LEAST_FURTHER = 1.2  # where the equilibrium ends too near for that
_PAIRS_TO_A_CELL = 4
_FINER = 2  # velocities err as the square root of omega's error, so their grid is this much finer
_INNER_DISK = 0.02, 0.3  # in the gas's inner scale
_UNDER_THE_FOCUS = 8  # poles are sought down to the focus's least depth over this, well under any window
_MARGIN = 2  # and by this much further, so that the next focus seldom needs a search of its own


@dataclass(frozen=True, eq=False)
class GasResponse(Response):
    """C = static - loads^T K^-1 loads, where static_ij = int (Sigma / c^2) V_i V_j d^2x."""

    equation: Equation
    loads: Array
    static: Array
    find_poles: Callable[[], Array] = lambda: np.empty(0, complex)  # only a census needs them

    def __call__(self, omega: Array) -> Array:
        out = np.empty((len(omega), *self.static.shape), complex)
        batch = max(1, _BATCH // self.loads.size)
        for start in range(0, len(omega), batch):
            reduced = self.equation.eliminate(omega[start : start + batch], self.loads)[1]
            out[start : start + batch] = self.static - reduced.swapaxes(1, 2) @ reduced
        return out

    @property
    def unstable_poles(self) -> Array:  # type: ignore[override]
        return self.find_poles()

    def tables(self) -> dict[str, Dataset]:
        equation, term = self.equation, ("gas_cell", "gas_term")
        parts = {
            "inertia": (equation.inertia, ("gas_cell", "gas_shape", "gas_shape"), "K at infinite omega"),
            "vectors": (equation.vectors, ("gas_cell", "gas_shape", "gas_term"), "v of each term"),
            "strengths": (equation.strengths, term, "K gains strength v v^T / (pole - omega)"),
            "poles": (equation.poles, term, "the resonant frequency of each term"),
            "loads": (self.loads, ("gas_unknown", "n"), "C = static - loads^T K^-1 loads"),
            "static": (self.static, ("n", "n"), "int (Sigma / c^2) V_i V_j d^2x"),
        }
        return {f"gas/{name}": Dataset(*part, True) for name, part in parts.items()}

    @classmethod
    def from_tables(cls, arrays: Mapping[str, Array]) -> "GasResponse":
        """The matrix whose `tables` held these values."""
        own = {name.removeprefix("gas/"): np.array(values, order="C") for name, values in arrays.items()}
        equation = Equation(own["inertia"], own["vectors"], own["strengths"], own["poles"])
        return cls(equation, own["loads"], own["static"])


def _growing_modes(equation: Equation, fastest: float, typical: float, lowest: float) -> Array:
    """The modes of the gas without gravity that grow faster than `lowest`: the zeros of det K.

    Such a mode draws on the shear, so it corotates with the gas somewhere and grows slower than it turns.
    Beyond the `typical` frequency the floor rises with Re omega, or a cusp would need samples without end.
    det K turns once for each sound wave, so its factors are followed singly.
    """
    top = 2 * max(typical, lowest)
    boxes = [Box(-typical / 10, 1.1 * typical, lowest, top, lowest)]
    for left, right in flanks(-typical, 1.1 * typical, 1.1 * fastest)[1::2]:
        right = min(right, 1.2 * fastest)
        boxes.append(Box(left, right, lowest * left / typical, top * right / typical, lowest))
    failure = "the gas has growing modes without gravity, which could not be told apart; smooth its profiles"
    return zeros_in(lambda omega: np.log(equation.factors(omega)), boxes, failure)


class GasResponder(Responder):
    """`gas_cells` counts the cells inside the first outer boundary; a larger `gas_extent` adds more."""

    def __init__(self, gas: GasDisk, m: int, tolerance: float = 1e-4) -> None:
        self.gas, self.m = gas, m
        self._extent = float(f"{min(_FURTHER * gas.extent, gas.reach / _LEAST_FURTHER):.3g}")
        self._grids: dict[tuple[float, ...], Elements] = {}
        self._poles: dict[Equation, tuple[float, Array]] = {}  # with the growth rate they were sought down to
        # Coarse cells start as if the error went as the fourth power of their width, and fine ones as more.
        finer = (DEFAULT_TOLERANCE / tolerance) ** (1 / (DEGREE if tolerance < DEFAULT_TOLERANCE else 4))
        cells = _FIRST_CELLS * Spacing.of(gas, m, self._extent).count[-1] * finer
        step = min(_FURTHER, 0.999 * gas.reach / self._extent)
        self.resolutions = (
            Resolution(
                "gas_cells",
                min(round(cells), _MOST_CELLS // 2),
                _MOST_CELLS,
                self._cost,
                floor=lambda sizes: sizes["basis"] // _PAIRS_TO_A_CELL,
            ),
            Resolution("gas_extent", self._extent, gas.reach, self._cost, step, whole=False),
        )

    def _cost(self, sizes: Sizes) -> Work:
        numbers = sizes["gas_cells"] * NODES * (sizes["basis"] + 100)
        return Work(0.01 + 5e-8 * numbers, 40 * numbers)

    def elements(self, sizes: Sizes) -> Elements:
        """The grid at these sizes."""
        extent = min(sizes["gas_extent"], self.gas.reach)
        edges = Spacing.of(self.gas, self.m, extent).edges(sizes["gas_cells"], self._extent)
        return Elements(self.gas, self.m, edges)

    def fine_elements(self, sizes: Sizes) -> Elements:
        """A grid for the shape of a mode that was found at these sizes, undamped as far as they reach."""
        cells, extent = _FINER * sizes["gas_cells"], sizes["gas_extent"] / (1 - SPONGE_WIDTH)
        return self.elements({"gas_cells": cells, "gas_extent": extent})

    def respond(self, sizes: Sizes, basis: Basis, focus: Focus, team: Team) -> GasResponse:
        if (key := self.own(sizes)) not in self._grids:
            self._grids[key] = self.elements(sizes)
        elements, equation = self._grids[key], self._grids[key].equation
        potentials = basis.potential(elements.nodes()[0])
        weighted = (potentials * np.sqrt(elements.compliance())[..., None]).reshape(-1, basis.size)
        poles = partial(self._unstable_poles, equation, focus.depth.min() / _UNDER_THE_FOCUS)
        return GasResponse(equation, elements.loads(potentials), weighted.T @ weighted, poles)

    def _unstable_poles(self, equation: Equation, lowest: float) -> Array:
        if not self.m:  # kappa^2 > 0 keeps rings stable
            return np.empty(0, complex)
        if equation not in self._poles or self._poles[equation][0] > lowest:
            # In a cusp Omega has no maximum, and no window reaches what corotates with its very centre.
            radii = self.gas.scales.inner * np.geomspace(*_INNER_DISK, 20)
            corotation, floor = self.m * np.sqrt(self.gas.frequencies_squared(radii)[0]), lowest / _MARGIN
            self._poles[equation] = floor, _growing_modes(equation, corotation.max(), corotation[-1], floor)
        return self._poles[equation][1]
