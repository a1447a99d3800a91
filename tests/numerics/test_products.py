"""The kernels' own call of BLAS, against NumPy's sums."""

import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose

from enkfit.numerics.compilation import kernel
from enkfit.numerics.products import multiply, product


@kernel
def compiled_product(a, b):
    out = product(a, b)
    out.fill(np.nan)  # whatever it held must not show, even in a sum of no terms
    multiply(a, b, out)
    return out


@pytest.mark.parametrize("layouts", ["CC", "CF", "FC", "FF"])
def test_matrices_of_either_layout_and_any_size(layouts):
    rng = np.random.default_rng(0)
    for m, k, n in [(2, 3, 4), (1, 5, 1), (4, 1, 3), (0, 2, 3), (2, 0, 3), (2, 3, 0), (70, 90, 50)]:
        a, b = map(np.asarray, (rng.random((m, k)), rng.random((k, n))), (float, float), layouts)
        assert_allclose(compiled_product(a, b), np.einsum("ik,kj->ij", a, b), rtol=1e-13)


@pytest.mark.parametrize("shapes", [((2, 3), (3,)), ((3,), (3, 4)), ((2, 3), (3, 4, 5))])
def test_vectors_and_stacks(shapes):
    a, b = map(np.random.default_rng(0).random, shapes)
    expected = sum(np.multiply.outer(a[..., k], b[k]) for k in range(3))
    assert_allclose(compiled_product(a, b), expected, rtol=1e-13)
    assert_allclose(product(a, b), expected, rtol=1e-13)


def test_arrays_that_blas_would_misread_are_copied_or_refused():
    a = np.arange(16.0).reshape(4, 4)
    assert_allclose(compiled_product(a[:, ::2], a[::-2]), a[:, ::2] @ a[::-2])
    with pytest.raises(TypingError, match="multiply"):
        compiled_product(a.astype(int), a)
