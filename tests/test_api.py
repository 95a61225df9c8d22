"""What a notebook user meets, bad input included."""

import pickle
import re

import numpy as np
import pytest
from references import disk_of, quiet_disk, reference, solved

import hpcmodes


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"m": -1}, "m"),
        ({"m": 2.5}, "m"),
        ({"omega_imag": (0.0, -0.1)}, "reversed"),
        ({"omega_imag": (1e-9, 1.0)}, "cannot be told from 0"),
        ({"omega_real": (2.0, 1.0)}, "reversed"),
        ({"omega_real": (0.0, np.nan)}, "omega_real"),
        ({"tolerence": 1e-4}, "tolerance"),
        ({"draws": 8}, "draws describes the disk, so give it to hpcmodes.disk"),
        ({"thickness": 0.1}, "thickness describes the disk"),
        ({"stability_limit": 0}, "call hpcmodes.find_limit"),
        ({"m": [1, 2]}, "a call for each order"),
        ({"tolerance": 0.0}, "tolerance"),
        ({"basis": 30, "rows": 20}, "rows"),
        ({"orbits": 100_000}, "memory"),
    ],
)
def test_bad_keywords_are_refused_by_name(keywords, cause):
    with pytest.raises(hpcmodes.InputError, match=cause):
        hpcmodes.find_modes(disk_of("vd96-III"), **keywords)


def test_a_name_is_not_a_disk():
    with pytest.raises(hpcmodes.InputError, match=r"hpcmodes\.disk"):
        hpcmodes.find_modes("vd96-III")


def test_numpy_numbers_and_integers_are_accepted():
    modes = hpcmodes.find_modes(
        disk_of("vd96-II"), np.int64(2), omega_real=np.array([0, 1]), omega_imag=[0.05, 1]
    )
    assert [mode.omega for mode in modes] == pytest.approx([reference("vd96-II", 2)[0][0]], abs=1e-4)


def test_shapes_keep_the_shape_of_their_arguments():
    mode, r = solved("vd96-III", 2)[0], np.linspace(0, 7, 6).reshape(2, 3)
    for values in (mode.density(r), mode.potential(r), mode.distribution(r, 0.1, 0.4)):
        assert values.shape == r.shape and np.isfinite(values).all()
    assert (np.isfinite(mode.pitch_angle(r)) == (r < 6)).all()
    assert np.ndim(mode.density(1)) == np.ndim(mode.distribution(1, 0, 0)) == 0
    assert mode.density(6.5) == 0 and mode.distribution(1, 9, 9) == 0
    with pytest.raises(hpcmodes.InputError, match="r should"):
        mode.density(-1)
    with pytest.raises(hpcmodes.InputError, match="Im omega"):
        mode.orbit_response(1, 0.1, 0.5, omega=0.5 - 0.1j)
    with pytest.raises(hpcmodes.InputError, match="an array of numbers"):
        mode.density("one")
    with pytest.raises(hpcmodes.InputError, match="do not go together"):
        mode.distribution([1, 2], [0, 0, 0], 0.5)


def test_a_mode_can_cross_to_another_process():
    mode = solved("vd96-III", 2)[0]
    twin = pickle.loads(pickle.dumps(mode))
    assert (twin.omega, twin.distribution(1, 0.1, 0.5)) == (mode.omega, mode.distribution(1, 0.1, 0.5))


def test_the_wrong_kind_of_object_is_named():
    mode = solved("vd96-III", 2)[0]
    with pytest.raises(hpcmodes.InputError, match="list of modes"):
        hpcmodes.follow(mode, [mode, mode])
    with pytest.raises(hpcmodes.InputError, match="cases"):
        hpcmodes.response_matrix(mode, 1j)


def test_negative_inert_mass_pushes_a_disk_off_centre_and_a_warning_says_so():
    """A Kuzmin disk of three times its potential's mass leaves a halo that repels it."""
    density = {"kind": "power", "central": 3 / (2 * np.pi), "scale": 1.0, "index": 3.0}
    dispersion = {"kind": "power", "central": 0.35, "scale": 1.0, "index": 0.5}
    stars = {"kind": "dehnen", "surface_density": density, "dispersion": dispersion}
    with pytest.warns(hpcmodes.HpcmodesWarning) as caught:
        disk = hpcmodes.disk(potential={"kind": "kuzmin", "mass": 1.0, "scale": 1.0}, df=stars, thickness=0.2)
        found = hpcmodes.find_modes(disk, 1, omega_imag=(0.3, 3.0), tolerance=1e-2)
    assert found
    assert any("m = 1 may be false" in str(w.message) and "disk pulls" in str(w.message) for w in caught)


def test_a_floor_in_the_wrong_units_is_not_taken_for_stability():
    disk = hpcmodes.disk("vd96-III", halo_to_disk=2.5, units={"length_kpc": 2, "velocity_kms": 200})
    with pytest.warns(hpcmodes.HpcmodesWarning, match="starts at 1000 km/s/kpc.*units of 100 km/s/kpc"):
        assert not hpcmodes.find_modes(disk, omega_imag=(10, 100))


@pytest.mark.filterwarnings("error")
def test_the_response_matrix_of_a_disk_has_the_eigenvalue_one_at_its_modes():
    modes = np.array([omega for omega, _ in reference("vd96-III", 2)])
    matrices = hpcmodes.response_matrix(disk_of("vd96-III"), [modes, modes + 0.1j], m=2)
    at_modes, beside = np.abs(np.linalg.eigvals(matrices) - 1).min(-1)
    # An eigenvalue moves some times as fast as omega, whose tolerance is 1e-4.
    assert at_modes.max() < 1e-3 and beside.min() > 0.03


def test_progress_runs_through_all_the_draws(monkeypatch, capsys):
    """Each draw alone may be too quick to show any."""
    monkeypatch.setattr("hpcmodes.runtime.progress._FIRST_LINE_AFTER", 0)
    monkeypatch.setattr("hpcmodes.runtime.progress._LINE_AT_LEAST_EVERY", 0)
    disk = quiet_disk("vd96-III", halo_to_disk=4.0, uncertainty={"halo_to_disk": 0.1}, draws=2)
    hpcmodes.find_modes(disk)
    done = re.findall(r"(\d)/3 cases done", capsys.readouterr().err)
    assert done == sorted(done) and {*done} >= {*"012"}


def test_the_steps_to_follow_may_be_a_generator():
    modes = solved("vd96-III", 2)
    assert hpcmodes.follow(modes[1], (modes for _ in range(2))) == [modes[1]] * 2


def test_a_limit_and_a_history_say_that_they_use_no_draw():
    disk = quiet_disk("vd96-III", halo_to_disk=6.0, uncertainty={"halo_to_disk": 0.1}, draws=2)
    with pytest.warns(hpcmodes.HpcmodesWarning, match="data allow, find the limits of disks with draw=1"):
        hpcmodes.find_limit(disk, growth_rate=0.05, tolerance=1e-2)
    with pytest.warns(hpcmodes.HpcmodesWarning, match="data allow, follow the disks"):
        hpcmodes.evolve(disk, lambda x, y, t: 1e-4 * x * y * t, [0, 1], tolerance=0.1)
