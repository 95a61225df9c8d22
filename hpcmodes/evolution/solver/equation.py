"""The disk's answer at each frequency of a line: d = C b, where b = G d + u is all that it feels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from hpcmodes.evolution.forcing import Forcing
from hpcmodes.evolution.laplace import Contour
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.galaxy import Responses, layered
from hpcmodes.response.sphere.echo import Echo
from hpcmodes.response.stars.responder import StellarResponse
from hpcmodes.runtime.team import Team

_BATCH = 2**18  # elements of the matrices at a time


@dataclass(frozen=True, eq=False)
class Drive:
    """One case: a disk, by its amplitude and the index of its gravity, and what acts on it."""

    amplitude: float
    gravity: int | None  # None without self-gravity
    forcing: Forcing
    multipoles: Array | None = None  # what the live spheres feel, as [node, L, k]


class Transforms(NamedTuple):
    """The transforms of one case's response, with omega along the first axis of each."""

    densities: Array  # [shape]: each component's in its own `Shapes`, one after the other
    coefficients: Array  # [component, n]: the same in the basis
    overlaps: Array  # [component, k]: int U_k Sigma' d^2x, with the perturber's profiles U_k
    from_disk: Array  # [component, n]: the potential that each feels of the disk
    from_spheres: Array  # the same of the live spheres
    moments: Array  # [L, k]: int U_k rho_L r^2 dr of the spheres, if they feel the perturber


def torques(m: int, line: Contour, drive: Drive, spectra: Transforms, t: Array) -> tuple[Array, Array]:
    """dJ/dt = (m/2) Im int Sigma' conj(V') d^2x at the times t, and the most that it could be.

    The first is [t, part], for the whole disk, then each component, and last the live spheres.
    """

    def work(densities: Array, potentials: Array) -> Array:
        return (line.backward(densities, t) * potentials.conj()).sum(2)

    panels = drive.forcing.panels
    direct = work(spectra.overlaps, panels.read(drive.forcing.amplitudes, t)[:, None])
    mutual = by_spheres = 0 * direct
    if direct.shape[1] > 1:
        mutual = work(spectra.coefficients, line.backward(spectra.from_disk, t))
    if spectra.from_spheres.any():
        by_spheres = work(spectra.coefficients, line.backward(spectra.from_spheres, t))
    on_spheres = -by_spheres.sum(1)
    if drive.multipoles is not None:
        on_spheres += work(spectra.moments, panels.read(drive.multipoles, t)).sum(1)
    # The components' torques on each other cancel, and in a growing mode would leave only round-off.
    parts = np.column_stack([(direct + by_spheres).sum(1), direct + by_spheres + mutual, on_spheres])
    return m / 2 * parts.imag, m / 2 * np.abs(direct.sum(1))


def _at_rows(response: StellarResponse, omega: Array) -> Array:
    """The density that answers each potential, as [omega, row, potential]."""
    parts = response.poles.cauchy(omega).reshape(2 * len(omega), -1) @ response.row_strengths
    return (parts[:, 0::2] + 1j * parts[:, 1::2]).swapaxes(0, 1)


class _Block:
    """The equation at some frequencies, where C is evaluated once for all disks and perturbers."""

    def __init__(self, responses: Responses, omega: Array) -> None:
        self.responses, self.omega, self.size = responses, omega, responses.basis.size
        self.matrices = [part(omega) for part in responses.components]
        stars = {k: part for k, part in enumerate(responses.components) if isinstance(part, StellarResponse)}
        self._rows = {index: _at_rows(part, omega) for index, part in stars.items()}
        self._echo = lru_cache(maxsize=1)(lambda gravity: responses.echoes[gravity](omega))

    def solve(self, drive: Drive, u: Array, outside: Array | None, count: int) -> Transforms:
        """In `count` basis functions. The disk feels the perturber as `u`, and the spheres as `outside`."""
        omega, size, layers = self.omega, self.size, self.responses.layers
        fields = np.zeros((3, len(omega), (max(layers) + 1) * size), complex)
        moments = np.zeros((len(omega), 0, 0), complex)
        if drive.gravity is not None and outside is not None:
            echo = cast(Echo, self.responses.echoes[drive.gravity])
            fields = self._dressed(drive, count, u, echo.driven(omega, outside)[0])
            moments = echo.driven(omega, outside, fields[0])[1]
        elif drive.gravity is not None:
            fields = self._dressed(drive, count, u, fields[0])
        from_disk, from_spheres = fields[1:].reshape(2, len(omega), -1, size)[:, :, layers]
        answers, densities = [], []
        for index, matrix in enumerate(self.matrices):
            felt = drive.amplitude * np.hstack([from_disk[:, index] + from_spheres[:, index], u])[..., None]
            answers.append((matrix @ felt)[..., 0])
            if index in self._rows:
                densities.append((self._rows[index] @ felt)[..., 0])
            else:
                densities.append(answers[-1][:, :size] * (np.arange(size) < count))
        coefficients, overlaps = np.split(np.stack(answers, axis=1), [size], axis=2)
        return Transforms(np.hstack(densities), coefficients, overlaps, from_disk, from_spheres, moments)

    def _dressed(self, drive: Drive, count: int, u: Array, heard: Array) -> Array:
        """The layers' densities d, and the potentials G d and E d + `heard` that they feel.

        E is the spheres' echo, and `heard` their answer to the perturber alone.
        """
        assert drive.gravity is not None
        responses, kept = self.responses, np.flatnonzero(np.arange(heard.shape[1]) % self.size < count)
        one, fields = np.eye(len(kept)), np.zeros((3, *heard.shape), complex)
        gravity = responses.gravity(drive.gravity, count)
        echo = self._echo(drive.gravity)[:, kept[:, None], kept] if responses.echoes else 0 * one
        response, heard = layered(self.matrices, responses.layers, count), heard[:, kept, None]
        sources = response @ heard
        for layer, matrix in zip(responses.layers, self.matrices, strict=True):
            sources[:, layer * count : (layer + 1) * count] += matrix[:, :count, self.size :] @ u[..., None]
        dispersion = one - drive.amplitude * response @ (gravity + echo)
        densities = drive.amplitude * np.linalg.solve(dispersion, sources)
        fields[:, :, kept] = np.array([densities, gravity @ densities, echo @ densities + heard])[..., 0]
        return fields


def solve_line(
    responses: Responses, line: Contour, drives: Sequence[Drive], counts: Sequence[int], team: Team
) -> list[list[Transforms]]:
    """As [drive][count], in the first `count` basis functions. The team shares the line out."""
    forced = [line.forward(drive.forcing.panels, drive.forcing.amplitudes) for drive in drives]
    outside = [
        None if drive.multipoles is None else line.forward(drive.forcing.panels, drive.multipoles)
        for drive in drives
    ]

    def work(part: slice) -> list[list[Transforms]]:
        block = _Block(responses, line.omega[part])
        return [
            [block.solve(drive, u[part], None if given is None else given[part], count) for count in counts]
            for drive, u, given in zip(drives, forced, outside, strict=True)
        ]

    def joined(drive: int, count: int) -> Transforms:
        return Transforms(*map(np.concatenate, zip(*(part[drive][count] for part in parts), strict=True)))

    elements = len(responses.layers) * (responses.basis.size + forced[0].shape[1]) ** 2
    parts = team.map("scan", work, team.blocks(len(line.omega), 1 + _BATCH // elements))
    return [[joined(drive, count) for count in range(len(counts))] for drive in range(len(drives))]
