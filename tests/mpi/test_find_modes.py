"""The Python API on a communicator."""

import pytest

import hpcmodes

pytestmark = pytest.mark.mpi(min_size=2)


def test_every_rank_gets_the_modes_that_one_process_finds():
    from mpi4py import MPI

    disk = hpcmodes.disk("vd96-III", halo_to_disk=2.5)
    together = [mode.omega for mode in hpcmodes.find_modes(disk, m=2, comm=MPI.COMM_WORLD)]
    assert len(together) == 3
    assert together == pytest.approx([mode.omega for mode in hpcmodes.find_modes(disk, m=2)], abs=1e-9)


def test_a_second_census_in_the_same_basis_keeps_the_ranks_in_step():
    from mpi4py import MPI

    from hpcmodes.campaign.parallel.mpi_team import MpiTeam
    from hpcmodes.modes.solver.problem import Problem
    from hpcmodes.search.settings import Numerics, Search

    team = MpiTeam(MPI.COMM_WORLD)
    problem = Problem([hpcmodes.disk("vd96-III")], Search(), Numerics(), team)
    sizes, focus, sent = problem.resolutions.start, problem.scan.window.focus(None), []
    for _ in range(2):
        problem.galaxy.respond(sizes, focus)
        sent.append(team.ledger.totals["orbits"]["bytes"])
    assert sent[0] == sent[1] > 0  # the orbits were traced once


@pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")
def test_the_ranks_share_a_search_below_the_real_axis():
    from mpi4py import MPI

    disk = hpcmodes.disk("vd96-II", halo_to_disk=3.0)
    search = {"m": 1, "omega_real": (0.1, 0.3), "omega_imag": (-0.01, 0.1)}
    (together,), (alone,) = (
        hpcmodes.find_modes(disk, **search, comm=comm) for comm in (MPI.COMM_WORLD, None)
    )
    assert together.growth_rate < 0 and together.omega == pytest.approx(alone.omega, abs=alone.error)


def test_a_rank_that_lacks_the_memory_stops_them_all(monkeypatch):
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 1:
        monkeypatch.setattr("hpcmodes.runtime.memory._limits", lambda: [(10**6, "this node has")])
    disk = hpcmodes.disk("vd96-III")
    with pytest.raises(hpcmodes.InputError, match="not enough memory"):
        hpcmodes.find_modes(disk, comm=MPI.COMM_WORLD)
    with pytest.raises(hpcmodes.InputError, match="not enough memory"):
        hpcmodes.evolve(disk, lambda x, y, t: 1e-4 * x * y, [0, 1], comm=MPI.COMM_WORLD)


@pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")
def test_the_ranks_stay_in_step_through_the_draws_even_past_a_dropped_one():
    from mpi4py import MPI

    disk = hpcmodes.disk(
        "vd96-III", halo_to_disk=3.0, softening=0.01, uncertainty={"softening": 0.1}, draws=3
    )
    together, alone = (hpcmodes.find_modes(disk, comm=comm).summary() for comm in (MPI.COMM_WORLD, None))
    assert 0 < together["draws_dropped"] == alone["draws_dropped"] < 3
    assert together["growth_rate_median"] == pytest.approx(alone["growth_rate_median"], abs=1e-9)
