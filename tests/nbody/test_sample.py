"""Start files, against closed forms, Jeans's equation and sums over the particles themselves."""

import astropy.units as u
import h5py
import numpy as np
import pytest
from commandline import call, write_run
from particles import GALAXY, cylindrical
from references import quiet_disk

import hpcmodes
from hpcmodes.caveats.caveat import codes

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")


def direct_pull(particles, points, softening):
    offsets = particles.position - points[:, None]
    return np.einsum("pn,pnk->pk", particles.mass * (np.sum(offsets**2, 2) + softening**2) ** -1.5, offsets)


def test_the_isochrone_disk_has_its_own_mass_profile_and_obeys_the_virial_theorem():
    """Random points would miss by 3e-3, and the tables' trapezoids by up to 2e-3."""
    particles = hpcmodes.sample(quiet_disk("isochrone"), 60_000)
    r, v_r, v_theta = cylindrical(particles)
    for edge in (0.3, 1.0, 3.0, 20.0):
        assert particles.mass[r < edge].sum() == pytest.approx(1 - np.arcsinh(edge) / edge, abs=2e-3)
    s = np.hypot(1, r)
    assert np.mean(v_r**2 + v_theta**2) == pytest.approx(np.mean(r * r / (s * (1 + s) ** 2)), rel=3e-3)
    assert len({*particles.mass}) == 1 and not particles.position[:, 2].any()
    assert abs(np.mean(np.exp(2j * np.arctan2(*particles.position.T[1::-1])))) < 0.1 / np.sqrt(len(r))


def test_a_narrow_groove_stays_sharp():
    groove = {"kind": "groove", "j": 3.0, "width": 0.05, "depth": 1.0, "shape": "gaussian"}
    r, _, v_theta = cylindrical(hpcmodes.sample(quiet_disk("zang", modifiers=[groove]), 200_000))
    inside, beside = (np.sum(np.abs(r * v_theta - j) < 0.01) for j in (3.0, 3.3))
    assert inside < 0.06 * beside


def test_copies_cancel_the_lower_orders_and_the_seed_decides():
    disk = quiet_disk("vd96-I")
    one, same, other = (hpcmodes.sample(disk, 3001, seed, copies=3) for seed in (1, 1, 2))
    place = one.position[:, 0] + 1j * one.position[:, 1]
    assert len(one) == 3000 and np.abs([place.sum(), np.sum(place**2)]).max() < 1e-9
    assert np.array_equal(one.velocity, same.velocity) and not np.allclose(one.velocity, other.velocity)
    assert np.abs(place).max() <= 6


def test_a_live_halo_has_hernquists_profile_its_spin_and_the_pressure_that_holds_it():
    halo = {"kind": "hernquist", "mass": 8.0, "scale": 8.0, "live": True, "spin": 0.4, "name": "halo"}
    disk = quiet_disk(**GALAXY | {"potential": [GALAXY["potential"][0], halo]})
    particles = hpcmodes.sample(disk, {"stars": 1000, "halo": 100_000})
    own = particles.component == "halo"
    x, v, mass = particles.position[own], particles.velocity[own], particles.mass[own]
    r = np.linalg.norm(x, axis=1)
    for edge in (1.0, 8.0):
        assert mass[r < edge].sum() == pytest.approx(8 * (edge / (edge + 8)) ** 2, rel=3e-3)
    assert np.mean(np.sign(np.cross(x, v)[:, 2])) == pytest.approx(0.4, abs=1e-3)
    virial = np.mean(r * r * disk.equilibrium.potential.omega_squared(r))
    assert 3 * np.mean(v**2, axis=0) == pytest.approx([virial] * 3, rel=5e-3)
    assert codes(particles.caveats) == ["flat-start"]


def test_the_rigid_field_and_the_softened_particles_give_the_whole_force():
    """Softening takes a tenth of the disk's pull here. Averaged round a ring, the noise is under 3e-3."""
    potential = [GALAXY["potential"][0], GALAXY["potential"][1] | {"live": True}]
    disk = quiet_disk(**GALAXY | {"potential": potential, "softening": 0.15})
    particles, turns = hpcmodes.sample(disk, 100_000), np.arange(12) * np.pi / 6
    outward = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    for r in (0.7, 2.0, 5.0):
        force = direct_pull(particles, r * outward, 0.15) + particles.rigid_acceleration(r * outward)
        whole = -r * disk.equilibrium.potential.omega_squared(np.array(r))
        assert np.sum(force * outward, axis=1).mean() == pytest.approx(whole, rel=5e-3)


