"""Joining the shards of a job array into one result."""

from dataclasses import replace
from pathlib import Path

from hpcmodes.campaign import lock
from hpcmodes.campaign.faults import Damaged
from hpcmodes.campaign.layout import Head
from hpcmodes.campaign.progress import Progress
from hpcmodes.campaign.resume import check_output, inspect
from hpcmodes.campaign.store import Draft, Store
from hpcmodes.errors import InputError


def _shard_head(path: Path) -> tuple[list[int], Head]:
    store = Store(path)
    head = store.pending_head() or store.result_head()
    if head is None:
        raise InputError(f"cannot read {path}: there is no such file")
    if head.shard is None:
        raise InputError(f"{path} is not a shard: it was made without --shard")
    if head.state != "finished":
        raise InputError(f"{path} is unfinished: run shard {head.shard[0]}/{head.shard[1]} again")
    if "damaged" in inspect([(task.key, path) for task in head.tasks]):
        raise Damaged(f"{path} is damaged: run shard {head.shard[0]}/{head.shard[1]} again to mend it")
    return head.shard, head


def merge(paths: list[Path], output: Path, overwrite: bool = False) -> None:
    """Write the result that one run of the shards' run file would have. The shards stay as they are."""
    store = Store(output)
    check_output(store.path)
    if store.path in (path.resolve() for path in paths):
        raise InputError(f"cannot write {output}: it is one of the shards")
    read = [(path, *_shard_head(path)) for path in paths]
    _, (_, count), first = read[0]
    for path, shard, head in read:
        if (head.plan, shard[1]) != (first.plan, count):
            raise InputError(f"{path} and {paths[0]} come from different run files or job arrays")
    shards = {shard[0]: (path, head) for path, shard, head in read}
    if missing := [f"{index}/{count}" for index in range(count) if index not in shards]:
        raise InputError(f"these shards are missing: {', '.join(missing)}")

    places = {task.key: path for path, head in shards.values() for task in head.tasks}
    tasks = sorted(
        (task for _, head in shards.values() for task in head.tasks), key=lambda task: task.numbers[0]
    )
    timings = [entry for _, head in shards.values() for entry in head.timings]
    merged = replace(first, tasks=tasks, shard=None, timings=timings)
    with lock.claim(store.path):
        if not overwrite and (store.path.exists() or store.pending.exists()):
            if store.pending_head() is None and store.result_head() == merged:
                return
            raise InputError(f"{output} exists: give --overwrite to replace it, or another -o")
        store.make_room()
        draft, progress = Draft(store), Progress(len(places), unit="tasks")
        try:
            for done, (key, path) in enumerate(places.items(), 1):
                draft.add(key, path)
                progress.update(done)
            draft.finish(merged)
        finally:
            progress.close()
            draft.discard()
