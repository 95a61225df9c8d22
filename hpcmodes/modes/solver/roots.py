"""The roots and stability-limit crossings of a census, as a quantity for the error control.

C and G are symmetric. So if a root has the potential b and the density d = a C b, a small change in the two
moves it by -(a b.dC.b + d.dG.d) / (a b.C'.b + d.G'.d), and moves ln(eigenvalue) by the same numerator over
b.d. A change of any grid therefore needs the response only to the few functions that make up b and d.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcmodes.accuracy.refinement import Quantity
from hpcmodes.basis.pairs import Basis
from hpcmodes.modes.solver.survey import Survey, relation
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.galaxy import Galaxy, Responses
from hpcmodes.response.poles import Focus, focus_on
from hpcmodes.response.protocol import Responder, Response
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.census import Scan
from hpcmodes.search.dispersion import MatrixFunction, eigenvector, polish
from hpcmodes.search.limits import Crossing, sharpen

FIRM = 0.05  # a root is told from an artefact once it is known to this share of its growth rate
STEADY = 0.2  # of its growth rate: artefacts lie so close together that one seems to move no further
_LINEAR = 0.08  # of a root's growth rate: one that moves further is no longer the root that was found
_SUNK = 0.3  # of the scan's bottom: a root is followed no further down
_RIVALS = 0.03  # in ln(eigenvalue): a crossing further under the highest cannot become the limit
_FAINTEST = 1e-5  # of the roots' shapes: what is left out when many of them share their functions
_NUDGE = 1e-4  # of Im omega, for derivatives


def _span(vectors: Array) -> Array:
    """Real orthonormal columns that span these complex vectors [..., n]."""
    flat = vectors.reshape(-1, vectors.shape[-1])
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-300)
    _, sizes, directions = np.linalg.svd(np.concatenate([flat.real, flat.imag]), full_matrices=False)
    return directions[sizes > _FAINTEST].T


@dataclass(frozen=True)
class _Form:
    """v.R(omega).v for one responder's R, and each root's own omega and v, which is [root, layer, n]."""

    responder: Responder
    functions: Basis  # a few combinations of the basis
    vectors: Array  # in those
    first: Array  # the value in the solve that gave the vectors

    def __call__(self, response: Response, omega: Array, roots: int) -> Array:
        return _form(response, omega, self.vectors, roots)


def _sampled(matrix: MatrixFunction, near_axis: MatrixFunction, omega: Array, roots: int) -> Array:
    """The first function at the roots, and then the second at the crossings."""
    parts = (matrix, omega[:roots]), (near_axis, omega[roots:])
    return np.concatenate([function(at) for function, at in parts if len(at)])


def _form(response: Response, omega: Array, vectors: Array, roots: int) -> Array:
    flat, matrices = vectors.reshape(len(omega), -1), _sampled(response, response.near_axis, omega, roots)
    return np.einsum("ti,ti->t", flat, (matrices @ flat[..., None])[..., 0])


class Roots(Quantity):
    """Arrays run over the `roots`, as omega, and then over the `crossings`, as ln(eigenvalue).

    The imaginary part of the latter is the turn that the eigenvalue would take if it stayed at one omega.
    It is counted as an error, lest the real part agree by luck.
    """

    def __init__(
        self, galaxy: Galaxy, scan: Scan, found: Survey, chosen: Array, tolerances: tuple[float, float]
    ) -> None:
        self.galaxy, self.scan, self._tolerances = galaxy, scan, tolerances
        self.roots, self.members = found.census.roots[chosen], found.census.members[chosen]
        self.crossings, self.census_sizes = found.census.crossings, found.sizes
        self._tilts = np.zeros(len(self.crossings))
        self._wanted = np.ones(len(self), bool)
        self._forms: list[_Form]
        self._rest(found.sizes, found.responses)

    def __len__(self) -> int:
        return len(self.roots) + len(self.crossings)

    @property
    def omega(self) -> Array:
        return np.append(
            self.roots, [x.frequency + 1j * (self.scan.growth_rate or 0) for x in self.crossings]
        )

    @property
    def here(self) -> Array:
        """The values in the last full solve."""
        return self._values(self.roots, self.crossings)

    def focus(self) -> Focus:
        """On those that are still wanted, if any are."""
        return focus_on(self.omega[self._wanted | ~self._wanted.any()], self.scan.window.reach)

    def abandon(self, lost: Array) -> None:
        self._wanted = ~lost
        self._forms = []

    def _rest(self, sizes: Sizes, responses: Responses) -> None:
        """Take a full solve, whose roots are `roots`, as the one that others are compared with."""
        self._sizes, self._responses = sizes, responses
        self._forms = []

    def release(self) -> None:
        """Let go of the tables, which are large. Only the roots and crossings stay."""
        del self._responses, self._forms

    def _find(self, responses: Responses, size: int | None = None) -> tuple[Array, list[Crossing | None]]:
        scan, near_axis = self.scan, relation(responses, size, near_axis=True)

        def work() -> tuple[Array, list[Crossing | None]]:
            dispersion = scan.dispersion(relation(responses, size))
            guesses = np.where(self._wanted[: len(self.roots)], self.roots, np.nan)
            roots = polish(
                dispersion, self.members, guesses, _SUNK * scan.window.bottom, rough=size is not None
            )
            return roots, [
                sharpen(near_axis.matrix(x.gravity), x, scan.growth_rate or 0) for x in self.crossings
            ]

        return self.galaxy.team.lead("refine", work)

    def _values(self, roots: Array, crossings: Sequence[Crossing | None]) -> Array:
        return np.append(roots, [np.log(x.eigenvalue) if x else np.nan for x in crossings])

    def shapes(self) -> tuple[Array, Array, Array]:
        """b and d as [root, layer, n], and the factor from a b.dC.b + d.dG.d to the shift in each value."""
        count, omega, amplitudes = len(self.roots), self.omega, self.amplitudes[:, None, None]
        nudge, size = _NUDGE * omega.imag, self._responses.basis.size
        whole, near_axis = relation(self._responses), self._responses.response(near_axis=True)

        def batch(part: slice) -> tuple[Array, Array, Array]:
            at, roots, gravities = omega[part], max(count - part.start, 0), self.gravities[part]
            response, nudged = (
                amplitudes[part] * _sampled(whole.response, near_axis, z, roots)
                for z in (at, at + nudge[part])
            )
            here, beside = (
                whole.product(at, response, gravities),
                whole.product(at + nudge[part], nudged, gravities),
            )
            b = np.array([eigenvector(each, 1.0) for each in here])[..., None]
            d = response @ b
            return b[..., 0], d[..., 0], (d * (beside @ b - here @ b)).sum((1, 2)) / nudge[part]

        b, d, slope = map(np.concatenate, zip(*map(batch, whole.batches(len(self))), strict=True))
        energy = (d * b).sum(1)
        self._tilts = (slope / energy)[count:].real / (slope / energy)[count:].imag
        factors = np.append(-1 / slope[:count], 1 / energy[count:])
        return b.reshape(len(self), -1, size), d.reshape(len(self), -1, size), factors

    @property
    def gravities(self) -> Array:
        return np.array([*self.scan.gravities[self.members], *(x.gravity for x in self.crossings)], int)

    @property
    def amplitudes(self) -> Array:
        return np.append(self.scan.amplitudes[self.members], [1 / x.eigenvalue for x in self.crossings])

    def _linearise(self) -> None:
        galaxy, responses = self.galaxy, self._responses
        self._known: dict[object, Array] = {}
        potentials, densities, self._factors, self._tilts = galaxy.team.lead(
            "refine", lambda: (*self.shapes(), self._tilts)
        )
        felt = [potentials[:, [layer]] * np.sqrt(self.amplitudes)[:, None, None] for layer in galaxy.layers]
        own = [densities * (self.gravities == index)[:, None, None] for index in range(len(galaxy.spheres))]
        responders, vectors = [*galaxy.components, *galaxy.spheres], felt + own
        # Responders of one kind share their functions, so that the stars can share their library.
        functions = {}
        for kind in dict.fromkeys(map(type, responders)):
            shapes = np.hstack(
                [x[self._wanted] for each, x in zip(responders, vectors, strict=True) if type(each) is kind]
            )
            span = galaxy.team.lead("refine", partial(_span, shapes))
            functions[kind] = span, responses.basis.combined(span)
        for responder, part, each in zip(
            responders, responses.components + responses.echoes, vectors, strict=True
        ):
            span, combined = functions[type(responder)]
            first = _form(part, self.omega, each @ span @ span.T, len(self.roots))
            self._forms.append(_Form(responder, combined, each @ span, first))

    def values(self, sizes: Sizes) -> Array:
        galaxy, count = self.galaxy, len(self.roots)
        if sizes["basis"] != self._sizes["basis"]:
            return self._values(*self._find(galaxy.respond(sizes, self.focus())))
        if not self._forms:
            self._linearise()
        change = np.zeros(len(self), complex)
        for form in self._forms:
            names = {resolution.name for resolution in form.responder.resolutions}
            key = (
                form.responder,
                *(item for item in sizes.items() if item[0].removesuffix("_faded") in names),
            )
            if key not in self._known:
                response = form.responder.respond(sizes, form.functions, self.focus(), galaxy.team)
                self._known[key] = (
                    galaxy.team.lead("refine", partial(form, response, self.omega, count)) - form.first
                )
            change += self._known[key]
        shifts = self._factors * change
        shifts[count:] -= shifts[count:].imag * self._tilts  # the crossing slides along its line
        return self.here + shifts

    def leading(self, sizes: Sizes, name: str, counts: Sequence[float]) -> list[Array]:
        lost = np.zeros(len(self))
        if sizes != self._sizes:
            self.release()
            responses = self.galaxy.respond(sizes, self.focus())
            roots, crossings = self._find(responses)
            lost = np.where(self.vanished(self._values(roots, crossings)), np.nan, 0)
            self.roots = np.where(np.isnan(roots), self.roots, roots)
            self.crossings = [new or old for new, old in zip(crossings, self.crossings, strict=True)]
            self._rest(sizes, responses)
        return [
            lost + (self.here if n == sizes["basis"] else self._values(*self._find(self._responses, int(n))))
            for n in counts
        ]

    def effort(self, sizes: Sizes) -> Sizes:
        return {**sizes, "basis": self._forms[0].functions.size} if self._forms else sizes

    def hopeless(self, errors: Array) -> Array:
        return errors > np.append(STEADY * self.roots.imag, np.full(len(self.crossings), np.inf))

    def vanished(self, values: Array) -> Array:
        reach = np.append(_LINEAR * self.roots.imag, np.full(len(self.crossings), np.inf))
        return ~(np.abs(values - self.here) < reach)

    def budgets(self) -> Array:
        """Small enough to tell whether each belongs in the result, and infinite if it clearly does not."""
        window, (tolerance, limit_tolerance) = self.scan.window, self._tolerances
        clearance, wanted = window.clearance(self.roots), np.minimum(tolerance, FIRM * self.roots.imag)
        levels, gravities = self.here[len(self.roots) :].real, np.array([x.gravity for x in self.crossings])
        gaps = (
            np.array([levels[gravities == each].max() for each in gravities]).clip(
                -np.log(self.scan.heaviest)
            )
            - levels
        )
        return np.append(
            np.where(clearance < FIRM * window.imaginary[0], np.maximum(wanted, clearance), np.inf),
            np.where(gaps < _RIVALS, np.maximum(limit_tolerance, gaps), np.inf),
        )