def test_the_command_writes_what_gadget_and_arepo_open(tmp_path):
    run = write_run(tmp_path, '[disk]\nmodel = "vd96-III"\n[units]\nlength_kpc = 2\nvelocity_kms = 200')
    path = tmp_path / "start.hdf5"
    done = call("sample", run, "--count", "3e3", "--copies", 3, "-o", path)
    assert done.returncode == 0 and "start.rigid.txt" in done.stdout
    particles = hpcmodes.sample(quiet_disk("vd96-III"), 3000, copies=3)
    with h5py.File(path) as file:
        header, stars = file["Header"].attrs, file["PartType2"]
        assert {"MassTable", "Time", "Redshift", "BoxSize", "NumFilesPerSnapshot", "Flag_Sfr"} < {*header}
        assert (
            header["NumPart_ThisFile"].tolist() == header["NumPart_Total"].tolist() == [0, 0, 3000, 0, 0, 0]
        )
        assert header["Flag_DoublePrecision"] == 0 and stars["Coordinates"].dtype == "f4"
        assert len({*stars["ParticleIDs"][:]}) == 3000
        assert np.allclose(stars["Velocities"], 200 * particles.velocity)
        assert np.allclose(
            stars["Masses"], particles.mass * 2 * 200**2 / 43009.17, atol=0
        )  # G in these units
    r, _, inward, _ = np.loadtxt(tmp_path / "start.rigid.txt").T
    assert np.allclose(inward, particles.rigid_acceleration(np.outer(r / 2, [1, 0, 0]))[:, 0] * 200**2 / 2)
    assert "--overwrite" in call("sample", run, "-o", path).stderr
    assert "start.rigid.txt exists" in call("sample", run, "-o", tmp_path / "start.txt").stderr
    assert "is a folder" in call("sample", run, "-o", tmp_path).stderr
    assert "sweeps 2 disks" in call("sample", write_run(tmp_path), "-o", path).stderr


GAS = {"kind": "gas", "surface_density": GALAXY["df"]["surface_density"], "sound_speed": 0.05}


def test_the_rigid_field_converts_points_that_have_a_unit():
    particles = hpcmodes.sample(quiet_disk("vd96-III", units={"length_kpc": 2, "velocity_kms": 200}), 100)
    expected = particles.rigid_acceleration([1.5, 0, 0])
    assert particles.rigid_acceleration([3000, 0, 0] * u.pc) == pytest.approx(expected)


def test_a_start_that_cannot_be_written_leaves_the_earlier_field(tmp_path):
    (tmp_path / "start.hdf5").mkdir()
    (table := tmp_path / "start.rigid.txt").write_text("earlier")
    with pytest.raises(hpcmodes.InputError, match="cannot be written"):
        hpcmodes.sample(quiet_disk("vd96-III"), 100).write(tmp_path / "start.hdf5")
    assert table.read_text() == "earlier" and len([*tmp_path.iterdir()]) == 2


@pytest.mark.parametrize(
    ("disk", "keys", "message"),
    [
        ({"potential": GALAXY["potential"], "components": [GAS]}, {}, "is gas"),
        ({"model": "zang", "j_out": None}, {}, "infinite"),
        ({"model": "zang"}, {"count": 2, "copies": 3}, "too small"),
        ({"model": "zang"}, {"count": {"halo": 10}}, "each of stars"),
        ({"model": "zang"}, {"count": 1e15}, "memory"),
        ({"model": "zang"}, {"seed": -1}, "seed"),
        ({"model": "zang"}, {"sphere_radius": 0.1}, "outside the disk"),
    ],
)
def test_what_cannot_be_sampled_is_refused(disk, keys, message):
    with pytest.raises(hpcmodes.InputError, match=message):
        hpcmodes.sample(quiet_disk(**disk), **keys)
