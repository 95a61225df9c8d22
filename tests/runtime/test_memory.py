"""The refusal of runs that cannot fit, and memory against the number of cases."""

import os
import resource

import pytest
from commandline import call, launch, refusal, succeeds, write_run

from hpcmodes.campaign.store.result import load
from hpcmodes.errors import InputError
from hpcmodes.runtime import memory
from hpcmodes.runtime.cost import Cost


def needing(megabytes):
    return Cost(1.0, megabytes * 10**6, 0, 0)


def test_a_run_that_cannot_fit_is_refused_with_the_estimate(tmp_path):
    run = write_run(tmp_path, '[disk]\nmodel = "vd96-III"\n[numerics]\norbits = 1000000')
    assert "not enough memory: this needs about" in refusal(call("run", run))
    assert os.listdir(tmp_path) == ["run.toml"]
    assert "would be refused on this machine" in succeeds(call("check", run)).stderr


MIXED = """
[disk]
potential = [{ kind = "hernquist", mass = 14.0, scale = 7.0, live = [false, true] }]

[[disk.components]]
kind = "gas"
surface_density = { kind = "exponential", central = 0.02, scale = 2.0 }
sound_speed = 0.1

[numerics]
"""


@pytest.mark.parametrize("size", ["gas_cells = 100000000", "sphere_pairs = 100000"])
def test_gas_and_a_live_sphere_count_too_though_the_first_disk_has_none(tmp_path, size):
    run = write_run(tmp_path, MIXED + size)
    assert "not enough memory: this needs about" in refusal(call("run", run))
    assert "would be refused on this machine" in succeeds(call("check", run)).stderr


@pytest.mark.parametrize("limits", [{"MEM_PER_NODE": "1000"}, {"MEM_PER_CPU": "250", "CPUS_ON_NODE": "4"}])
def test_the_ranks_on_a_node_share_what_slurm_allows(monkeypatch, limits):
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    for name, value in limits.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    memory.require(needing(300), ranks=3)
    with pytest.raises(
        InputError, match=r"1\.2 GB \(300 MB for each of 4 .*SLURM allows 1\.0 GB; start at most 3"
    ):
        memory.require(needing(300), ranks=4)


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/job/memory.limit_in_bytes")],
)
def test_a_limit_on_an_enclosing_control_group_counts(tmp_path, monkeypatch, membership, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("200000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "cgroup").write_text(f"7:cpu:/other\n{membership}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    with pytest.raises(InputError, match="control group allows 200 MB"):
        memory.require(needing(300))


@pytest.mark.parametrize("kilobytes", [150_000, 500_000])
def test_too_little_address_space_is_refused_before_a_library_can_abort(tmp_path, kilobytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2)

    assert "ulimit -v allows" in refusal(launch("run", write_run(tmp_path), preexec_fn=limit))


@pytest.mark.slow
def test_memory_on_a_rank_does_not_grow_with_the_number_of_cases(tmp_path):
    peaks = {}
    for cases in (100, 1000):
        sweeps = f"[search]\nm = {list(range(10))}\n[numerics]\npoles = {list(range(60, 60 + cases // 10))}"
        text = f'[disk]\nmodel = "vd96-III"\n{sweeps}'
        succeeds(launch("run", write_run(tmp_path, text, f"{cases}.toml"), ranks=2, toy={}))
        result = load(tmp_path / f"{cases}.h5")
        assert len(result.cases) == cases
        peaks[cases] = result.timings[0]["peak_memory"]
    print(peaks)
    # Holding on to the toy's tables would add 75 MB. The list of tasks takes a few kB for each.
    assert max(large - small for small, large in zip(peaks[100], peaks[1000], strict=True)) < 8e6
