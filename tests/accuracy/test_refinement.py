"""Error control on a made-up quantity, which is 0 in the limit and knows nothing of disks."""

from dataclasses import replace

import numpy as np
import pytest

from hpcmodes.accuracy.control import improve, next_sizes, refine
from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.joint import checked_jointly
from hpcmodes.accuracy.quantity import Refinable
from hpcmodes.accuracy.refinement import Refinement
from hpcmodes.accuracy.resolutions import Resolutions
from hpcmodes.response.resolution import Estimator, Resolution, Work


def cost(sizes):
    return Work(1e-9 * sizes["fast"] * sizes["slow"], 0)


DECLARED = [
    Resolution("terms", 10, 200, cost, estimator=Estimator.LEADING_BLOCKS),
    Resolution("fast", 10, 1000, cost, floor=lambda sizes: sizes["terms"] / 2),
    Resolution("slow", 10, 1000, cost),
    Resolution("idle", 10, 1000, cost),
]


class Series(Refinable):
    def __init__(self, budget, ghost_below=0):
        self.budget, self.ghost_below = budget, ghost_below

    def values(self, sizes, faded=False):
        error = np.exp(-sizes["terms"] / 3) + 1j * np.exp(-sizes["fast"]) - sizes["slow"] ** -3.0
        return np.array(
            [error, 0 if sizes["slow"] < self.ghost_below else np.nan][: 1 + bool(self.ghost_below)]
        )

    def vanished(self, shifts):
        return np.isnan(shifts)

    def budgets(self):
        return np.full(1 + bool(self.ghost_below), self.budget)


def started(quantity, **fixed):
    resolutions = Resolutions(DECLARED, fixed, 1e-4)
    return Refinement(resolutions, quantity, resolutions.start)


def refined(quantity, **fixed):
    refinement = refine(started(quantity, **fixed))
    return refinement, combine(refinement.errors.values())[0], abs(quantity.values(refinement.sizes)[0])


@pytest.mark.parametrize("budget", [1e-2, 1e-4, 1e-7])
def test_the_true_error_is_within_the_stated_one_and_that_within_the_budget(budget):
    refinement, stated, true = refined(Series(budget))
    assert true <= stated <= budget
    sizes = refinement.sizes
    assert sizes["idle"] == 10 and sizes["fast"] >= sizes["terms"] // 2
    # budget^(-1/3) nodes would just do; the margins of the estimate cost a few steps more.
    assert sizes["slow"] <= max(10, 2.2 * budget ** (-1 / 3))


def test_a_size_set_by_hand_keeps_its_error_and_the_others_are_not_raised_in_vain():
    refinement, stated, true = refined(Series(1e-7), slow=6)
    assert refinement.sizes["slow"] == 6 and true <= stated
    assert refinement.sizes["terms"] < refined(Series(1e-7))[0].sizes["terms"]


def test_a_budget_out_of_reach_ends_at_the_limit_with_an_honest_error():
    refinement, stated, true = refined(Series(1e-12))
    assert refinement.sizes["slow"] <= 1000 and 1e-12 < true <= stated < 1e-8


def test_a_value_that_a_step_removes_is_given_up_and_the_rest_converge():
    refinement, stated, _ = refined(Series(1e-4, ghost_below=12))
    assert refinement.dropped == {1: "slow"} and stated <= 1e-4


class Drifting(Series):
    """One value settles after a move of twice what would expose it, and the other never does."""

    def values(self, sizes, faded=False):
        return np.array([2.0 * (sizes["strata"] > 2), 20.0 * sizes["strata"]], complex)

    def vanished(self, shifts):
        return np.abs(shifts) > 1


def test_a_smooth_resolution_gives_up_only_what_it_moves_very_far():
    resolutions = Resolutions([*DECLARED, Resolution("strata", 2, 24, cost, smooth=True)], {}, 1e-4)
    end = refine(Refinement(resolutions, Drifting(0.5, ghost_below=1), resolutions.start))
    assert end.dropped == {1: "strata"} and end.sizes["strata"] <= 5


@pytest.mark.parametrize(("budget", "passes"), [(0.5, True), (1e-4, False)])
def test_one_step_in_all_sizes_settles_only_an_easy_case(budget, passes):
    start = started(Series(budget))
    here = start.quantity.values(start.sizes)
    checked = checked_jointly(start, here)
    assert set(checked.trends) == ({"fast", "slow", "idle"} if passes else set())
    assert start.resolutions.solves <= 2
    end = refine(checked)
    assert abs(end.quantity.values(end.sizes)) <= combine(end.errors.values()) <= budget


def test_a_move_leaves_the_earlier_record_as_it_was_and_the_steps_tell_the_whole_way():
    start = started(Series(1e-5))
    measured = improve(start, "terms")
    end = refine(measured)
    assert not start.trends and measured.sizes == start.sizes and len(measured.steps) == 1
    last = {step.resolution: step for step in end.steps}
    assert all(last[name].size == end.sizes[name] for name in ("terms", "slow", "idle"))
    assert end.steps[0].excess > 1 > max(step.excess for step in last.values())
    assert refine(end) is end


class Noisy(Series):
    """The last terms feel the grid's noise, so more of them alone only make the error grow."""

    def values(self, sizes, faded=False):
        noise = 1e-5 * sizes["terms"] ** 2 * np.exp(1j * sizes["terms"] - sizes["slow"] / 5)
        return np.array([np.exp(-sizes["terms"]) + noise])


def test_terms_that_only_show_the_noise_of_a_grid_are_not_raised_to_their_limit():
    refinement, stated, true = refined(Noisy(1e-4))
    assert true <= stated <= 1e-4 and refinement.sizes["terms"] < 40


@pytest.mark.parametrize("budget", np.geomspace(1e-2, 1e-5, 7))
def test_what_a_provisional_refinement_postpones_is_cured_by_the_sizes_that_it_leaves(budget):
    state = refine(replace(started(Series(budget)), provisional=True))
    assert abs(state.quantity.values(state.sizes)[0]) <= combine(state.errors.values())
    assert abs(state.quantity.values(next_sizes(state))[0]) <= budget
