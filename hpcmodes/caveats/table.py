"""Every kind of caveat: its message, and the claims that it undermines.

To add one, enter it here, and yield it from a check in `disks/survey/checks.py` or `modes/solver/assess.py`.
Then give its cause and its cure a row in docs/caveats.md, which a test holds to this table.
"""

from enum import StrEnum
from typing import NamedTuple


class Claim(StrEnum):
    """What a result asserts."""

    VALUE = "value"  # the number is within its tolerance
    EXISTENCE = "existence"  # what was found is real
    COMPLETENESS = "completeness"  # nothing in the window was missed
    STABILITY = "stability"  # nothing else grows; a fact `growth_rate` tells how fast it might
    RELEVANCE = "relevance"  # the mode is the galaxy's, and not due to a flaw of its model


class Kind(NamedTuple):
    """`says` is a template for `Wording`."""

    says: str
    undermines: tuple[Claim, ...] = ()


_RAISE = (
    "most of it comes from {culprits:names}, so raise {culprits:that/those} above {culprits:sizes} under "
    "[numerics]; {continued:if}most of it comes from the continuation through the axis, which a larger "
    "`basis` may improve; {singularities}"
)
_PEAKS = "the {modes:mode/modes} at {modes:omegas} {modes:peaks/peak} near r = {radius:length}, "
_INSTEAD = "the limit that is given is at Im omega = {given_at:frequency}"

