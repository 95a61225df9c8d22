"""Slow modes of Zang's disk, which amplifies whatever a grid turns from trailing into leading."""

from types import SimpleNamespace

import numpy as np
import pytest
from references import quiet_disk

import hpcmodes
from hpcmodes.modes.solver.next_census import unsettled


def test_a_small_basis_and_few_rows_reflect_no_wave():
    sizes = {"basis": 31, "rows": 76, "velocities": 44, "rays": 8, "orbits": 50, "harmonics": 9}
    disk = quiet_disk("zang", nu=3)
    with pytest.warns(hpcmodes.HpcmodesWarning, match="not converged"):
        [mode] = hpcmodes.find_modes(disk, omega_imag=(0.01, 0.1), **sizes)
    # With neither taper nor rings, 100 functions and 420 rows give this, and these sizes miss it by 7e-3.
    assert abs(mode.omega - (0.86702 + 0.02185j)) < min(mode.error, 1e-3)


@pytest.mark.slow
def test_the_slow_mode_of_a_soft_edge_is_that_of_another_solver():
    _, slow = hpcmodes.find_modes(quiet_disk("zang", nu=5))
    # From an independent action-angle solver, whose last two resolutions differ by 1.2e-4.
    assert slow.converged and abs(slow.omega - (0.77815 + 0.04914j)) < slow.error + 1.2e-4


@pytest.mark.slow
def test_a_mode_just_above_the_floor_converges_to_what_the_orbit_sum_gives():
    *_, slow = modes = hpcmodes.find_modes(quiet_disk("zang", nu=8), cross_check=True)
    assert len(modes) == 3 and modes.complete and slow.converged
    # The action-angle matrix has no rows, and an error of its own that is about as large.
    assert slow.cross_check < 2 * slow.error


@pytest.mark.slow
def test_the_slow_mode_of_a_shallow_groove_is_not_lost_at_a_loose_tolerance():
    groove = {"kind": "groove", "j": 4, "width": 0.1, "depth": 0.035}
    disk = quiet_disk("zang", nu=8, q=11.44, active_fraction=0.55, modifiers=[groove])
    modes = hpcmodes.find_modes(disk, omega_imag=(0.025, 1), tolerance=1e-3)
    # Release 1.1 finds this at its default tolerance, with neither taper nor rings.
    assert min(abs(mode.omega - (0.4674 + 0.0320j)) for mode in modes) < 1e-3


def test_a_rejected_root_is_borne_out_only_by_a_kept_root_of_its_own_disk():
    roots = SimpleNamespace(roots=np.array([0.5 + 0.03j, 0.9 + 0.1j]), members=np.array([1, 0]))
    kept, dropped = (SimpleNamespace(quantity=roots, dropped=each) for each in ({}, {0: "rows"}))
    assert not unsettled(kept, []) and not unsettled(kept, [(0.51 + 0.03j, 1)])
    assert unsettled(kept, [(0.51 + 0.03j, 0)]) and unsettled(dropped, [(0.51 + 0.03j, 1)])
