"""Which task goes to which ranks."""

import random

import pytest

from hpcmodes.campaign.parallel.schedule import DISPATCHER_ONLY_FROM, LARGEST_TEAM, Job, Schedule


def first_deal(tasks, ranks, team_size=None):
    schedule = Schedule([Job(1.0, "family", 0, "potential")] * tasks, ranks, team_size)
    return [team for _, team in schedule.deal(list(schedule.workers))]


def test_spare_ranks_form_teams():
    assert first_deal(1, 2) == [[0, 1]]
    assert first_deal(5, 2) == [[0], [1]]
    assert first_deal(3, 8) == [[0, 1, 2], [3, 4, 5], [6, 7]]
    assert first_deal(5, 5, team_size=2) == [[0, 1], [2, 3]]
    assert first_deal(5, 2, team_size=9) == [[0, 1]]
    assert first_deal(1, 1000) == [list(range(LARGEST_TEAM))]


def test_rank_0_only_deals_in_a_large_job():
    assert [0] in first_deal(100, DISPATCHER_ONLY_FROM - 1)
    assert [0] not in first_deal(100, DISPATCHER_ONLY_FROM)


def test_the_longest_task_goes_first():
    schedule = Schedule([Job(seconds, "family", 0, "potential") for seconds in (1, 5, 3, 4)], 1)
    assert [schedule.deal([0])[0][0] for _ in range(4)] == [1, 3, 2, 0]


def test_a_rank_stays_with_its_disk_and_then_with_its_potential():
    jobs = [Job(1.0, "family", disk, disk % 2) for disk in range(20)] * 2
    schedule, seen = Schedule(jobs, 2), {0: [], 1: []}
    for rank in [0, 1, 1, 1, 0, 0, 1, 0]:
        seen[rank].append(jobs[schedule.deal([rank])[0][0]].disk)
    assert seen == {0: [0, 0, 2, 2], 1: [1, 1, 3, 3]}


@pytest.mark.parametrize(
    ("ranks", "spare"), [(101, 2), (226, 2.5)], ids=["a long run", "as short as two tasks"]
)
def test_a_galaxy_that_proves_slow_does_not_hold_up_the_end(ranks, spare):
    """The forecasts are all alike, and the last of 20 galaxies takes ten times as long as the others."""
    jobs = [Job(1.0, (disk // 33, m), disk, disk) for disk in range(20 * 33) for m in range(3)]
    seconds = [10.0 if job.family[0] == 19 else 1.0 for job in jobs]
    schedule = Schedule(jobs, ranks)
    free, ends, now = list(schedule.workers), [], 0.0
    while schedule.remaining or ends:
        ends = sorted(ends + [(now + seconds[task], task, team) for task, team in schedule.deal(free, now)])
        now, task, team = ends.pop(0)
        schedule.learn(task, seconds[task])
        free += team
    # No schedule beats the mean load, 28.7 or 12.8 s. To wait for a slow task's end would take 20 s or more.
    assert now <= sum(seconds) / (ranks - 1) + spare


@pytest.mark.parametrize("seed", range(30))
def test_every_task_is_dealt_once_to_ranks_that_are_free(seed):
    dice = random.Random(seed)
    tasks, ranks = dice.randint(1, 300), dice.choice([1, 2, 7, 32, 100])
    disks = [dice.randrange(40) for _ in range(tasks)]
    jobs = [Job(dice.choice([1, 2]), dice.randrange(9), disk, disk % 4) for disk in disks]
    schedule = Schedule(jobs, ranks, dice.choice([None, None, 3]))
    free, busy, dealt = list(schedule.workers), [], []
    while schedule.remaining:
        for task, team in schedule.deal(free):
            dealt.append(task)
            busy.append(team)
            schedule.learn(task, dice.random())
        assert sorted(free + [rank for team in busy for rank in team]) == schedule.workers
        free += busy.pop(dice.randrange(len(busy)))  # an empty list here would be a deadlock
    assert sorted(dealt) == list(range(tasks))
