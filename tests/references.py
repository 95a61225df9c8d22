"""The reference cases of tests/data, and the comparison with them."""

import csv
import warnings
from functools import cache
from pathlib import Path

import hpcmodes

DATA = Path(__file__).parent / "data"
MODES = list(csv.DictReader((DATA / "modes.csv").read_text().splitlines()))
LIMITS = list(csv.DictReader((DATA / "limits.csv").read_text().splitlines()))

PAPER_CASES = [(f"vd96-{model}", m) for model in ("I", "II", "III", "IV") for m in range(5)]
# Each case's model, its keywords, and the floor in Im omega above which the reference is complete.
OTHER_CASES = {
    "vd96-III-softened": ("vd96-III", {"softening": 0.05}, 0.02),
    **{f"zang-{nu}": ("zang", {"nu": nu}, 0.05) for nu in (4, 6, 8)},
    **{f"isochrone-{k}": ("isochrone", {"k": k}, 0.07) for k in (9, 12)},
    "miyamoto": ("miyamoto", {}, 0.08),
    "cored-exponential": ("cored-exponential", {}, 0.17),
}


def quiet_disk(*args, **keywords):
    """A disk, without the warning that its halo dips below zero."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hpcmodes.HpcmodesWarning)
        return hpcmodes.disk(*args, **keywords)


@cache
def disk_of(case):
    model, keywords, _ = OTHER_CASES.get(case, (case, {}, None))
    return quiet_disk(model, **keywords)


def reference(case, m):
    """Each mode's omega and uncertainty, the fastest growing first."""
    rows = (row for row in MODES if (row["case"], int(row["m"])) == (case, m))
    return [(complex(float(r["omega_real"]), float(r["omega_imag"])), float(r["uncertainty"])) for r in rows]


@cache
def solved(case, m, **numerics):
    """The modes of a case. The paper's models get the default window, and any warning is an error."""
    window = {"omega_imag": (OTHER_CASES[case][2], 2.0)} if case in OTHER_CASES else {}
    disk = disk_of(case)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return hpcmodes.find_modes(disk, m, **window, **numerics)