KINDS = {
    # About the disk
    "negative-halo": Kind(
        "the halo would have negative density at {spans:spans}; the halo would have negative density: the "
        "stars have {excess:.4g} times the mass that gives this potential, at every radius that no taper "
        "empties; it has none for active_fraction below {active_fraction:.3g}; it has none for halo_to_disk "
        "above {halo_to_disk:.3g}"
    ),
    "mass-counted-twice": Kind(
        "at r = {radius:length} the disk and the live spheres together pull {excess:.0%} harder than the "
        "whole potential; give the potential a term that stands for the disk, or make the disk lighter"
    ),
    "negative-f": Kind(
        "Eddington's formula gives a negative f for some orbits inside r = {radius:length}; it is taken as 0 "
        "there, which adds a negligible {share:.1e} of the mass inside the sphere's scale"
    ),
    "rough-amplitude": Kind(
        "the surface density is not fully resolved, so the amplitude that halo_to_disk gives is uncertain "
        "by about {error:.0e}; active_fraction has no such error"
    ),
    "too-thick": Kind(
        "the thickness of {height:length} exceeds the disk's own radius of about {radius:length}, which "
        'leaves it almost no self-gravity; {has_units:if}write it with its unit, such as "300 pc"'
    ),
    "vertical-motion": Kind(
        "near r = {radius:length} the force over the disk's height differs from the midplane's, which lowers "
        "Omega - kappa/2 by {drop:frequency}; stars that are kept in the midplane meet a resonance there "
        "that real ones escape, so modes grow too slowly or are missed; set vertical_motion = true; "
        "{planar:if}it needs stars of kind dehnen or shu",
        (Claim.STABILITY,),
    ),
    "poor-fit": Kind(
        "the fit misses the surface density by up to {miss:.1%} of its peak; add terms, or change beta or "
        "r_max"
    ),
    "unmatched-profiles": Kind(
        "the warm disk misses the profiles asked for ({misses:misses}); its modes are those of the profiles "
        'reached; match = true corrects that, but needs kind = "dehnen", so a shu disk has to change its kind'
    ),
    "blurred-density": Kind(
        "the matched disk misses surface_density by up to {miss:.0%}, as orbits this warm blur its finest "
        "features; smooth the profile, or lower dispersion_floor"
    ),
    "too-cold": Kind(
        "to keep the surface density, {profile} falls to {ratio:.0%} of what was asked, and is well short "
        "over {share:.0%} of the mass: the potential cannot hold so hot a disk, which may be too heavy for "
        "its rotation curve"
    ),
    "too-hot": Kind(
        "{profile} rises to {ratio:.1f} times what was asked, and is well over it for {share:.0%} of the "
        "mass, where sigma_r is held up by dispersion_floor"
    ),
    "skipped-rows": Kind(
        "skipped {count} of {total} rows that hold no usable value (a blank such as NaN or -999, an error or "
        "value that is not above 0, or a speed at radius 0)"
    ),
    "reshaped-profile": Kind(
        "the gas's pressure could not bear the fit, so it was smoothed with errors of {blur:.0%} of the "
        "peak; {spilt:.0%} of the mass lies where the rows are 0, as pressure or random motion allows no "
        "sharper edge; the rows of 0 at {gaps:spans} are taken as a real gap, so leave them out if it is none"
    ),
    "cooled-gas": Kind(
        "beyond r = {radius:length}, where there are no rows, the sound speed falls as 1/r, or else pressure "
        "would stop the rotation"
    ),
    "smoothed-feature": Kind(
        "a fine feature near r = {radius:length} was smoothed as one of the light and not of the mass; a "
        "table with scatter = 0, or with errors, keeps it"
    ),
    "falling-speeds": Kind(
        "near r = {radius:length} the speeds fall faster than stable circular orbits allow, so they were "
        "smoothed by up to {miss:.0%} of the peak; correct them there, or give their errors"
    ),
    "missed-row": Kind(
        "the smoothed curve misses the row at r = {radius:length} by {miss:.0%} of the largest value"
    ),
    "raised-centre": Kind(
        "the fitted curve is slower near the centre than the stars alone allow, so inside r = "
        "{radius:length} it was raised to their speed in a uniform halo; that sets aside {count} row(s); "
        "smeared_centre = false keeps the curve as it is"
    ),
    "mass-without-rows": Kind(
        "{share:.0%} of the mass lies where the table has no rows ({inside:.0%} inside r = {first:length}, "
        "{outside:.0%} outside r = {last:length}), so the modes rest on how the curve was continued; add "
        "rows there"
    ),
    "assumed-units": Kind("{text}"),
    "user-function": Kind("{text}"),
    "assumed-viewing": Kind(
        "the file does not say for which {key} its rows hold, so they are taken to hold for the one given; "
        "to rescale them, give a catalogue"
    ),
    "no-gas": Kind("Vgas is 0 in every row, so the disk has no gas"),
    "gas-misfit": Kind(
        "the gas that was recovered misses Vgas by {miss_kms:.2g} km/s, or {miss:.0%} of the peak: the rows "
        "are ragged, or the rotation is too slow to hold such gas, and sound_speed should be lower"
    ),
    "gas-without-rows": Kind(
        "{share:.0%} of the gas lies beyond the last row, where Vgas hardly tells of it; in a slowly "
        "turning dwarf the pressure spreads it there, and sound_speed should be lower"
    ),
    "bulge-misfit": Kind(
        "the live bulge misses Vbul by {miss_kms:.2g} km/s, or {miss:.0%} of the peak, as it must fit under "
        "the rotation curve; a lower bulge_mass_to_light may fit better"
    ),
    "halo-misfit": Kind(
        "the live halo, stars and gas together miss the rotation curve by {miss_kms:.2g} km/s, or "
        "{miss:.0%} of the peak, and the difference stays inert; another mass_to_light may fit better"
    ),
    # About a search
    "unused-setting": Kind("`{name}` has no effect, as {cause}"),
    "floor-too-high": Kind(
        "{asked} at {floor:frequency}, which is faster than this disk's gravity can drive any "
        "mode, so an empty search does not show that it is stable; a bare number is in units of "
        "{unit:frequency}",
        (Claim.COMPLETENESS,),
    ),
    "unlocated-root": Kind(
        "the scan counted {count} zero(s) that could not be located, so a mode may be missing; raise "
        "`poles` or the floor of omega_imag",
        (Claim.COMPLETENESS,),
    ),
    "short-waves": Kind(
        "modes may be missing: near r = {radius:length} the disk is cold enough for growing waves that "
        "{basis} basis functions cannot hold; they need a `basis` of about {needed} under [numerics], or "
        "else a thicker, softened or warmer disk, or a higher floor on Im omega; {limit:if}so a lighter "
        "disk than the stability limit says may be unstable",
        (Claim.COMPLETENESS,),
    ),
    "outside-window": Kind(
        "there {roots:is a mode/are modes} near {roots:omegas}, outside the window; widen omega_real or "
        "omega_imag to have {roots:it/them} listed",
        (Claim.STABILITY,),
    ),
    "unsteady-root": Kind(
        "what looks like growth near {roots:omegas} moves or vanishes as the resolution changes, so it is "
        "not listed as a mode; " + _RAISE,
        (Claim.COMPLETENESS,),
    ),
    "unconverged-mode": Kind(
        "the {modes:mode/modes} at {modes:omegas} {modes:has/have} not converged: the error is up to "
        "{error:rough}; " + _RAISE + "; if that error will do, set tolerance = {met:at_least}",
        (Claim.VALUE,),
    ),
    "cross-check": Kind(
        "at {modes:omegas}, the action-angle matrix differs by {distance:rough}; {unmatched:if}at "
        "{modes:omegas}, the action-angle matrix finds nothing there",
        (Claim.EXISTENCE,),
    ),
    "pushed-off-centre": Kind(
        "the growth at m = 1 may be false: at r = {radius:length} the {pullers:disk pulls/disk and the live "
        "spheres pull} {excess:.0%} harder than the whole potential, so the inert mass is negative and "
        "pushes it off centre; make the disk lighter, or the inert terms pull at least as hard",
        (Claim.EXISTENCE,),
    ),
    "mode-without-rows": Kind(
        _PEAKS
        + "where the disk is a guess: {table} has usable rows only from {first:length} to {last:length}",
        (Claim.RELEVANCE,),
    ),
    "mode-on-one-row": Kind(
        _PEAKS + "and inside that {table} has only the row at {first:length}, without which the growth may "
        "change greatly or vanish"
    ),
    "mode-too-cold": Kind(
        _PEAKS
        + "where the stars could be made only {ratio:.0%} as warm as was asked, so the growth is too fast",
        (Claim.RELEVANCE,),
    ),
    "mode-on-negative-halo": Kind(
        _PEAKS + "where the disk alone gives about {excess:.0%} more v^2 than the rotation curve has",
        (Claim.RELEVANCE,),
    ),
    "too-deep": Kind(
        "part of the window is too deep to see, and a mode there may be missing; the search sees down to Im "
        'omega = {seen:depths}; settings["seen"] has the detail'
    ),
    # About a stability limit
    "unconverged-limit": Kind(
        "the stability limit has not converged: the disk's mass there is uncertain by {error:.1%}; "
        "{unknown:if}the stability limit has not converged: its error is unknown; " + _RAISE,
        (Claim.VALUE,),
    ),
    "no-limit": Kind(
        "no mode grows at {rate:frequency} up to active_fraction = {active_fraction:.3g}, where the disk "
        "far outweighs its rotation curve, and no limit was sought beyond that"
    ),
    "unstable-background": Kind(
        "there is no stability limit: without the disk's gravity, a live sphere or the gas still has a mode "
        "that grows at {rate:frequency}, so no disk is light enough to be stable",
        (Claim.EXISTENCE,),
    ),
    "fading-limit": Kind(
        "there is no sharp stability limit, as the growth only fades away: the last mode slows to under Im "
        "omega = {slowest:rough} at {key} = {value:.3g}, but is not damped in a lighter disk; " + _INSTEAD,
        (Claim.VALUE,),
    ),
    "lost-limit": Kind(
        "the stability limit at Im omega = 0 was not found: past Im omega = {slowest:rough} at {key} = "
        "{value:.3g}, the last mode cannot be told from the continuum of the orbits; " + _INSTEAD,
        (Claim.VALUE,),
    ),
    # About a history
    "unconverged-history": Kind(
        "the history of m = {m} has not converged: its error is {error:.1e} of the peak; {unknown:if}the "
        "history of m = {m} has not converged: its error is unknown; {sampling:if}the perturber is too "
        "sharp or too noisy to be sampled, so smooth it, or give it a larger scale; raise {fixed} or leave "
        "it out; most of it comes from `{name}`, which has reached its limit at {size:.4g}; "
        "{singularities}; {regular:if}a shorter time or a smoother perturber would help",
        (Claim.VALUE,),
    ),
    "at-rest": Kind("the perturber has no part of order m = {m} at these times, so the disk stays at rest"),
    "nonlinear": Kind(
        "the response is no longer small at t = {time:time}: the perturbed {density} passes {bound:g} of "
        "the unperturbed one, and reaches {contrast:.2g}, where linear theory does not hold; "
        "{unstable:if}the disk is unstable, so stop earlier; {stable:if}weaken the perturber"
    ),
    "planar-perturber": Kind(
        "a function V(x, y, t) is known only in the disk's plane, so the live spheres do not feel it: they "
        "answer the disk alone, and the wake that the perturber would raise in them is missing"
    ),
    "unstated-frame": Kind(
        "m = 1 is in the frame in which the rigid part of the galaxy's potential stands still, while the "
        'perturber pulls on the centre. Give frame = "falling" to let the whole galaxy fall toward it, or '
        'frame = "fixed" to keep this'
    ),
    "rough-perturber": Kind("{text}"),
    # About particles
    "flat-start": Kind(
        "the stars were put in the plane; {thick:if}a code will not feel their thickness, so its modes will "
        "grow faster than this disk's; {spheres:if}the code must hold them there, and the live spheres will "
        "settle a little in their flattened field; a thickness with vertical_motion = true gives them heights"
    ),
    "softened-layer": Kind(
        "Plummer's softening weakens a thick disk less in a code than in this model, so to predict a run "
        "with this length, solve the disk with a softening of {length:length}"
    ),
    "barred-snapshot": Kind(
        "the snapshot already has a wave of order m = {m}, with an amplitude of {amplitude:.2f} near r = "
        "{radius:length}, and the modes are those of its mean over angle; take an earlier one",
        (Claim.EXISTENCE,),
    ),
    "unsteady-snapshot": Kind(
        "the snapshot is out of equilibrium; its stars flow radially at {radial:.0%} of their greatest "
        "speed; their rotation misses what holds them up by {rotation:.0%}, so check the units, and give any "
        "rigid field as `rigid` or `potential`; their vertical speeds miss by {vertical:.0%}",
        (Claim.EXISTENCE,),
    ),
    "unlike-orbits": Kind(
        "no dehnen disk has both the particles' orbits and their profiles, so the modes of the nearest one "
        "may be off by a few per cent in pattern speed, and by a tenth or more in growth"
    ),
    "unlike-sphere": Kind(
        "the {name} is taken as round and isotropic, but near the disk it is not; its axes have the ratio "
        "{ratio:.2f}; its anisotropy is beta = {beta:.2f}"
    ),
    "inert-particles": Kind(
        "the particles of type {types}, with {share:.0%} of the stars' mass, pull but do not respond"
    ),
    "no-growth": Kind(
        "nothing of order m = {m} grows above the noise: the wave reaches {peak:.2g} times the shot noise"
    ),
    "faint-growth": Kind(
        "a wave of order m = {m} seems to grow, at a rate near {rate:.2g}, but it reaches only {peak:.2g} "
        "times the shot noise, which is too little to be sure; use more particles",
        (Claim.COMPLETENESS,),
    ),
    "no-linear-phase": Kind(
        "the wave of order m = {m} reaches {peak:.0f} times the shot noise, but the snapshots show no time "
        "in which it grows exponentially; give earlier and closer snapshots, or make the start quieter",
        (Claim.COMPLETENESS,),
    ),
    "sparse-snapshots": Kind(
        "the snapshots are too far apart to fix the pattern speed: Re omega may be off by a multiple of "
        "{shift:.4g}; write them at most {step:.2g} apart, or at uneven times",
        (Claim.VALUE,),
    ),
    "unknown-sense": Kind(
        "the pattern turns clockwise as seen from +z, so Re omega is negative; if the disk turns that way "
        "too, reverse its sign, or give the velocities",
        (Claim.VALUE,),
    ),
    "under-shot-noise": Kind(
        "the wave never passes the shot noise of these particles, so it may be their quiet start that is "
        "breaking up, and no mode of the disk; run for longer",
        (Claim.EXISTENCE,),
    ),
    # Others
    "noisy-data": Kind("the error is the numerical one only; for the error that the data allow, {how}"),
    "doubtful-draws": Kind("{count} of the {draws} draws are doubtful or failed; in the first, {reason}"),
    "rough-field": Kind(
        "the {field} is uncertain by {error:.2g} of its peak; {sharpens:if}lower the tolerance to sharpen "
        "it; {unknown:if}the {field} lacks the part of their wake that is odd about the disk's plane, or "
        "has not converged; {text}"
    ),
    "unfinished": Kind("the best fit is not finished", (Claim.COMPLETENESS,)),
    "earlier-release": Kind("{text}"),
}
