"""Figures 5 to 10: the stages of the method, for model III at m = 2."""

import numpy as np
from eigenvalues import branches, last_mode
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from study import COLOURS, DASHES, DIRECTIONS, SPEEDS, Case, Result, canvas, heaviest, main

import hpcmodes

RESONANCES = {-1: "ILR", 0: "CR", 1: "OLR"}


def basis(result: Result) -> Figure:
    orders = sorted({case.m for case in result.cases})[:3]
    figure = canvas(0.6 + 3 * len(orders), 4.8)
    panels = figure.subplots(2, len(orders), sharex=True, sharey="row", squeeze=False)
    for column, m in zip(panels.T, orders, strict=True):
        case = heaviest(result, "III", m)
        for ax, name in zip(column, ("density", "potential"), strict=True):
            r, functions = case.table("basis/radius"), case.table(f"basis/{name}")
            for n, values in enumerate(functions.T[:4]):
                ax.plot(r, values / np.abs(values).max(), ls=DASHES[n], color=COLOURS[n], label=f"$n$ = {n}")
            ax.axhline(0, color="0.5", linewidth=0.5)
            ax.set(xlim=(0, r[-1]), ylabel=f"{name} over its peak", xlabel="$r$")
            ax.label_outer()
        column[0].set_title(f"$m$ = {m}", fontsize="medium")
    panels[0, -1].legend(frameon=False, fontsize="small", ncols=2, loc="lower right")
    return figure


def fourier_coefficients(result: Result) -> Figure:
    case, figure = heaviest(result, "III"), canvas(7.4, 4.8)
    x, harmonics = case.table("orbits/x"), case.table("orbits/l").tolist()
    values = case.table("orbits/coefficients")[..., 1][:, x >= 0]
    # Bands that narrow toward zero show the weak harmonics on the scale of the strong.
    levels = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
    levels, values = np.append(-levels[::-1], levels), values / np.abs(values).max()
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for ax, l in zip(panels.flat, range(-3, 3), strict=True):
        grid = case.table("orbits/apocentre"), x[x >= 0], values[..., harmonics.index(l)].T
        picture = ax.contourf(*grid, levels, cmap="RdBu_r", norm=BoundaryNorm(levels, 256))
        ax.set_title(f"$l$ = {l}".replace("-", "−"), fontsize="medium")
        ax.set(xlabel="apocentre $r_+$", ylabel="$x = r_-/r_+$")
        ax.label_outer()
    bar = figure.colorbar(picture, ax=panels, label="$V_{nl}$ over its peak, for $n$ = 1", aspect=30)
    bar.set_ticks(levels, labels=[f"{level:g}".replace("-", "−") for level in levels])
    return figure


