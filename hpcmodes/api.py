"""The functions that a notebook calls. They run the same driver as the command, with no files."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from hpcmodes.campaign.parallel.ledger import TimedTeam
from hpcmodes.caveats.caveat import Caveat, Caveats, warn
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.units import FREQUENCY, states_unit, to_model
from hpcmodes.errors import Dropped, InputError, SolveError
from hpcmodes.modes.mode_list import Modes
from hpcmodes.modes.records import LimitRecord, Solution
from hpcmodes.modes.shapes import PhaseSpace
from hpcmodes.modes.solve import solve_problem
from hpcmodes.modes.solver.cost_estimate import estimate_cost
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.tables import stored_matrix
from hpcmodes.modes.verdict import Judgement, noise_caveat
from hpcmodes.modes.warmup import compile_kernels, kernels_cached
from hpcmodes.numerics.arrays import Array
from hpcmodes.runtime.memory import require
from hpcmodes.runtime.progress import Progress, say
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.search.window import make_window, round_figure
from hpcmodes.validation import validate

if TYPE_CHECKING:
    from hpcmodes.campaign.store.case import Case
    from hpcmodes.evolution.history import History

Range = tuple[float, float] | None

_LIMIT_GROWTH = 0.005  # the paper's
_LIBRARIES = ThreadpoolController()


@contextmanager
def _team(comm: Any, cases: int = 1) -> Iterator[Team]:
    # These matrices are too small to gain from threads, and ranks would fight over the cores.
    with _LIBRARIES.limit(limits=1):
        if comm is None:
            _compile()  # before the clock starts, from which the time left is foreseen
            progress = Progress(cases, unit="case" if cases == 1 else "cases", final_line=False)

            def show(share: float) -> None:
                done = min(int(share * cases), cases - 1)
                progress.update(done, share * cases - done)

            with closing(progress):
                yield TimedTeam(on_advance=show)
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


def _settings(disk: Disk, search: dict[str, Any], numerics: dict[str, Any]) -> tuple[Search, Numerics]:
    units = _checked(disk).units
    if isinstance(_plain(search["m"]), tuple):
        raise InputError(f"m should be one integer, not {search['m']!r:.40}; make a call for each order")
    wanted = validate(Search, {key: _plain(value) for key, value in search.items()}, "", units)
    return wanted, _precision(numerics, disk)


def _solve(disk: Disk, settings: tuple[Search, Numerics], team: Team, tables: bool = False) -> Solution:
    problem = Problem([disk], *settings, team)
    team.each("disk", partial(require, estimate_cost(problem)))
    return solve_problem(problem, tables)


def _warn(caveats: Iterable[Caveat], disk: Disk) -> None:
    """What `hpcmodes.disk` has said of this disk is not said again."""
    warn((caveat for caveat in caveats if caveat.code not in disk.origin.told), depth=2)


def _draws(disk: Disk) -> int:
    return disk.origin.recipe.spec.draws if disk.origin.recipe else 0


def _noise(disk: Disk, how_to_draw: str) -> Caveats:
    """What a result that used no draw must say, if the disk has noisy tables or asks for draws."""
    caveat = noise_caveat(disk.origin.noise != "scatter", how_to_draw)
    return (caveat,) if disk.origin.noisy or _draws(disk) else ()


def _drawn(disk: Disk, number: int, settings: tuple[Search, Numerics], team: Team) -> Judgement:
    """What one draw of the disk gives. If it fails it is counted, and costs the others nothing."""
    try:
        draw = disk.origin.recipe.of(disk).drawn(number).build()
        return Modes(draw, _solve(draw, settings, team)).judgement
    except (InputError, SolveError) as error:
        return Judgement(failure=str(error), dropped=isinstance(error, Dropped))


def _on_the_data(disk: Disk, draws: list[Judgement]) -> Caveats:
    if reasons := [draw.reason for draw in draws if draw.reason and not draw.dropped]:
        return (disk.caveat("doubtful-draws", count=len(reasons), draws=len(draws), reason=reasons[0]),)
    return () if draws else _noise(disk, "give hpcmodes.disk draws=32, and read .summary()")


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

    A disk with `draws` has each of them solved too, and the list's `summary()` then gives their range.

    Args:
        disk: From `hpcmodes.disk`.
        m: The number of arms.
        omega_real: The lowest and highest Re omega. By default the range holds all the disk's frequencies.
        omega_imag: The same for Im omega. If it starts at or below 0, neutral and damped modes are listed.
        comm: An MPI communicator. Every rank then makes this call, and gets the same list.
        **numerics: The keys of a run file's `[numerics]`, such as `tolerance` and `cross_check`.
    """
    settings = _settings(disk, {"m": m, "omega_real": omega_real, "omega_imag": omega_imag}, numerics)
    cases, draws = 1 + _draws(disk), []
    with _team(comm, cases) as team:
        team.begin(0, 1 / cases)
        solution = _solve(disk, settings, team)
        for number in range(1, cases):
            team.begin(number / cases, (number + 1) / cases)
            draws.append(_drawn(disk, number, settings, team))
    modes = Modes(disk, solution, draws, _on_the_data(disk, draws))
    _warn(modes.caveats, disk)
    return modes


