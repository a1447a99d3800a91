"""Sparse matrices whose pattern is the same in every cycle, so that only their values are new."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from enkfit.numerics.arrays import Array, Indices, Matrix
from enkfit.numerics.compilation import kernel


class Rows(NamedTuple):
    """A sparse matrix for kernels, always of the same types, so that each compiles once."""

    starts: Indices
    columns: Indices
    values: Array


def rows_of(matrix: csr_array) -> Rows:
    starts, columns = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return Rows(starts, columns, matrix.data)


class Pattern:
    """The places of a matrix's entries."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = template = csr_array(matrix, dtype=float, copy=True)
        template.sum_duplicates()
        template.indptr, template.indices, _ = rows_of(template)
        self.rows = np.repeat(np.arange(template.shape[0]), np.diff(template.indptr))
        self._keys = self.rows * template.shape[1] + template.indices

    def filled(self, values: Array) -> csr_array:
        matrix = copy(self.matrix)  # SciPy's constructor would check the pattern again
        matrix.data = values
        return matrix

    def values_of(self, matrix: Matrix) -> Array:
        """Of a matrix that has no entry outside the pattern."""
        entries, values = matrix.tocoo(), np.zeros(len(self._keys))
        keys = entries.row.astype(np.int64) * matrix.shape[1] + entries.col
        values[np.searchsorted(self._keys, keys)] = entries.data
        return values

    def products(self, left: Array, right: Array) -> Array:
        """The values of left rightᵀ."""
        return _row_products(self.matrix.indptr, self.matrix.indices, left, right)


@kernel
def _row_products(starts: Indices, columns: Indices, left: Array, right: Array) -> Array:
    products = np.empty(len(columns))
    for i in range(len(left)):
        for entry in range(starts[i], starts[i + 1]):
            j, total = np.uintp(columns[entry]), 0.0
            for m in range(left.shape[1]):
                total += left[i, m] * right[j, m]
            products[entry] = total
    return products
