"""The model "sparc", on made-up galaxies whose stars, gas and halo are known."""

import numpy as np
import pytest
from astropy.table import Table, vstack
from mock_galaxies import MASS_TO_LIGHT, G, Galaxy, exponential_density, exponential_pull
from references import quiet_disk

from hpcmodes import InputError
from hpcmodes.campaign.plan import make_plan
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.inputs.sparc.files import matching, read_mass_model, stated_distance
from hpcmodes.inputs.storing import freeze
from hpcmodes.runtime.team import Team

GALAXY = Galaxy()
R = GALAXY.radii


def sparc(file, **keys):
    return quiet_disk("sparc", file=file, **{"match": False} | keys)


def density(disk, r, component=None):
    return disk.profiles(r, component).surface_density * disk.units.surface_density_msun_pc2


def test_the_defaults_give_the_galaxy_of_the_file(tmp_path):
    disk = quiet_disk("sparc", file=GALAXY.write(tmp_path, "NGC0001"))
    r = np.array([1.0, 3.0, 6.0, 8.0])
    assert (disk.label, disk.warnings()) == ("NGC0001", [])
    assert disk.thickness == pytest.approx(0.196 * 3.0**0.633, rel=1e-3)  # SBdisk is rounded
    assert 100 * disk.profiles(r).circular_velocity == pytest.approx(GALAXY.curve(r), abs=GALAXY.error)
    # `match` promises 5%.
    assert density(disk, r) == pytest.approx(exponential_density(r, GALAXY.mass, 3.0), rel=0.05)


def test_each_default_can_be_changed(tmp_path):
    disk = sparc(GALAXY.write(tmp_path), mass_to_light=0.25, toomre_q=2.0, thickness="100 pc", label="mine")
    asked = disk.profiles(3.0)
    assert (disk.label, disk.thickness) == ("mine", pytest.approx(0.1))
    assert asked.target_toomre_q == pytest.approx(2.0)
    assert asked.target_surface_density * disk.units.surface_density_msun_pc2 == pytest.approx(
        exponential_density(3.0, GALAXY.mass / 2, 3.0), rel=1e-3
    )


@pytest.mark.parametrize("hole", [0.0, 0.15], ids=["exponential", "with a hole"])
def test_the_gas_is_recovered_from_its_speeds(tmp_path, hole):
    """Taking away a smaller disk leaves a hole, in which the gas pulls outward and Vgas is negative."""
    disks = [(6e9, 4.0), (-hole * 6e9, 1.7)]
    pull = sum(exponential_pull(R, *each) for each in disks)
    assert (pull[0] < 0) == bool(hole)
    disk = sparc(GALAXY.write(tmp_path, Vgas=np.sign(pull) * np.sqrt(np.abs(pull))), gas=True)
    r, facts = np.linspace(2, 12, 6), disk.describe()
    # A potential blurs its density, so the 1% in the pull that the fit aims at allows several in Sigma.
    assert density(disk, r, "gas") == pytest.approx(sum(exponential_density(r, *d) for d in disks), rel=0.08)
    assert facts["gas_misfit"] < 0.01
    assert facts["gas_mass_msun"] == pytest.approx(6e9 * (1 - hole), rel=0.1)  # a tenth lies past the rows
    assert 100 * disk.profiles(r, "gas").sigma_r == pytest.approx(10, rel=1e-3)


def test_gas_that_no_smooth_disk_gives_is_reported(tmp_path):
    disk = sparc(GALAXY.write(tmp_path, Vgas=30.0 * (-1) ** np.arange(len(R))), gas=True)
    assert any("misses Vgas" in warning for warning in disk.warnings())
    assert (density(disk, R, "gas") >= 0).all()


def test_the_gas_does_not_count_as_starlight_that_the_rows_miss(tmp_path):
    # Of an exponential disk, (1 + x) exp(-x) lies beyond x scale lengths: 20% of the stars, 83% of the gas.
    file = Galaxy(mass=5e9, gas_mass=2e10, gas_scale=12.0, reach=9.0).write(tmp_path)
    alone, mixed = (sparc(file, gas=gas) for gas in (False, True))
    shares = [disk.describe()["surface_density_mass_without_rows"] for disk in (alone, mixed)]
    assert shares[1] == shares[0] == pytest.approx(0.2, abs=0.03)  # the outline's rings are wide
    assert not [warning for warning in mixed.warnings() if warning.startswith("SBdisk")]


def test_a_warning_names_the_column_of_the_file(tmp_path):
    assert any(each.startswith("Vobs: ") for each in sparc(Galaxy(reach=3.0).write(tmp_path)).warnings())


def test_a_file_without_gas_says_so(tmp_path):
    disk = sparc(GALAXY.write(tmp_path, Vgas=0 * R), gas=True)
    assert len(disk.components) == 1 and "Vgas is 0 in every row, so the disk has no gas" in disk.warnings()


def with_isothermal_halo(folder):
    """A light disk in a cored isothermal sphere. Gives the file, and the sphere's density in Msun/kpc^3."""
    galaxy, speed, core = Galaxy(mass=1.5e10), 180.0, 2.0
    columns = galaxy.columns()
    visible = MASS_TO_LIGHT * columns["Vdisk"] ** 2 + columns["Vgas"] ** 2
    halo = speed**2 * (1 - core / R * np.arctan(R / core))
    return galaxy.write(folder, Vobs=np.sqrt(visible + halo)), speed**2 / (4 * np.pi * G * (core**2 + R**2))