def find_limit(
    disk: Disk, m: int = 2, *, growth_rate: float | None = None, comm: Any = None, **numerics: Any
) -> LimitRecord:
    """The H/D, active fraction and central Q at which the last mode of order m grows at `growth_rate`.

    Args:
        disk: From `hpcmodes.disk`. Its mass is scaled, and all else stays.
        m: The number of arms.
        growth_rate: By default 0.005 of the disk's frequency, which is rounded to a power of ten for this.
            With 0, the mode is followed to the real axis; a caveat says so if its growth only fades away.
        comm: An MPI communicator. Every rank then makes this call, and gets the same limit.
        **numerics: The keys of a run file's `[numerics]`, such as `tolerance` and `cross_check`.
    """
    if growth_rate is None:
        growth_rate = _LIMIT_GROWTH * round_figure(_checked(disk).equilibrium.scales.frequency, (1,))
    settings = _settings(disk, {"m": m, "stability_limit": growth_rate}, numerics)
    with _team(comm) as team:
        limit = _solve(disk, settings, team).limits[0]
    assert limit is not None
    limit = replace(
        limit, caveats=limit.caveats + _noise(disk, "find the limits of disks with draw=1, 2, ...")
    )
    _warn(limit.caveats, disk)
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

    Args:
        disk: From `hpcmodes.disk`.
        perturber: The keys of a run file's `[perturber]`, or a function V(x, y, t) that gives a binding
            potential.
        times: Those at which the response is wanted, in rising order.
        m: One order, or a list of them.
        self_gravity: Whether the disk feels its own response.
        frame: For m = 1, "fixed", in which the rigid part of the galaxy's potential stands still, or
            "falling", in which it falls toward the perturber.
        tolerance: The error allowed, relative to the response's peak.
        comm: An MPI communicator. Every rank then makes this call, and gets the same history.
        **numerics: Resolutions to fix, as under a run file's `[numerics]`.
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
    records = []
    with _team(comm) as team:
        for done, order in enumerate(wanted):
            team.begin(done / len(wanted), (done + 1) / len(wanted))
            records += follow_in_time([(disk, outside)], order, evolution, precision, team)
    history = History(records, disk, listed=np.ndim(m) > 0)
    history.caveats += _noise(disk, "follow the disks that hpcmodes.disk gives with draw=1, 2 and so on")
    _warn(history.caveats, disk)
    return history


def frequencies(disk: Disk, r: ArrayLike, v_r: ArrayLike, v_theta: ArrayLike) -> tuple[Array, Array]:
    """omega_r and omega_theta of the orbits through these points; NaN for unbound ones.

    For retrograde stars omega_r is added to omega_theta, which makes it continuous across J = 0. With
    vertical motion, the orbits are those of the mean potential over the layer.

    Args:
        disk: From `hpcmodes.disk`.
        r: Radii.
        v_r: The radial velocities of stars there.
        v_theta: Their azimuthal velocities.
    """
    space = PhaseSpace(_checked(disk), disk.equilibrium.potential)
    radii, radial, azimuthal, _, bound = space.points(r, v_r, v_theta)
    stars = space.locate(radii[bound], radial[bound], azimuthal[bound])
    found = np.full((2, *bound.shape), np.nan)
    found[:, bound] = stars.radial_frequency, stars.azimuthal_frequency
    return found[0], found[1]


def response_matrix(
    case: "Disk | Case", omega: ArrayLike, m: int | None = None, *, comm: Any = None, **numerics: Any
) -> Array:
    """The matrix a G C(omega), or a symmetric one with its eigenvalues, as [..., i, j].

    At a mode, one eigenvalue is 1. A disk is first searched for modes, which settles the resolutions.

    Args:
        case: A disk from `hpcmodes.disk`, or one of the `cases` of a stored result.
        omega: Frequencies with Im omega above 0.
        m: For a disk, the number of arms; 2 by default.
        comm: For a disk, an MPI communicator, as in `find_modes`.
        **numerics: For a disk, the keys of a run file's `[numerics]`.
    """
    if not isinstance(case, Disk) and not hasattr(case, "table"):
        raise InputError(f"expected a disk, or one of hpcmodes.load(...).cases, not {case!r}")
    disk = case if isinstance(case, Disk) else case.disk
    points = to_model(omega, FREQUENCY, disk.units, "omega").astype(complex)
    if not (np.isfinite(points) & (points.imag > 0)).all():
        raise InputError("Im omega must be above 0: only a growing perturbation has a response")
    if isinstance(case, Disk):
        floor, top = make_window(disk.equilibrium, disk.amplitude, Search()).imaginary
        search = {"m": 2 if m is None else m, "omega_imag": (points.imag.min(initial=floor), top)}
        wanted = _settings(disk, search, numerics)
        with _team(comm) as team:
            solution = _solve(disk, wanted, team, tables=True)
        _warn(solution.spectra[0].caveats, disk)
        m, settings = solution.settings["m"], solution.settings
        tables = {name: table.values for name, table in solution.tables.items()}
    elif numerics or m not in (None, case.m):
        raise InputError("a stored case has its own m and resolutions; for others, give its .disk")
    else:
        # The library and the rows are large, and C does not need them.
        needed = [name for name in case.tables if not re.search(r"(orbits|rows|basis|history_\d+)/", name)]
        m, settings, tables = case.m, case.settings, {name: case.table(name) for name in needed}
    matrices = stored_matrix(disk, m, settings, tables, points.ravel())
    return matrices.reshape(*points.shape, *matrices.shape[1:])
