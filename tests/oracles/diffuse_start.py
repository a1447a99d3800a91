"""A diffuse start as the exact filter sees it: a very wide prior, and first rows that are given."""

from fractions import Fraction

import numpy as np
from square_root_filter import Record

DIFFUSE = 1e12  # a variance; the rows may show a thousandth of a variable, and it is still wide
WIDER = 1e6  # at least, than any other prior, or the two would share what the first rows show
PRIME = 2**61 - 1  # a rank modulo this needs no tolerance


def make_diffuse(exact, variables, units):
    """Returns how many cycles of each record are given. The truth stands for general values.

    `units` are those of the observed columns, which the given rows no longer add to the constant.
    """
    prior = exact.base.prior
    prior[variables], prior[:, variables] = 0, 0
    prior[variables, variables] = max(DIFFUSE, WIDER * prior.max())
    true, counts = exact.systems(exact.truth[None]), []
    for record in exact.records:
        record = Record(*record)
        counts.append(count := cycles_that_fix(true.M[..., 0], true.H[..., 0], variables, record))
        first = (each if each is None else each[:count] for each in record[:-1])
        exact.given.append(Record(*first, record.from_first_row))
        exact.constant += np.isfinite(record.y[:count]).sum(axis=0) @ np.log(units)
    return counts


def cycles_that_fix(M, H, variables, record):
    """Up to the last that raises the rank of the observability matrix in these variables."""
    M, H = _residues(M), _residues(H)
    response, basis, count = _residues(np.eye(len(M))[:, variables]), {}, 0
    for k, y in enumerate(record.y):
        if k or not record.from_first_row:
            response = M @ response % PRIME
        for row in H[~np.isnan(y)] @ response % PRIME:
            for pivot, earlier in basis.items():
                row = (row * earlier[pivot] - earlier * row[pivot]) % PRIME
            if any(row):
                basis[np.flatnonzero(row)[0]], count = row, k + 1
        if len(basis) == len(variables):
            break
    return count


def _residues(matrix):
    def residue(number):
        fraction = Fraction(number)
        return fraction.numerator * pow(fraction.denominator, -1, PRIME) % PRIME

    return np.array([[residue(each) for each in row] for row in matrix.tolist()], dtype=object)
