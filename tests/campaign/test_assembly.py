"""One result written in stretches, by a team whose members here take turns in one process."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import toy_solver
from commandline import SWEEP, call, contents, litter, succeeds, write_run

from hpcmodes.campaign.store import assembly, hdf5
from hpcmodes.campaign.store.files import Parts, Store
from hpcmodes.campaign.store.result import load
from hpcmodes.modes.records import Table
from hpcmodes.runtime.team import Team

TOY = toy_solver.solve


def with_a_sphere(disks, search, numerics, team):
    """The toy, with a table that all tasks share, and one for odd m and another for even m."""
    solution, radius = TOY(disks, search, numerics, team), np.arange(300.0)
    sphere = {
        "sphere/pull": Table(np.outer(radius, radius) + search.m % 2, ("radius", "n"), "toy sphere"),
        "sphere/static": Table(np.outer(radius, radius), ("radius", "n"), "toy sphere"),
        "sphere/radius": Table(radius, ("radius",), "toy radii"),
    }
    return replace(solution, tables=solution.tables | sphere)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """What one process makes of twelve tasks."""
    folder = tmp_path_factory.mktemp("alone")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(toy_solver, "solve", with_a_sphere)
        succeeds(call("run", write_run(folder, SWEEP.replace("[1, 2, 3]", str(list(range(12)))))))
    return folder / "run.h5"


@pytest.fixture
def stretches(monkeypatch):
    """Whether each stretch that is written holds."""
    held, write = [], assembly.write_stretch

    def watched(*arguments):
        held.append((patches := write(*arguments)) is not None)
        return patches

    monkeypatch.setattr(assembly, "write_stretch", watched)
    return held


def assemble(source, output, ranks, measured=None):
    store, head, team = Store(output), Store(source).result_head(), Team()
    team.size = ranks
    store.make_room()
    keys = [task.key for task in head.tasks]
    whole = assembly.Assembly(store, keys, lambda i: dict.fromkeys(keys[i::ranks], source), measured=measured)
    whole.publish(team, lambda: head, several_machines=True)
    assert contents(output) == contents(source)
    assert litter(output) == []
    return output


@pytest.mark.parametrize("ranks", [2, 5, 64])
def test_any_team_writes_what_one_process_does(alone, tmp_path, stretches, ranks, capsys):
    assemble(alone, tmp_path / "out.h5", ranks)
    assert (stretches, capsys.readouterr().err) == ([True] * min(ranks, 12), "")


def test_tables_that_tasks_share_are_stored_once(alone, tmp_path):
    for path in (alone, assemble(alone, tmp_path / "out.h5", 3)):
        # Three tables of 720 kB, where twelve copies of two would be 17 MB; the toy's own take 1.1 MB.
        assert path.stat().st_size < 4e6
        assert [case.table("sphere/pull")[0, 0] for case in load(path).cases[::2]] == [0, 1] * 6
        with h5py.File(path) as file:
            pull = next(iter(file["tasks"].values()))["sphere/pull"]
            assert (len(file["shared"]), pull.dims[0]["radius"][7]) == (3, 7)


def test_hdf5_takes_the_stretches_for_its_own(alone, tmp_path):
    """What is added later must land behind them."""
    with h5py.File(assemble(alone, tmp_path / "out.h5", 4), "r+") as file:
        file["mine"] = np.ones(10**6)
        del file["mine"]
    assert contents(tmp_path / "out.h5") == contents(alone)


def test_the_root_writes_a_stretch_that_has_too_little_room(alone, tmp_path, stretches, monkeypatch):
    monkeypatch.setattr(assembly, "_CHUNK_SHARE", -0.5)
    assemble(alone, tmp_path / "out.h5", 3)
    assert not all(stretches)


def test_a_file_system_that_loses_a_write_loses_no_result(alone, tmp_path, monkeypatch, capsys):
    write = assembly.write_stretch

    def forgetful(path, skeleton, stretch, *rest):
        patches = write(path, skeleton, stretch, *rest)
        with path.open("r+b") as file:
            file.seek(stretch.start + 20_000)
            file.write(bytes(4096))
        return patches

    monkeypatch.setattr(assembly, "write_stretch", forgetful)
    assemble(shutil.copy(alone, tmp_path / "in.h5"), tmp_path / "out.h5", 2)
    assert "one rank writes it again" in capsys.readouterr().err


def test_tasks_that_were_measured_beforehand_are_opened_only_to_be_copied(
    alone, tmp_path, stretches, monkeypatch
):
    keys = [task.key for task in Store(alone).result_head().tasks]
    measure, opened = assembly.measure, []
    rooms = measure((key, alone) for key in keys[:7])

    def watched(places):
        opened.extend(found := measure(places))
        return found

    monkeypatch.setattr(assembly, "measure", watched)
    assemble(alone, tmp_path / "out.h5", 3, rooms)
    assert (set(opened), stretches) == (set(keys[7:]), [True] * 3)


def test_a_task_at_hand_gets_the_room_that_its_file_would(tmp_path):
    """The last of the table's three chunks is not full."""
    (store := Store(tmp_path / "out.h5")).make_room()
    arrays = {"table": np.ones((1001, 300)), "empty": np.ones((0, 3)), "flat": np.ones((3, 0))}
    arrays["record"] = hdf5.as_json({"arrays": list(arrays)})
    Parts(store, 1).put("key", arrays)
    measured = assembly.measure([("key", store.part("key"))])["key"].own
    assert measured - assembly.room_for(arrays).own == 4 * (3 + 1)  # the checksums, which the margin covers
