"""The functions that a notebook calls. They run the same driver as the command, with no files."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from hpcmodes.disks.disk import Disk
from hpcmodes.disks.units import FREQUENCY, states_unit, to_model
from hpcmodes.errors import HpcmodesWarning, InputError, SolveError
from hpcmodes.modes.mode import Mode, Modes
from hpcmodes.modes.records import LimitRecord, Solution
from hpcmodes.modes.shapes import PhaseSpace
from hpcmodes.modes.solve import solve
from hpcmodes.modes.solver.outlook import outlook
from hpcmodes.modes.tables import stored_matrix
from hpcmodes.modes.verdict import Finding, growth_floor, noise_caveat
from hpcmodes.modes.warmup import compile_kernels, kernels_cached
from hpcmodes.numerics.arrays import Array
from hpcmodes.runtime.memory import require
from hpcmodes.runtime.progress import Progress, say
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.search.window import round_figure
from hpcmodes.validation import validate

if TYPE_CHECKING:
    from hpcmodes.campaign.store.result import Case
    from hpcmodes.evolution.history import History

Range = tuple[float, float] | None

_LIMIT_GROWTH = 0.005  # the paper's
_LIBRARIES = ThreadpoolController()


class _Reporting(Team):
    """A team of one that shows its progress."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress

    def reach(self, share: float) -> None:
        self.progress.update(0, share)


