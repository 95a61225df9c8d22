"""A distribution written in Python works in other processes, in threads, and with few digits."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from references import quiet_disk

from hpcmodes import find_modes
from hpcmodes.disks.distributions.user import UserFunction
from hpcmodes.errors import HpcmodesWarning
from hpcmodes.inputs.keywords import make_disk

KUZMIN = {"kind": "kuzmin", "mass": 1, "scale": 1}


def test_a_named_function_reaches_another_process_as_it_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stars.py").write_text("def f(E, J, level): return level * E**2")
    disk = make_disk(potential=KUZMIN, df={"function": "stars:f", "parameters": {"level": 0.05}})
    (tmp_path / "stars.py").write_text("raise SystemExit")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).profiles(0.0).surface_density)"
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(disk))
    assert float(printed) == pytest.approx(0.1 * np.pi / 3)


@pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")
def test_a_disk_of_tables_and_components_pickles_with_its_draws():
    r = np.linspace(0.3, 6, 12)
    density = {"radii": r, "values": 0.1 * np.exp(-np.hypot(r, 1))}
    terms = [{"energy_power": 4}, {"energy_power": 4, "j_power": 2}]
    disk = make_disk(
        potential=[
            {"radii": r, "values": r / np.hypot(r, 1), "errors": np.full(12, 0.01)},
            {"kind": "plummer", "mass": 1, "scale": 2, "live": True},
        ],
        components=[
            {"kind": "dehnen", "surface_density": density, "toomre_q": 2, "match": True},
            {"kind": "fit", "surface_density": density, "terms": terms, "energy_offset": 1},
            {"kind": "gas", "surface_density": density, "sound_speed": 0.05},
        ],
        r_max=6,
        draws=1,
    )
    copy = pickle.loads(pickle.dumps(disk))
    assert copy.profiles(1.0).surface_density == disk.profiles(1.0).surface_density
    assert copy.origin.recipe.drawn(1).build().origin.drawn


def test_threads_that_overlap_leave_standard_output_as_it_was(capsys):
    inside, before = [threading.Event(), threading.Event()], sys.stdout
    leave = [threading.Event(), threading.Event()]

    def f(energy, momentum, which):
        inside[which].set()
        assert leave[which].wait(60)
        print("chatter")
        return energy

    with ThreadPoolExecutor(2) as pool:
        calls = []
        for which in (0, 1):
            calls.append(pool.submit(UserFunction(f, None, {"which": which}), np.ones(1), np.ones(1)))
            assert inside[which].wait(60)
        print("a result")
        for which in (0, 1):  # the first in is the first out, which nested redirections get wrong
            leave[which].set()
            calls[which].result()
    assert sys.stdout is before
    assert tuple(capsys.readouterr()) == ("a result\n", "chatter\nchatter\n")


def rounded(model, **keys):
    exact = quiet_disk(model)
    with pytest.warns(HpcmodesWarning) as caught:
        disk = make_disk(df=lambda *orbit: exact.equilibrium.distribution(*orbit).astype(np.float32), **keys)
    assert any("returns float32" in str(warning.message) for warning in caught)
    return exact, disk


@pytest.mark.parametrize(
    ("model", "potential"),
    [("miyamoto", KUZMIN), ("cored-exponential", {"kind": "logarithmic", "velocity": 1})],
)
def test_a_function_in_single_precision_has_sound_derivatives(model, potential):
    exact, disk = rounded(model, potential=potential)
    random = np.random.default_rng(0)
    orbits = exact.equilibrium.at_apocentre(random.uniform(0.3, 4, 500), random.uniform(0.5, 1, 500))
    for truth, found in zip(*(each.equilibrium.gradient(*orbits) for each in (exact, disk)), strict=True):
        assert np.abs(found - truth).max() < 3e-4 * np.abs(truth).max()  # ten times eps^(2/3)


@pytest.mark.slow
def test_a_function_in_single_precision_gives_the_modes():
    exact, disk = rounded("miyamoto", potential=KUZMIN)
    truth, found = (find_modes(each, omega_imag=(0.1, 1), tolerance=5e-4)[0] for each in (exact, disk))
    assert found.converged
    assert abs(found.omega - truth.omega) < found.error + truth.error
