"""The families of disks that speed.py draws from, so that no single case can be tuned."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from galaxies import CORED, gas, stars
from mock_galaxies import Galaxy


@dataclass(frozen=True)
class Family:
    """`keywords` turns parameters into those of `hpcmodes.disk`, with any of `find_modes` under "search"."""

    keywords: Callable
    ranges: dict  # a tuple is an interval, and a list a choice
    twin: dict = field(default_factory=dict)  # the parameters in which a disk's plainer twin differs
    count: int = 5  # of disks, unless the command line gives one

    def draw(self, random):
        return {name: _pick(among, random) for name, among in self.ranges.items()}

    def twin_of(self, parameters):
        """Its numbers are off by a millionth, or it would find the other's tables in a cache."""
        nudged = {name: x * (1 + 1e-6) for name, x in parameters.items() if isinstance(x, float)}
        return parameters | nudged | self.twin


def _pick(among, random):
    if isinstance(among, list):
        return among[random.integers(len(among))]
    return float(f"{random.uniform(*among):.3g}")  # short, so that the printed disk is the one that was timed


def paper(m, **keys):
    return keys | {"search": {"m": m}}


def zang_damped(floor, **keys):
    return {"model": "zang", "search": {"omega_imag": (floor, 0.3)}} | keys


def cored(bulge=0.0, bulge_scale=None, gas_central=0.0, sound_speed=None, vertical_motion=False, **keys):
    """Stars in a cored potential, to which a Hernquist bulge or gas may be added."""
    sphere = [{"kind": "hernquist", "mass": bulge, "scale": bulge_scale}] if bulge else []
    fluid = [gas(central=gas_central, sound_speed=sound_speed)] if gas_central else []
    components = [stars(**keys), *fluid]
    return {"potential": CORED + sphere, "components": components, "vertical_motion": vertical_motion}


def in_halo(mass, scale, live=True, spin=0.0, **keys):
    halo = {"kind": "hernquist", "mass": mass, "scale": scale, "live": live, "spin": spin}
    return {"potential": [CORED[0], halo], "components": [stars(thickness=0.0, **keys)]}


def galaxy(speed, weight, core, rows, noise, full=False, draws=0):
    """A noisy table, written to the working folder. Mass goes as speed^4, and size as mass^0.27.

    `core` is in disk scales. A `full` galaxy has its gas, a live halo and an uncertain M/L and Q.
    """
    mass = 5e10 * (speed / 200) ** 4 * weight
    scale = 3 * (mass / 5e10) ** 0.27
    shape = {"gas_mass": 0.15 * mass, "gas_scale": 2 * scale, "rows": rows, "reach": 5 * scale}
    truth = Galaxy(speed, core * scale, 0, mass, scale, error=noise * speed, **shape)
    file = truth.write(Path.cwd(), f"Mock{speed}", np.random.default_rng(rows))
    keys = {"model": "sparc", "file": file, "gas": full, "live_halo": full, "draws": draws}
    return keys | ({"uncertainty": {"mass_to_light": "0.1 dex", "toomre_q": 0.2}} if full and draws else {})


PAPER = {"model": ["vd96-I", "vd96-II", "vd96-III", "vd96-IV"], "halo_to_disk": (2, 4), "m": [1, 2, 3]}
ZANG = {"nu": (3, 8), "q": (4, 8)}  # the dispersion is 1 / sqrt(q + 1)
MIYAMOTO = {"model": ["miyamoto"], "n": [2, 3, 4, 5, 6]}
EXPONENTIAL = {"model": ["cored-exponential"], "n": [4, 5, 6, 7, 8], "alpha": (0.3, 0.42)}
STARS = {"central": (0.15, 0.2), "sigma": (0.38, 0.48)}
LAYER = STARS | {"thickness": (0.02, 0.1)}
BULGE = LAYER | {"bulge": (0.03, 0.15), "bulge_scale": (0.2, 0.4)}
GAS = LAYER | {"gas_central": (0.008, 0.02), "sound_speed": (0.06, 0.12)}
HALO = STARS | {"mass": (11, 17), "scale": (6, 8)}
TABLE = {"speed": (60, 280), "weight": (0.4, 0.9), "core": (0.2, 1), "rows": [12, 20, 30, 50]}
TABLE |= {"noise": (0.015, 0.04)}

FAMILIES = {
    "paper": Family(paper, PAPER),
    "zang": Family(dict, {"model": ["zang"], "active_fraction": (0.8, 1)} | ZANG),
    "isochrone": Family(dict, {"model": ["isochrone"], "k": list(range(6, 13))}),
    "miyamoto": Family(dict, MIYAMOTO | {"ramp": (0.1, 0.4)}),
    "miyamoto-jump": Family(dict, MIYAMOTO | {"ramp": [0], "active_fraction": (0.8, 1)}),
    "exponential": Family(dict, EXPONENTIAL | {"j0": (0.05, 0.3)}),
    "exponential-jump": Family(dict, EXPONENTIAL | {"j0": [0]}),
    "dehnen": Family(cored, LAYER),
    "shu": Family(cored, LAYER | {"kind": ["shu"]}, twin={"kind": "dehnen"}),
    "bulge": Family(cored, BULGE, twin={"bulge": 0}),
    "gas": Family(cored, GAS, twin={"gas_central": 0}),
    "vertical": Family(cored, BULGE | {"vertical_motion": [True]}, twin={"vertical_motion": False}),
    "live": Family(in_halo, HALO, twin={"live": False}, count=3),
    "spin": Family(in_halo, HALO | {"spin": (0.2, 0.8)}, twin={"spin": 0}, count=3),
    "damped": Family(zang_damped, {"active_fraction": (0.55, 0.75), "floor": (-0.06, -0.03)}, count=3),
    "galaxy": Family(galaxy, TABLE),
    "draws": Family(galaxy, TABLE | {"full": [True], "draws": [8]}, twin={"draws": 0}, count=3),
}