@contextmanager
def _team(comm: Any) -> Iterator[Team]:
    # These matrices are too small to gain from threads, and ranks would fight over the cores.
    with _LIBRARIES.limit(limits=1):
        if comm is None:
            _compile()  # before the clock starts, from which the time left is foreseen
            with closing(Progress(1, unit="case", final_line=False)) as progress:
                yield _Reporting(progress)
        else:
            from hpcmodes.campaign.parallel.mpi_team import MpiTeam

            team = MpiTeam(comm)
            team.lead("basis", _compile)
            yield team


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own."""
    if value is np.ma.masked:
        return np.nan
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return tuple(_plain(each) for each in value)
    return value.item() if isinstance(value, np.generic | np.ndarray) and not states_unit(value) else value


def _compile() -> None:
    if not kernels_cached():
        say("compiling the kernels; this is done once")
        compile_kernels()


def _checked(disk: Disk) -> Disk:
    if not isinstance(disk, Disk):
        raise InputError(f"expected a disk from hpcmodes.disk(...), not {disk!r}")
    return disk


def _precision(numerics: dict[str, Any], disk: Disk) -> Numerics:
    """The further keywords of a call. One that belongs to another function is sent there."""
    if "stability_limit" in numerics:
        raise InputError("for a stability_limit, call hpcmodes.find_limit(disk, m, growth_rate=...)")
    for key in sorted(numerics.keys() - Numerics.model_fields.keys()):
        from hpcmodes.inputs.keywords import make_disk

        if key in signature(make_disk).parameters:
            raise InputError(f"{key} describes the disk, so give it to hpcmodes.disk")
    return validate(Numerics, {key: _plain(value) for key, value in numerics.items()}, "", disk.units)


def _solve(disk: Disk, search: dict[str, Any], numerics: dict[str, Any], comm: Any) -> Solution:
    units = _checked(disk).units
    if isinstance(_plain(search["m"]), tuple):
        raise InputError(f"m should be one integer, not {search['m']!r:.40}; make a call for each order")
    wanted = validate(Search, {key: _plain(value) for key, value in search.items()}, "", units)
    precision = _precision(numerics, disk)
    require(outlook([disk], wanted, precision))
    with _team(comm) as team:
        return solve([disk], wanted, precision, team, tables=False)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, HpcmodesWarning, stacklevel=3)


def _finding(disk: Disk, m: int, solution: Solution) -> Finding:
    parameters = {"disk": disk.label, "halo_to_disk": disk.halo_to_disk}
    modes = [Mode(record, int(m), disk, parameters) for record in solution.modes[0]]
    floor, outside = growth_floor(solution.settings), max(solution.outside, default=0.0)
    return Finding(modes, solution.complete[0], len(solution.warnings), floor, growth_outside=outside)


def _drawn(disk: Disk, m: int, solved: Callable[[Disk], Solution]) -> Iterator[Finding]:
    """What each draw of the disk gives. One that fails is counted, and costs the others nothing."""
    for build in disk.origin.draws:
        try:
            draw = disk.with_equilibrium_of(build())
            yield _finding(draw, m, solved(draw))
        except (InputError, SolveError) as error:
            yield Finding(failure=str(error))


def _doubts_on_the_data(disk: Disk, draws: list[Finding]) -> Iterator[str]:
    if disk.origin.noisy and not draws:
        yield noise_caveat(disk.origin.noise == "errors", "give hpcmodes.disk draws=32, and read .summary()")
    if reasons := [draw.reason for draw in draws if draw.reason]:
        yield f"{len(reasons)} of the {len(draws)} draws are doubtful or failed; in the first, {reasons[0]}"


def find_modes(
    disk: Disk,
    m: int = 2,
    *,
    omega_real: Range = None,
    omega_imag: Range = None,
    comm: Any = None,
    **numerics: Any,
) -> Modes:
    """The modes of order m in the window, the fastest growing first, as a list that also tells that window.

    The keywords are those of a run file's `[search]` and `[numerics]`, such as `tolerance` and `cross_check`.
    If `omega_imag` starts at or below 0, neutral and damped modes are listed too.
    With an MPI communicator, every rank makes this call and gets the same list.
    A disk with `draws` has each of them solved too, and the list's `summary()` then gives their range.
    """
    search = {"m": m, "omega_real": omega_real, "omega_imag": omega_imag}
    solved = partial(_solve, search=search, numerics=numerics, comm=comm)
    solution = solved(disk)
    modes = Modes(_finding(disk, m, solution), solution.settings, disk)
    modes.draws += _drawn(disk, m, solved)
    _warn([*solution.warnings, *_doubts_on_the_data(disk, modes.draws)])
    return modes


def find_limit(
    disk: Disk, m: int = 2, *, growth_rate: float | None = None, comm: Any = None, **numerics: Any
) -> LimitRecord:
    """The H/D, active fraction and central Q at which the last mode of order m grows at `growth_rate`.

    That is by default 0.005 of the disk's frequency, which is rounded to a power of ten for this.
    With 0, the mode is followed to the real axis; a warning says so if its growth only fades away.
    """
    if growth_rate is None:
        growth_rate = _LIMIT_GROWTH * round_figure(_checked(disk).equilibrium.scales.frequency, (1,))
    solution = _solve(disk, {"m": m, "stability_limit": growth_rate}, numerics, comm)
    _warn(solution.warnings)
    if disk.origin.noisy:
        _warn([noise_caveat(disk.origin.noise == "errors", "find the limits of disks with draw=1, 2, ...")])
    limit = solution.limits[0]
    assert limit is not None
    return limit


def evolve(
    disk: Disk,
    perturber: Mapping[str, Any] | Callable[..., Any],
    times: ArrayLike,
    m: int | Sequence[int] = 2,
    *,
    self_gravity: bool = True,
    frame: str | None = None,
    tolerance: float | None = None,
    comm: Any = None,
    **numerics: Any,
) -> "History":
    """The linear response at the `times` of a disk that is unperturbed at the first of them.

    `perturber` has the keys of a run file's `[perturber]`, or is a function V(x, y, t) that gives a binding
    potential. `m` is one order or a list of them. `tolerance` is relative to the response's peak, and the
    other keywords fix resolutions, as under `[numerics]`. For m = 1 the `frame` is "fixed", in which the
    rigid part of the galaxy's potential stands still, or "falling", in which it falls toward the perturber.
    """
    from hpcmodes.evolution.driver import follow_in_time
    from hpcmodes.evolution.history import History
    from hpcmodes.evolution.perturbers.schema import perturber_from
    from hpcmodes.evolution.settings import Evolution, orders

    units, wanted = _checked(disk).units, orders(_plain(m))
    keys = {"self_gravity": _plain(self_gravity), "frame": frame, "tolerance": _plain(tolerance)}
    evolution = validate(Evolution, keys | {"times": times}, "", units)
    precision = _precision(numerics, disk)
    if precision.cross_check:
        raise InputError("cross_check is for find_modes: a history has no second method")
    outside = perturber_from(perturber, evolution.instants, units)
    require(evolution.added_to(outlook([disk], Search(m=max(wanted)), precision), len(wanted)))
    records = []
    with _team(comm) as team:
        for done, order in enumerate(wanted):
            team.begin(done / len(wanted), (done + 1) / len(wanted))
            records += follow_in_time([(disk, outside)], order, evolution, precision, team)
    history = History(records, disk, listed=np.ndim(m) > 0)
    draws = "follow the disks that hpcmodes.disk gives with draw=1, 2 and so on"
    _warn([*history.warnings, *[noise_caveat(disk.origin.noise == "errors", draws)] * disk.origin.noisy])
    return history


def frequencies(disk: Disk, r: ArrayLike, v_r: ArrayLike, v_theta: ArrayLike) -> tuple[Array, Array]:
    """omega_r and omega_theta of the orbits through these points; NaN for unbound ones.

    For retrograde stars omega_r is added to omega_theta, which makes it continuous across J = 0.
    """
    space = PhaseSpace(_checked(disk))
    radii, radial, azimuthal, _, bound = space.points(r, v_r, v_theta)
    stars, found = (
        space.locate(radii[bound], radial[bound], azimuthal[bound]),
        np.full((2, *bound.shape), np.nan),
    )
    found[:, bound] = stars.radial_frequency, stars.azimuthal_frequency
    return found[0], found[1]


def response_matrix(case: "Case", omega: ArrayLike) -> Array:
    """The matrix a G C(omega) of a stored case, or a symmetric one with its eigenvalues, as [..., i, j].

    At a mode, one eigenvalue is 1.
    """
    if not hasattr(case, "table"):
        raise InputError(f"expected one of hpcmodes.load(...).cases, not {case!r}")
    points = to_model(omega, FREQUENCY, case.disk.units, "omega").astype(complex)
    if not (np.isfinite(points) & (points.imag > 0)).all():
        raise InputError("Im omega must be above 0: only a growing perturbation has a response")
    # The library and the rows are large, and C does not need them.
    tables = {
        name: case.table(name)
        for name in case.tables
        if not re.search(r"(orbits|rows|basis|history_\d+)/", name)
    }
    matrices = stored_matrix(case.disk, case.m, case.settings, tables, points.ravel())
    return matrices.reshape(*points.shape, *matrices.shape[1:])
