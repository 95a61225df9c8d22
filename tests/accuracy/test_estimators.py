"""The error of a sequence's last term, on made-up sequences whose limit is 0."""

import numpy as np
import pytest

from hpcmodes.accuracy.estimators import combine, remainder, remainder_with_half


def stated(terms, noise=0.0):
    return combine([remainder(list(np.diff(terms, axis=0)), noise)])


@pytest.mark.parametrize("ratio", [0.05, 0.3, 0.5, 0.7, 0.9, -0.3, -0.9, 0.8j, 0.85 * np.exp(0.2j)])
@pytest.mark.parametrize("count", [3, 4, 7])
def test_geometric_and_alternating_sequences_are_bounded_without_waste(ratio, count):
    terms = (2 - 1j) * ratio ** np.arange(count)
    # No less than the last shift is ever claimed, nor an eighth of the one before.
    least = max(abs(terms[-1]), *np.abs(np.diff(terms)[-2:]) * [1 / 8, 1])
    assert abs(terms[-1]) <= stated(terms) <= (1.31 if abs(ratio) < 0.4 else 2.5) * least


@pytest.mark.parametrize("order", [0.4, 1, 2, 6])
def test_an_error_that_falls_as_a_power_of_the_size_is_bounded(order):
    terms = np.round(24 * 1.3 ** np.arange(4)) ** -float(order)
    assert stated(terms) >= terms[-1]


def test_one_shift_bounds_a_method_that_halves_its_error():
    assert stated([1.0, 0.5]) >= 0.5


@pytest.mark.parametrize("ratio", [1.1, 2, 10])
def test_shifts_that_keep_growing_are_not_convergence(ratio):
    terms = ratio ** np.arange(4.0)
    assert stated(terms) > 100 * (terms[-1] - terms[-2])


def test_a_shift_that_grew_once_counts_for_more_than_the_next_like_it():
    assert stated([0, 1, 11]) > 100


def test_a_step_that_ends_where_it_began_is_not_trusted():
    assert stated([1.0, 0.05, 0.05]) > 0.05


def test_a_value_that_vanished_has_no_error():
    assert stated([1, 0.1, np.nan]) == np.inf


def test_noisy_sequences_are_seldom_missed_and_hardly_ever_badly():
    random = np.random.default_rng(1)
    draws = random.normal(size=(2, 4, 5, 4000))
    terms = (draws[0] + 1j * draws[1]) * 0.5 ** np.arange(4)[:, None, None]  # [step, resolution, trial]
    parts = remainder(list(np.diff(terms, axis=0)))
    # Two random errors can agree by chance, and no estimate sees that. Others then cover for it.
    alone, together = np.abs(terms[-1, 0]) / combine(parts[:1]), np.abs(terms[-1].sum(0)) / combine(parts)
    assert np.mean(alone > 1) < 0.1 and np.mean(alone > 3) < 0.005
    assert np.mean(together > 1) < 0.005


def test_shifts_within_the_noise_show_no_trend():
    assert stated([0, 1e-3, 1e-2, 0.1], noise=1.0) == pytest.approx(1.3 * 0.09)


def test_parts_add_in_squares():
    assert combine([3.0, 4.0]) == pytest.approx(5 * combine([1.0]))


@pytest.mark.parametrize("ratio", [0.05, 0.5, 0.8, 0.9])
def test_a_half_step_does_not_shorten_a_true_tail(ratio):
    first, second, near, last = ratio ** np.array([[0], [1], [1.5], [2]])
    assert combine([remainder_with_half([second - first, last - second], last - near)]) >= last


def test_a_bump_that_a_half_step_shows_to_be_over_is_no_slow_tail():
    shifts = list(np.array([[0.4], [0.3]]))
    assert 0.3 <= remainder_with_half(shifts, np.array([0.01])) < remainder(shifts) / 4
