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
