"""Long runs, whose ranks each append their tasks to one file."""

import random
import signal

import pytest
from commandline import (
    SWEEP,
    call,
    contents,
    launch,
    litter,
    refusal,
    solves,
    succeeds,
    uninterrupted,
    write_run,
)

from hpcmodes.campaign.store import files, journal
from hpcmodes.campaign.store.result import load

TEXT = SWEEP.replace("[1, 2, 3]", "[1, 2, 3, 4, 5, 6]")
JOURNALS = {"set": {"campaign.store.files.JOURNAL_FROM_TASKS": 1}}
INTERRUPT = {"fail": {"m": 1, "error": "KeyboardInterrupt"}}  # the last task to be dealt


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """What the run makes with a file for each task."""
    return uninterrupted(tmp_path_factory.mktemp("calm"), TEXT)


@pytest.fixture
def stopped(tmp_path, monkeypatch, expected):
    """A run file, and the journal that has five of its six tasks."""
    monkeypatch.setattr(files, "JOURNAL_FROM_TASKS", 1)
    call("run", run := write_run(tmp_path, TEXT), toy=INTERRUPT)
    [path] = (tmp_path / "run.h5.parts").glob("*.journal")
    assert len(journal.entries(path)) == 5
    return run, path


def finish(run, expected, *arguments):
    """Returns how many tasks that took."""
    log = run.with_name("log")
    succeeds(call("run", run, *arguments, toy={"log": str(log)}))
    assert (contents(output := run.with_suffix(".h5")), litter(output)) == (expected, [])
    return len(solves(log))


def test_tasks_in_a_journal_can_be_read_before_and_after_the_run_ends(stopped, expected):
    result = load(stopped[0].with_suffix(".h5"))
    before = result.cases[0].table("rows/pole").tolist()
    assert (len(result.cases), finish(stopped[0], expected)) == (10, 1)
    assert before == result.cases[0].table("rows/pole").tolist() == [-1, 0, 1]


def test_a_torn_entry_is_no_task_wherever_it_is_torn(stopped, expected):
    run, path = stopped
    raw, (*whole, last) = path.read_bytes(), journal.entries(path).values()
    for end in (*range(whole[-1].start + whole[-1].size, last.start + 2), len(raw) - 1):
        for filling in (
            0,
            len(raw) - end,
        ):  # after a loss of power the length may be there, and not the bytes
            path.write_bytes(raw[:end] + b"\xff" * filling)
            assert list(journal.entries(path).values()) == whole
    assert finish(run, expected) == 2


def test_a_damaged_entry_is_reported_and_never_preferred_to_its_replacement(stopped, expected):
    run, path = stopped
    raw, (key, entry) = bytearray(path.read_bytes()), list(journal.entries(path).items())[1]
    raw[entry.start + entry.size // 2] ^= 1
    raw[entry.start + 20] ^= 1
    path.write_bytes(raw)
    assert f"{path.name} is damaged" in refusal(call("modes", run.with_suffix(".h5")))
    assert "will be computed again" in call("run", run, toy=INTERRUPT).stderr
    assert key not in journal.entries(path)
    assert (len(load(run.with_suffix(".h5")).cases), finish(run, expected)) == (10, 1)


def test_an_overwrite_takes_nothing_from_a_journal(stopped, expected):
    assert finish(stopped[0], expected, "--overwrite") == 6


def test_changed_physics_is_told_from_a_journal(stopped):
    stopped[0].write_text(TEXT.replace("0.005", "0.006"))
    assert "stability_limit is 0.005 there and 0.006 here" in refusal(call("run", stopped[0]))


def test_a_large_task_keeps_a_file_of_its_own(stopped, expected, monkeypatch):
    monkeypatch.setattr(files, "_LARGEST_ENTRY", 1000)
    call("run", stopped[0], "--overwrite", toy=INTERRUPT)
    assert [path.suffix for path in stopped[1].parent.iterdir()] == [".h5"] * 6
    assert finish(stopped[0], expected) == 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_kills_on_changing_ranks_lose_no_finished_task(tmp_path, expected, seed):
    run, output, dice, finished = write_run(tmp_path, TEXT), tmp_path / "run.h5", random.Random(seed), 0
    for kill in [["rows", 5], *dice.sample([["fsync", 4], ["merge", 2], ["unlink", 1], ["replace", 2]], 2)]:
        ranks = dice.choice([None, 2, 3])
        done = launch("run", run, ranks=ranks, toy=JOURNALS | {"kill": kill})
        cases = len(load(output).cases)
        assert cases >= max(finished, 1)
        assert ranks or done.returncode in (0, -signal.SIGKILL)
        finished = cases
    succeeds(launch("run", run, ranks=3, toy=JOURNALS))
    assert (contents(output), litter(output)) == (expected, [])