def _velocity_plane(panels: list[Axes], case: Case, r: float) -> tuple[np.ndarray, np.ndarray]:
    """Frame the panels, and give v_theta and v_r of the orbits through r that stay inside the disk."""
    potential, edge = case.disk.equilibrium.potential, case.disk.r_max
    widest = np.sqrt(-2 * np.diff(potential.binding(np.array([r, edge])))[0])
    speed, angle = np.linspace(0.002, 1, SPEEDS)[:, None], np.linspace(0, 2 * np.pi, DIRECTIONS) + 0.01
    v_theta, v_r = (
        widest * speed * np.cos(angle) / np.sqrt(1 - (r / edge) ** 2),
        widest * speed * np.sin(angle),
    )
    circular = float(case.disk.profiles(r).circular_velocity)
    for ax in panels:
        ax.plot([-circular, circular], [0, 0], "o", color="black", markerfacecolor="white", ms=4, zorder=3)
        ax.set(xlabel=r"$v_\theta$", ylabel="$v_r$", aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        ax.label_outer()
    return v_theta, v_r


def perturbed_distribution(result: Result) -> Figure:
    case, figure, r = heaviest(result, "III"), canvas(9.6, 3.2), 1.8
    panels, mode = figure.subplots(1, 3, sharey=True), case.modes[0]
    v_theta, v_r = _velocity_plane(panels, case, r)
    # In the phase in which the potential at r is real and 1.
    for ax, omega in zip(panels, (0.7 + 0.07j, 0.7 + 0.7j, 1.5 + 0.1j), strict=True):
        values = (mode.orbit_response(r, v_r, v_theta, omega)[0] / mode.potential(r)).real
        peak = np.abs(values).max()
        picture = ax.contourf(v_theta, v_r, values / peak, np.linspace(-1, 1, 22), cmap="RdBu_r")
        ax.set_title(rf"$\omega = {omega.real} + {omega.imag}\,i$, peak {peak:.2g}", fontsize="medium")
    label = f"Re $f'_E/V'$ at $r$ = {r}, over its peak"
    figure.colorbar(picture, ax=panels, label=label, ticks=[-1, -0.5, 0, 0.5, 1], pad=0.02, shrink=0.85)
    return figure


def resonant_frequencies(result: Result) -> Figure:
    case, figure, r = heaviest(result, "III"), canvas(9.6, 4.1), 1.0
    panels = figure.subplots(1, 3, sharey=True)
    v_theta, v_r = _velocity_plane(panels, case, r)
    radial, azimuthal = hpcmodes.frequencies(case.disk, r, v_r, v_theta)
    for ax, (l, name) in zip(panels, RESONANCES.items(), strict=True):
        picture = ax.contourf(v_theta, v_r, l * radial + case.m * azimuthal, 12, cmap="viridis")
        bar = figure.colorbar(picture, location="top", shrink=0.85, ticks=picture.levels[::3])
        bar.set_label(rf"$\omega$ of the {name} at $r$ = {r:g}")
    return figure


def pole_density(result: Result) -> Figure:
    case, figure = heaviest(result, "III"), canvas(5.2, 6.8)
    radii, p, density = (case.table(f"rows/{name}") for name in ("radius", "p", "pole_density"))
    # The table holds point poles at Gauss nodes, so it is smoothed, least at the sharp ILR.
    edges, shown = case.table("fit/edge"), np.linspace(-1.5, 4.5, 1201)[:, None]
    weights = np.outer(np.diff(edges) / 2, np.polynomial.legendre.leggauss(len(p) // (len(edges) - 1))[1])
    width = 0.012 + 0.025 * np.abs(p)
    smoothing = weights.ravel() * np.exp(-(((shown - p) / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width)
    panels = figure.subplots(4, sharex=True)
    for ax, row in zip(panels, (np.abs(radii - r).argmin() for r in (0.5, 1, 2, 3)), strict=True):
        ax.axhline(0, color="0.5", linewidth=0.5)
        ax.plot(shown, case.disk.amplitude * smoothing @ density[row, :, 0], color="black", linewidth=1)
        here = case.disk.profiles(radii[row])
        for (l, name), colour in zip(RESONANCES.items(), COLOURS, strict=False):
            ax.axvline(case.m * here.omega + l * here.kappa, color=colour, ls=DASHES[l + 2], lw=1, label=name)
        ax.text(0.02, 0.08, f"$r$ = {radii[row]:.2f}", transform=ax.transAxes)
        ax.set(ylabel="$W_0(r, p)$", xlim=(-1.5, 4.5))
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3, "frameon": False}
    panels[0].legend(title="resonances of circular orbits", fontsize="small", title_fontsize="small", **above)
    panels[-1].set_xlabel("pole position $p$")
    return figure


def eigenvalue_relation(result: Result) -> Figure:
    case, figure, growth_rate = heaviest(result, "III"), canvas(height=5), 0.11
    # The paper gives no H/D. This is the one at which the last mode has that growth rate.
    fraction, frequency = last_mode(case, growth_rate)
    real = np.linspace(-1, 3, 401)
    values = branches(case, real, growth_rate) * fraction / case.disk.amplitude
    strongest = values[:, np.argsort(-np.abs(values).max(0))[:4]]
    panels = figure.subplots(2, sharex=True)
    for ax, name, part in zip(panels, ("Re", "Im"), (np.real, np.imag), strict=True):
        ax.axhline(part(1), color="0.5", linewidth=0.5)
        for branch, colour, dashes in zip(part(strongest).T, COLOURS, DASHES, strict=False):
            ax.plot(real, branch, color=colour, linestyle=dashes)
        ax.plot(frequency, part(1), "o", color="black", markerfacecolor="none", label=r"$\lambda = 1$")
        ax.set(ylabel=rf"{name} $\lambda$", xlim=real[[0, -1]])
    ratio = case.disk.halo_to_disk_at(fraction)
    panels[0].set_title(rf"model III, $H/D$ = {ratio:.2f}, Im $\omega$ = {growth_rate}", fontsize="medium")
    panels[1].legend(frameon=False)
    panels[1].set_xlabel(r"Re $\omega$")
    return figure


if __name__ == "__main__":
    figures = {
        "05-basis": basis,
        "06-fourier-coefficients": fourier_coefficients,
        "07-perturbed-distribution": perturbed_distribution,
        "08-resonances": resonant_frequencies,
        "09-pole-density": pole_density,
        "10-eigenvalues": eigenvalue_relation,
    }
    main(__doc__, figures)
