"""Where each resolution starts, how it is raised, and where it must stop."""

from dataclasses import replace

import numpy as np

from hpcmodes.response.pipeline import Pipeline, Resolution
from hpcmodes.spectrum.cost import (
    LIMITS,
    RAYS_PER_NODE,
    first_sizes,
    fixed_sizes,
    solve_memory,
    solve_seconds,
)
from hpcmodes.spectrum.settings import Numerics

_RATIOS = {"harmonics": 1.45, "rows": 1.35, "extent": 1.5}
_RATIO = 1.3
# Left to itself, a run stays within these. Sizes set by hand may go further.
_MOST_MEMORY = 700e6
_MOST_SECONDS = 12.0


class Policy:
    """The resolutions of one case. Those that the user set are `fixed`."""

    def __init__(self, pipeline: Pipeline, numerics: Numerics, tolerance: float, pole_ruler: float) -> None:
        self.pipeline, self.fixed = pipeline, fixed_sizes(numerics)
        equilibrium = pipeline.equilibrium
        self.relative_tolerance = tolerance / equilibrium.scales.frequency
        if "poles" in self.fixed:
            self.fixed["poles"] /= pole_ruler
        self.knobs = ["poles", "velocities", "extent", "orbits", "harmonics", "rows", "basis"]
        if equilibrium.distribution.edge is not None:
            self.knobs.remove("extent")
            self.fixed.pop("extent", None)

    def stepped(self, resolution: Resolution, knob: str, steps: int = 1) -> Resolution:
        """One resolution moved by whole steps. The rays are part of `velocities`."""
        factor = _RATIOS.get(knob, _RATIO) ** steps
        if knob in ("poles", "extent"):
            return replace(resolution, **{knob: getattr(resolution, knob) * factor})
        names = [knob, "rays"] if knob == "velocities" else [knob]
        return replace(resolution, **{k: max(2, round(getattr(resolution, k) * factor)) for k in names})

    def supported(self, resolution: Resolution, everything: bool = False) -> Resolution:
        """With the grids raised to where they resolve the last basis function."""
        size = resolution.basis
        floors = {"orbits": 1.25 * size, "rows": 1.4 * size + self.pipeline.m, "velocities": 0.5 * size + 8}
        free = (knob for knob in floors if everything or knob not in self.fixed)
        raised = {k: max(getattr(resolution, k), round(floors[k])) for k in free}
        if "velocities" in raised:
            raised["rays"] = max(resolution.rays, round(RAYS_PER_NODE * floors["velocities"]))
        return replace(resolution, **raised)

    def allows(self, resolution: Resolution, knob: str) -> bool:
        """Whether `knob` may be raised a step from here."""
        if knob in self.fixed:
            return False
        raised = self.supported(self.stepped(resolution, knob))
        sizes, before, m = vars(raised), vars(resolution), self.pipeline.m
        patience = _MOST_SECONDS * max(1, (1e-4 / self.relative_tolerance) ** 0.5)
        largest = LIMITS[knob] * (self.pipeline.extent if knob == "extent" else 1)
        # What the user's own sizes cost is not held against the others.
        slack = 3.0 if self.fixed else 0.0
        return (
            sizes[knob] <= largest
            and raised.rays <= max(LIMITS["velocities"], resolution.rays)
            and solve_memory(sizes, m) <= max(_MOST_MEMORY, min(slack, 1.0) * solve_memory(before, m))
            and solve_seconds(sizes, m) <= max(patience, slack * solve_seconds(vars(self.first), m))
        )

    @property
    def first(self) -> Resolution:
        """The sizes that the tolerance alone suggests."""
        sizes: dict = first_sizes(self.relative_tolerance) | {"extent": self.pipeline.extent} | self.fixed
        return self.supported(Resolution(**sizes, rays=round(RAYS_PER_NODE * sizes["velocities"])))

    def start(self, amplitude: float) -> Resolution:
        """`first`, raised for disks with fine structure, whose modes a coarse census would not see at all."""
        resolution = self.first
        waves = self._half_waves(amplitude)
        while resolution.basis < 3 * waves and self.allows(resolution, "basis"):
            resolution = self.supported(self.stepped(resolution, "basis"))
        for step in range(5):
            if not self.allows(resolution, "velocities") or self.pipeline.imbalance(resolution) < 2e-3:
                break
            resolution = self.stepped(resolution, "velocities")
            if step % 2 and self.allows(resolution, "basis"):
                resolution = self.supported(self.stepped(resolution, "basis"))
        return resolution

    def _half_waves(self, amplitude: float) -> float:
        """int kappa / (pi sigma_r) dr where Q < 2: the shortest waves that matter are an epicycle long."""
        r, moments = self.pipeline.equilibrium.outline
        filled = (moments.surface_density > 0) & (r < 2 * self.pipeline.equilibrium.scales.outer)
        kappa = np.sqrt(self.pipeline.equilibrium.potential.kappa_squared(r[filled]))
        dispersion = moments.sigma_r[filled]
        responsive = dispersion * kappa < 2 * 3.36 * amplitude * moments.surface_density[filled]
        return float((kappa / dispersion * r[filled])[responsive].sum() * np.log(r[1] / r[0]) / np.pi)
