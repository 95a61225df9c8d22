"""The keys of spheres: their units, tables, sweeps and results."""

import numpy as np
import pytest
from commandline import write_run
from mock_galaxies import UNITS, G, Galaxy
from references import quiet_disk

import hpcmodes
from hpcmodes import InputError
from hpcmodes.cli import main
from hpcmodes.disks.potentials.analytic import Hernquist
from hpcmodes.inputs.storing import freeze

STARS = {"kind": "dehnen", "surface_density": {"kind": "exponential", "mass": 1, "scale": 2}, "toomre_q": 2}
HALO = {"kind": "hernquist", "mass": 60, "scale": 10}
ROWS = np.geomspace(0.003, 300, 60)
HERNQUIST = 1e10 / (2e9 * np.pi * ROWS * (1 + ROWS) ** 3)  # in Msun/pc^3, for a scale of 1 kpc


def with_term(term):
    return quiet_disk(None, potential=[term, HALO], df=STARS, units=UNITS)


def test_a_table_of_densities_gives_the_potential_and_the_stars_of_its_formula(tmp_path):
    np.savetxt(
        file := tmp_path / "bulge.txt", np.c_[1e3 * ROWS, 1e9 * HERNQUIST], header="r[pc] rho[Msun/kpc^3]"
    )
    disks = [
        with_term({"kind": "density-table", "file": file, "live": True}),
        with_term({"kind": "dehnen", "mass": "1e10 Msun", "scale": "1000 pc", "slope": 1, "live": True}),
    ]
    (table,), (formula,), r = *(disk.spheres for disk in disks), np.geomspace(0.1, 100, 9)
    # The core that the fit puts inside the first row lacks 1e-3 of the mass inside 0.1 kpc at most.
    assert table.pull(r) == pytest.approx(r * r * Hernquist(G * 1e6, 1).omega_squared(r), rel=1e-3)
    ours, exact = (each.distribution(each.potential.binding(r))[0] for each in (table, formula))
    assert ours == pytest.approx(exact, rel=2e-3, abs=0)


def test_rows_of_zero_end_a_sphere():
    inside = ROWS < 2
    table = {"kind": "density-table", "radii": ROWS, "values": HERNQUIST * inside, "unit": "Msun/pc^3"}
    (sphere,), far = with_term(table | {"live": True}).spheres, np.array([50.0])
    edge = (ROWS[inside][-1] + ROWS[~inside][0]) / 2
    # The edge is 6% of its radius wide, and the whole sphere would have over twice the mass.
    assert far * sphere.pull(far) == pytest.approx(G * 1e6 * (edge / (1 + edge)) ** 2, rel=0.02)


def test_a_noisy_table_is_smoothed_enough_to_be_live():
    values = HERNQUIST * np.exp(np.random.default_rng(0).normal(0, 0.05, len(ROWS)))
    table = {"kind": "density-table", "radii": ROWS, "values": values, "unit": "Msun/pc^3", "live": True}
    assert with_term(table).spheres[0].density(ROWS) == pytest.approx(1e9 * G / 1e4 * HERNQUIST, rel=0.1)


def test_a_cored_bulge_in_a_cusp_is_accepted_with_a_caveat():
    disk = with_term({"kind": "plummer", "mass": 1, "scale": 0.5, "live": True, "name": "bulge"})
    (caveat,) = (each for each in disk.caveats if each.code == "negative-f")
    assert caveat.message.startswith("bulge: ") and not caveat.undermines and caveat.facts["share"] < 1e-4


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"kind": "einasto", "mass": 1, "scale": 1, "index": 0.17}, "give 1 / alpha"),
        ({"kind": "sersic", "mass": 1, "scale": 1}, "index"),
        ({"kind": "dehnen", "mass": 1, "scale": 1, "slope": 3}, "slope"),
        ({"kind": "miyamoto-nagai", "mass": 1, "scale": 1, "height": 0.1, "live": True}, "only a sphere"),
        ({"kind": "density-table", "radii": ROWS, "values": HERNQUIST}, "set unit"),
        (
            {"kind": "density-table", "radii": ROWS, "values": HERNQUIST, "unit": "Msun/pc^2"},
            "cannot be conv",
        ),
    ],
)
def test_bad_terms_are_refused(term, message):
    with pytest.raises(InputError, match=message):
        with_term(term)


def test_sparcs_live_bulge_has_the_mass_of_its_light(tmp_path):
    galaxy = Galaxy(core=0.7)
    r, light = galaxy.radii, 8e9 * galaxy.radii**2 / (galaxy.radii**2 + 0.8**2) ** 1.5 * G
    disk = quiet_disk(
        "sparc",
        file=galaxy.write(tmp_path, Vbul=np.sqrt(light)),
        live_bulge=True,
        live_halo=True,
        match=False,
    )
    halo, bulge = disk.spheres
    assert (halo.name, bulge.name) == ("halo", "bulge") and "bulge" in freeze(disk)
    # The light is Plummer's, which has a tenth of its mass in a tail that a Sersic sphere lacks.
    assert 1e4 * bulge.pull(r) == pytest.approx(0.7 * light, rel=0.1)
    assert not quiet_disk("sparc", file=galaxy.write(tmp_path), live_bulge=True, match=False).spheres


@pytest.mark.slow
def test_a_sweep_is_stored_and_a_live_dehnen_halo_has_the_modes_of_hernquists(tmp_path):
    run = write_run(
        tmp_path,
        f"""
        [disk]
        softening = 0.1
        softening_kernel = ["spline", "Wendland"]
        potential = [
          {{ kind = "miyamoto-nagai", mass = 1.6, scale = 1.1, height = 0.2 }},
          {{ kind = "dehnen", mass = 14, scale = 7, slope = [1, 0.5], live = true }},
          {{ kind = "density-table", radii = {ROWS.tolist()}, values = {(1e-12 * HERNQUIST).tolist()} }},
        ]
        [disk.df]
        kind = "dehnen"
        toomre_q = 1.4
        surface_density = {{ kind = "exponential", mass = 1.2, scale = 1, core = 0.3 }}
        [search]
        omega_imag = [0.02, 0.5]
        [numerics]
        tolerance = 3e-3
        """,
    )
    assert main(["run", str(run)]) == 0
    cases = hpcmodes.load(run.with_suffix(".h5")).cases
    assert [case.disk.softening_kernel for case in cases] == ["spline", "spline", "wendland", "wendland"]
    terms = [{"kind": "kuzmin", "mass": 1.6, "scale": 1.3}, HALO | {"mass": 14, "scale": 7, "live": True}]
    stars = STARS | {
        "toomre_q": 1.4,
        "surface_density": {"kind": "exponential", "mass": 1.2, "scale": 1, "core": 0.3},
    }
    disk = quiet_disk(None, potential=terms, df=stars, softening=0.1, softening_kernel="spline")
    stored, direct = cases[0].modes[0], hpcmodes.find_modes(disk, omega_imag=(0.02, 0.5), tolerance=3e-3)[0]
    assert stored.omega == pytest.approx(direct.omega, abs=1e-6)  # the same problem, at the same sizes
    assert abs(cases[1].modes[0].omega - stored.omega) > 5 * stored.error
    assert np.abs(np.linalg.eigvals(hpcmodes.response_matrix(cases[0], stored.omega)) - 1).min() < 3e-3
