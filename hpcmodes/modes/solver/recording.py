"""Roots as the records that a result keeps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmodes.caveats.caveat import Caveats, upheld
from hpcmodes.caveats.table import Claim
from hpcmodes.disks.disk import Disk
from hpcmodes.modes.records import ModeRecord, Rejected, Spectrum
from hpcmodes.modes.resonances import Resonances
from hpcmodes.modes.solver.assess import Evidence, Root, assess
from hpcmodes.modes.solver.character import Anatomy
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.response.galaxy import Responses
from hpcmodes.response.resolution import Sizes

_SINGULAR_CENTRE = 0.25  # of the basis's inner scale: a density that has no bound is scaled outside this


def answers(responses: Responses, gravity: int, amplitude: float, omega: Array, potentials: Array) -> Array:
    """The blocks of `ModeRecord.coefficients` for potentials[omega, layer, n, k], as [omega, block, n, k]."""
    parts = zip(responses.components, responses.layers, strict=True)
    blocks = np.stack([amplitude * part(omega) @ potentials[:, layer] for part, layer in parts], axis=1)
    if not responses.echoes:
        return blocks
    densities = np.zeros_like(potentials)
    for index, layer in enumerate(responses.layers):
        densities[:, layer] += blocks[:, index]
    echo = responses.echoes[gravity](omega) @ densities.reshape(len(omega), -1, potentials.shape[-1])
    return np.concatenate([blocks, echo.reshape(potentials.shape)[:, responses.layers]], axis=1)


def resolved_sizes(sizes: Sizes, responses: Responses) -> dict[str, Any]:
    """The sizes as users give them, with what each response made of them."""
    return dict(sizes) | {
        key: value for part in responses.components for key, value in part.settings().items()
    }


def of_member(roots: Sequence[Root], member: int) -> list[Root]:
    return [root for root in roots if root.member == member]


class Recorder:
    """Makes records of the modes that were found in these `responses`."""

    def __init__(self, problem: Problem, sizes: Sizes, responses: Responses) -> None:
        self._problem, self._sizes, self._components = problem, sizes, len(responses.components)
        whole, scales = problem.disks[0].equilibrium, problem.galaxy.scales
        self._extent = float(max(sizes.get("extent", 0), whole.edge or 0) or whole.extent)
        radii = RadialMap(*scales, self._extent).radius(np.arange(0.5, 400) / 400)
        self._scaled = radii > _SINGULAR_CENTRE * scales[0] * problem.galaxy.singular
        self._anatomy, self._resonances = Anatomy(responses.basis, radii), Resonances(whole, problem.galaxy.m)

    def spectrum(
        self, found: Evidence, rejected: list[Rejected], earlier: Sequence[ModeRecord] = ()
    ) -> Spectrum:
        """The evidence, assessed. Its modes join those of an `earlier` search, the fastest first."""
        found = replace(found, modes=[self._described(root, found.disk) for root in found.modes])
        caveats = assess(self._problem, found)
        modes = [*earlier, *(self._record(root, caveats) for root in found.modes)]
        # Mirror images grow alike but for round-off, which must not decide their order.
        grain = 1e-3 * self._problem.tolerances.omega
        modes.sort(key=lambda mode: (-round(mode.omega.imag / grain), -mode.omega.real))
        return Spectrum(modes, caveats, rejected)

    def _described(self, root: Root, disk: Disk) -> Root:
        density = root.shape[: self._components].sum(0)
        corotation = self._resonances.radii(root.omega.real)["corotation"]
        if self._resonances.sense * root.omega.real > self._resonances.curves["corotation"].max():
            corotation = 0.0
        return root._replace(character=self._anatomy.character(disk, density, corotation))

    def _record(self, root: Root, caveats: Caveats) -> ModeRecord:
        density = self._anatomy.densities[self._scaled] @ root.shape[: self._components].sum(0)
        return ModeRecord(
            omega=root.omega,
            error=root.error,
            converged=upheld((each for each in caveats if each.is_about(root.omega)), Claim.VALUE),
            contributions=root.parts,
            cross_check=None if root.distance is None or np.isnan(root.distance) else root.distance,
            resonances=self._resonances.radii(root.omega.real),
            coefficients=root.shape.ravel() / density[np.abs(density).argmax()],
            basis_scales=self._problem.galaxy.scales,
            extent=self._extent,
            sizes=dict(self._sizes),
            singular_basis=self._problem.galaxy.singular,
            character=root.character,
        )
