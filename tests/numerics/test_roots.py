"""Triangular roots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enkfit.numerics.roots import narrow_root


@pytest.mark.parametrize("power", [-140, -155, -158, -161, -170])
def test_a_row_whose_square_underflows_leaves_the_others_whole(power):
    """Exact observations shrink the doubt about a moving average's shocks without end."""
    rows = np.random.default_rng(0).standard_normal((4, 7)) * np.c_[[1, 10.0**power, 1, 1]]
    root = narrow_root(rows)
    assert_allclose(root @ root.T, rows @ rows.T, rtol=1e-12, atol=1e-145)
