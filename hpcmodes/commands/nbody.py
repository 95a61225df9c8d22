"""`sample` and `measure`."""

from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

from hpcmodes.caveats.caveat import codes, messages
from hpcmodes.commands.tables import emit
from hpcmodes.errors import HpcmodesWarning, InputError
from hpcmodes.runtime.progress import say

if TYPE_CHECKING:
    from hpcmodes.nbody.measure import Measurement


def write_start(arguments: Namespace) -> None:
    """Sample a run file's disk, and list what was written."""
    from hpcmodes.campaign.plan import disk_spec
    from hpcmodes.campaign.runfile import read_run_file
    from hpcmodes.inputs.storing import build_disk
    from hpcmodes.nbody.field import table_beside
    from hpcmodes.nbody.sample import sample

    run, output, radius = read_run_file(arguments.file), arguments.output, arguments.sphere_radius
    if (disks := run.disks.count // (run.draws + 1) * run.amplitudes.count) > 1:
        raise InputError(f"{arguments.file} sweeps {disks} disks, and a start file holds one")
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file, such as start.hdf5")
    for path in (output, table_beside(output)):
        if path.exists() and not arguments.overwrite:
            raise InputError(f"{path} exists; give --overwrite to replace it")
    with suppress(TypeError, ValueError):  # or else it has a unit
        radius = float(radius)
    disk = build_disk(disk_spec(run, 0), run.units, run.folder)
    options = {key: getattr(arguments, key) for key in ("count", "seed", "copies", "stretch")}
    with catch_warnings(action="ignore", category=HpcmodesWarning):  # they are said below
        found = sample(disk, sphere_radius=radius, **options)
    found.write(output)
    for message in [*disk.warnings(), *messages(found.caveats)]:
        say(f"warning: {message}")
    emit(
        [
            {"component": name, "type": kind, "particles": int((found.component == name).sum())}
            for name, kind in found.types.items()
        ],
        "table",
    )
    r = disk.equilibrium.radii(50, disk.equilibrium.scales.outer)
    whole = r * r * disk.equilibrium.potential.omega_squared(r)
    share = abs(found.rigid.in_plane(r)).max() / whole.max()
    print(
        f"the code must add the field in {table_beside(output)}, which is up to {share:.1%} of the peak v^2"
    )


def _draw(measured: "Measurement", arguments: Namespace) -> None:
    from matplotlib.figure import Figure

    from hpcmodes.campaign.store.result import load
    from hpcmodes.commands.caveats import best_fits
    from hpcmodes.plots.measured import measurement

    figure, mode = Figure((10, 3.2), layout="constrained"), None
    if arguments.prediction:
        cases = [case for case in best_fits(load(arguments.prediction)).cases if case.m == measured.m]
        if len(cases) != 1 or not cases[0].modes:
            raise InputError(f"{arguments.prediction} should have one case of m = {measured.m}, with a mode")
        mode = cases[0].modes[0]
    measurement(figure, measured, mode)
    try:
        figure.savefig(arguments.plot, dpi=150)
    except (OSError, ValueError) as error:
        raise InputError(f"{arguments.plot} cannot be written: {error}") from None


def show_measured(arguments: Namespace) -> None:
    """A row for each mode that grows in the snapshots."""
    from hpcmodes.nbody.measure import measure

    if arguments.prediction and not arguments.plot:
        raise InputError("--prediction is drawn in a picture, so give --plot too")
    with catch_warnings(action="ignore", category=HpcmodesWarning):  # they are said below
        measured = measure(arguments.snapshots, arguments.m, types=arguments.type)
    rows = []
    for mode in measured:
        row: dict[str, Any] = {"m": mode.m, "omega_real": mode.omega.real, "omega_imag": mode.omega.imag}
        row |= {"error": mode.error, "pattern_speed": mode.pattern_speed}
        if units := measured.units:
            row["pattern_speed_kms_kpc"] = mode.pattern_speed * units.frequency_kms_kpc
            row["growth_time_myr"] = units.time_myr / mode.growth_rate
        row["linear_until"] = measured.window and measured.window[1]
        rows.append(row | ({} if arguments.format == "table" else {"caveats": codes(measured.caveats)}))
    emit(rows, arguments.format, ["m", "omega_real", "omega_imag", "error"])
    for message in measured.warnings:
        say(f"warning: {message}")
    if arguments.plot:
        _draw(measured, arguments)
