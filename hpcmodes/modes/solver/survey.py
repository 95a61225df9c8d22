"""A galaxy's responses at one set of sizes, with the census of their roots."""

from dataclasses import dataclass

import numpy as np

from hpcmodes.response.galaxy import Galaxy, Responses
from hpcmodes.response.poles import Focus
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.census import Census, Scan, take_census
from hpcmodes.search.dispersion import Relation


def relation(responses: Responses, size: int | None = None, near_axis: bool = False) -> Relation:
    """G C(omega) in the first `size` basis functions: exactly what a solve with only those gives."""
    return Relation(
        responses.response(size, near_axis),
        np.array([responses.gravity(index, size) for index in range(len(responses.gravities))]),
        [responses.echo(index, size) for index in range(len(responses.echoes))],
        responses.unstable_poles,
        max(responses.layers) + 1,
    )


@dataclass(frozen=True)
class Survey:
    sizes: Sizes
    responses: Responses
    census: Census


def survey(galaxy: Galaxy, scan: Scan, sizes: Sizes, focus: Focus) -> Survey:
    """Compute the responses, and scan them."""
    responses = galaxy.respond(sizes, focus)
    census = take_census(relation(responses), relation(responses, near_axis=True), scan, galaxy.team)
    return Survey(sizes, responses, census)
