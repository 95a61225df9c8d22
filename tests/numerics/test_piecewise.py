"""Piecewise polynomials, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.special import i0e, i1e

from hpcmodes.disks.distributions.warm import scaled_bessels
from hpcmodes.numerics.piecewise import Piecewise, Quintics


def test_even_cells_keep_the_shape_hold_the_ends_and_pass_a_nan_on():
    x = np.array([[-np.inf, -1.0, 0.0, 0.7], [np.nan, 3.0, 4.0, np.inf]]).T
    sine = Piecewise.of(np.sin, 0.0, 3.0, 30)  # of degree 7, so good to (0.05 / 2)^8 / 8!
    assert sine(x) == pytest.approx(np.sin(x.clip(0, 3)), abs=1e-14, nan_ok=True)
    assert sine(np.array(0.7)).shape == () and sine(np.empty((0, 2))).shape == (0, 2)


@pytest.mark.parametrize("count", [6, 65, 1000])
def test_quintics_are_scipys_splines(count):
    edges = np.geomspace(0.01, 5, count)
    x, columns = np.append(edges, np.linspace(-1, 6, 301)), (np.sin(edges), np.sqrt(edges))
    theirs = make_interp_spline(edges, np.column_stack(columns), k=5)
    for order in (0, 1):  # a slope loses the digits of the shortest cell
        assert Quintics(edges, *columns)(x, order) == pytest.approx(
            theirs(x.clip(0.01, 5), order).T, abs=1e-10
        )


def test_the_tables_of_bessel_functions_are_good_to_round_off():
    z = np.geomspace(1e-12, 1e16, 5000)
    assert np.array(scaled_bessels(z)) / [i0e(z), i1e(z) / z] == pytest.approx(1, abs=2e-14)
