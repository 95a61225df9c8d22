"""Kernels with a bad cache, after an upgrade, and on a processor with vectors of the other width."""

import errno
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import hpcmodes
from hpcmodes.numerics.jit import Kernel
from hpcmodes.numerics.lanes import LANES

# 24 functions fill three vectors of 8, but only one and a half of 16.
TRACE = f"""
import sys, numpy as np, hpcmodes
sys.path.append({str(Path(__file__).parents[1])!r})
from hpcmodes.numerics.lanes import LANES
from hpcmodes.response.stars.kernels import deposit_rays
from stages import Stages
from hpcmodes.response.poles import focus_on

cached, omega = deposit_rays.cached(), np.array([0.8 + 0.2j])
sizes = dict(basis=24, harmonics=6, orbits=20, rows=24, velocities=16, rays=5, poles=10, extent=6.0)
response = Stages(hpcmodes.disk("vd96-III").equilibrium, 2, **sizes).response(focus_on(omega, 1e3))
print(LANES, cached, np.trace(response(omega)[0]))
"""


@pytest.mark.slow
def test_a_change_outside_a_kernels_file_never_runs_stale_code(tmp_path):
    package = tmp_path / "hpcmodes"
    shutil.copytree(Path(hpcmodes.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def solve():
        printed = subprocess.check_output([sys.executable, "-c", TRACE], cwd=tmp_path, env=environment)
        lanes, cached, trace = printed.decode().split()
        return (int(lanes), cached), complex(trace)

    (cold, trace), (warm, _) = solve(), solve()
    source, other = package / "numerics" / "lanes.py", 24 - LANES
    source.write_text(re.sub(r"(?m)^LANES = .*$", f"LANES = {other}", source.read_text()))
    edited, other_trace = solve()
    assert [cold, warm, edited] == [(LANES, "False"), (LANES, "True"), (other, "False")]
    # The widths differ only in single-precision round-off. Stale code is wrong in the first digit.
    assert other_trace == pytest.approx(trace, rel=1e-6)


def square(x):
    return x * x


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a kernel as a new process would, with all the places for its cache under `tmp_path`."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: Kernel(square, "f8(f8)")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: raw[:999] + bytes([raw[999] ^ 1]) + raw[1000:],
    ],
    ids=["emptied", "cut short", "a bit flipped"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, fresh, spoil):
    fresh().load()
    [file] = tmp_path.glob("cache/*/*")
    file.write_bytes(spoil(file.read_bytes()))
    assert (fresh().cached(), fresh()(3.0), fresh().cached(), fresh()(4.0)) == (False, 9, True, 16)


@pytest.mark.parametrize(
    ("full", "cached"), [("cache", True), ("", False)], ids=["one folder", "all of them"]
)
def test_a_full_cache_folder_gives_way_to_another_or_to_none(tmp_path, monkeypatch, fresh, full, cached):
    write = Path.write_bytes

    def write_some(path, content):
        if path.is_relative_to(tmp_path / full):
            write(path, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert (fresh()(3.0), fresh().cached()) == (9, cached)
    assert not list(tmp_path.rglob("*.tmp"))


KERNELS = """
import math, numpy as np
from hpcmodes.numerics.jit import helper, kernel

@helper
def wave(x):
    return math.sin(x)

@kernel("(f8[::1], UniTuple(i8, 2), f8)")
def total(x, counts, factor):
    room = np.zeros(counts[0])
    for i in range(counts[1]):
        room[0] += wave(x[i])
    return factor * room[0]
"""
USE = """
import sys, numpy as np, pytest
from hpcmodes.numerics.jit import machine_code
from example import total

if sys.argv[1] == "unknown":
    machine_code._LIBRARIES["NRT_"] = "numba.moved"
x = np.arange(6.0)
assert total(x, (1, 6), 2) == pytest.approx(2 * np.sin(x).sum(), rel=1e-14)
for wrong in (x[::2], x.astype("f4"), x[None], np.frombuffer(x.tobytes())):
    with pytest.raises(TypeError):
        total(wrong, (1, 1), 1.0)
print("numba" in sys.modules)
with pytest.raises(MemoryError):
    total(x, (2**58, 1), 1.0)
if sys.argv[2:]:
    import numba
    assert numba.njit(lambda n: np.ones(n).sum())(3) == 3 and total(x, (1, 1), 1.0) == 0
"""


@pytest.mark.parametrize(
    ("layout", "imported"), [("known", "False"), pytest.param("unknown", "True", marks=pytest.mark.slow)]
)
def test_a_cached_kernel_behaves_as_a_new_one_and_needs_numba_only_if_that_has_changed(
    tmp_path, layout, imported
):
    (tmp_path / "example.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def use(*more):
        command = [sys.executable, "-c", USE, layout, *more]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [use(), use("and then numba itself")] == ["True", imported]