def test_the_live_halo_is_what_the_stars_and_gas_leave(tmp_path):
    file, truth = with_isothermal_halo(tmp_path)
    disk = sparc(file, live_halo=True, spin=0.3)
    (halo,), inner = disk.spheres, (R > 1.5) & (R < 10)
    # The fitted halo has an edge and its radii come from a grid, so its density is right to about a tenth.
    assert halo.density(R[inner]) * disk.units.mass_msun == pytest.approx(truth[inner], rel=0.15)
    assert disk.describe()["live_halo_misfit_kms"] < GALAXY.error and halo.spin == 0.3
    assert (halo.distribution(halo.potential.binding(R))[0] > 0).all()


def test_stars_that_leave_no_halo_are_refused_and_a_poor_fit_is_reported(tmp_path):
    file = GALAXY.write(tmp_path)
    with pytest.raises(InputError, match="leaves no halo to be live"):
        sparc(file, live_halo=True, mass_to_light=3.0)
    warnings = sparc(file, live_halo=True, mass_to_light=0.9).warnings()
    assert any("together miss the rotation curve" in warning for warning in warnings)


def test_a_result_keeps_the_fits_of_the_gas_and_the_halo(tmp_path):
    assert {"gas", "halo"} <= freeze(
        sparc(with_isothermal_halo(tmp_path)[0], gas=True, live_halo=True)
    ).keys()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sound_speed": "8 km/s"}, "no effect without gas = true"),
        ({"spin": 0.5}, "no effect without live_halo = true"),
        ({"gas": True, "sound_speed": 8}, 'with its unit, such as "8 km/s"'),
        ({"draws": 4, "draw": 2}, "not both"),
        ({"mass_to_light": 0}, "mass_to_light"),
    ],
)
def test_a_key_that_cannot_be_meant_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        sparc(GALAXY.write(tmp_path), **keys)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Vobs", "Vlos", "unclear which column is the Vobs"),
        ("kpc\tkm/s", "arcsec\tkm/s", "the Rad is in 'arcsec'"),
        ("\t4.00", "", "no numbers for SBbul"),
        ("\t4.00", "\t0.00", "line 3: the error should be above 0"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, message):
    file = GALAXY.write(tmp_path)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        sparc(file)


@pytest.mark.parametrize("gap", [",", ";", " | ", "  "])
def test_columns_are_found_by_their_headings_under_a_title(tmp_path, gap):
    names = [*reversed(GALAXY.columns())]
    rows = np.loadtxt(file := GALAXY.write(tmp_path))[:, ::-1] * np.where(np.array(names) == "Rad", 1e3, 1)
    header = "A made-up galaxy, at 10 Mpc\n\n" + gap.join(names).replace("Rad", "R[pc]")
    np.savetxt(tmp_path / "own.csv", rows, "%.2f", gap, header=header, comments="")
    np.testing.assert_allclose(read_mass_model(tmp_path / "own.csv")[:-1], read_mass_model(file)[:-1])


def test_a_row_that_lost_a_cell_is_not_read_askew(tmp_path):
    file = GALAXY.write(tmp_path)
    file.write_text(file.read_text().replace("\t4.00", "", 1))
    assert (read_mass_model(file).skipped, read_mass_model(file).radius[0]) == (1, R[1])


def test_one_table_of_all_galaxies_gives_the_disks_of_their_own_files(tmp_path):
    tables, units = [], ["kpc", *["km/s"] * 5, *["solLum/pc2"] * 2]
    for name, galaxy in (("NGC0001", GALAXY), ("F2-1", Galaxy(mass=2e10))):
        names = ["R", "Vobs", "e_Vobs", *list(galaxy.columns())[3:]]
        tables.append(Table(np.loadtxt(galaxy.write(tmp_path, name)), names=names, units=units))
        tables[-1].add_columns([name, 10.0], [0, 0], ["ID", "D"])
        tables[-1]["D"].unit = "Mpc"
    vstack(tables).write(tmp_path / "all.mrt", format="ascii.mrt")

    def planned(keys):
        (tmp_path / "run.toml").write_text(f'[disk]\nmodel = "sparc"\n[disk.parameters]\n{keys}')
        plan = make_plan(read_run_file(tmp_path / "run.toml"), Team())
        return {disk.label: disk.identity for disk in plan.disks}

    assert planned('file = "all.mrt"') == planned('file = "*_rotmod.dat"')
    assert list(planned('file = "all.mrt"\ngalaxy = ["f2*"]')) == ["F2-1"]
    assert sparc(tmp_path / "all.mrt", galaxy="NGC0001").label == "NGC0001"
    assert stated_distance(tmp_path / matching("all.mrt", tmp_path, "F2-1")[0]) == {"distance": 10.0}
    with pytest.raises(InputError, match="did you mean 'NGC0001'"):
        sparc(tmp_path / "all.mrt", galaxy="NGC1")


def test_rows_may_be_unordered_or_missing_and_saved_on_windows(tmp_path):
    file = GALAXY.write(tmp_path, Vobs=np.where(R[3] == R, np.nan, GALAXY.curve(R)))
    lines = file.read_text().splitlines()
    file.write_bytes("\r\n".join(lines[:2] + lines[:1:-1]).encode("utf-16"))
    rows = read_mass_model(file)
    assert rows.skipped == 1 and rows.radius.tolist() == np.delete(R, 3).tolist()


def test_a_pattern_is_no_single_disk(tmp_path):
    for name in "AB":
        GALAXY.write(tmp_path, name)
    with pytest.raises(InputError, match="matches 2 galaxies"):
        sparc(tmp_path / "*.dat")
    with pytest.raises(InputError, match="no file matches"):
        sparc(tmp_path / "C*.dat")
