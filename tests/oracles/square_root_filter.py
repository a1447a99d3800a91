"""The exact likelihood of many linear Gaussian systems at once, on one record.

    x(k) = M x(k−1) + drift + push u(k) + N(0, Q(k))
    y(k) = H x(k) + bias + N(0, R(k) + known(k))

With P = S Sᵀ, a cycle makes the rows of one array orthogonal, and subtracts no covariances:

    | H M S   H √Q   √R   √known |      | √D   0  |
    |   M S     √Q    0     0    |  ->  | gain  S' |
"""

from typing import NamedTuple

import numpy as np
from numba import njit

LANES = 64  # systems that share a loop: enough to vectorise, and few enough to stay in the cache
LOST_PIVOT = 1e-14  # this share of its variance is rounding


class System(NamedTuple):
    """`mean` and `prior` describe the state one cycle before the first row."""

    M: np.ndarray
    drift: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    bias: np.ndarray
    R: np.ndarray
    mean: np.ndarray
    prior: np.ndarray
    push: np.ndarray


class Record(NamedTuple):
    """Each array has a row for each cycle."""

    y: np.ndarray
    known: np.ndarray
    u: np.ndarray | None = None  # a known input
    Q_sds: np.ndarray | None = None  # (cycles, states) what multiplies each row of √Q
    R_sds: np.ndarray | None = None  # (cycles,)
    from_first_row: bool = False  # the prior is that of the first row itself


def logliks(systems, *record):
    """One for each system along the arrays' last axis."""
    y, known, u, Q_sds, R_sds, from_first_row = Record(*record)
    u = np.zeros(len(y)) if u is None else u
    Q_sds = np.ones((len(y), len(systems.M))) if Q_sds is None else Q_sds
    R_sds = np.ones(len(y)) if R_sds is None else R_sds
    record = y, np.sqrt(known), u, Q_sds, R_sds, from_first_row
    found = [
        _filter(*(each[..., i : i + LANES].copy() for each in systems), *record)
        for i in range(0, systems.M.shape[-1], LANES)
    ]
    return np.nan_to_num(np.concatenate(found), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)


@njit(cache=True, error_model="numpy")
def _filter(
    M, drift, Q, H, bias, R, mean, prior, push, y, known_sd, u, Q_sds, R_sds, from_first_row
):
    p, n, lanes = H.shape
    S, root_Q, root_R = _root(prior), _root(Q), _root(R)
    array, L = np.zeros((p + n, 2 * n + 2 * p, lanes)), np.zeros((p + n, p + n, lanes))
    centre, total = np.zeros((p + n, lanes)), np.zeros(lanes)
    for k in range(len(y)):
        seen = np.flatnonzero(~np.isnan(y[k]))
        m = len(seen)
        array.fill(0.0)
        centre.fill(0.0)
        for i in range(n):
            if k == 0 and from_first_row:
                for s in range(lanes):  # numba takes seconds to compile an assignment of slices
                    centre[m + i, s] = mean[i, s]
                    for c in range(n):
                        array[m + i, c, s] = S[i, c, s]
                continue
            for s in range(lanes):
                centre[m + i, s] = drift[i, s] + push[i, s] * u[k]
            for j in range(n):
                for s in range(lanes):
                    centre[m + i, s] += M[i, j, s] * mean[j, s]
                    array[m + i, n + j, s] = Q_sds[k, i] * root_Q[i, j, s]
                for c in range(j + 1):
                    for s in range(lanes):
                        array[m + i, c, s] += M[i, j, s] * S[j, c, s]
        for i, row in enumerate(seen):
            for s in range(lanes):
                centre[i, s] = bias[row, s]
                array[i, 2 * n + p + i, s] = known_sd[k, row]
            for c in range(p):
                for s in range(lanes):
                    array[i, 2 * n + c, s] = R_sds[k] * root_R[row, c, s]
            for j in range(n):
                for s in range(lanes):
                    centre[i, s] += H[row, j, s] * centre[m + j, s]
                for c in range(2 * n):
                    for s in range(lanes):
                        array[i, c, s] += H[row, j, s] * array[m + j, c, s]
        _orthogonalise(array, m + n, 2 * n + p + m, L)
        for i, row in enumerate(seen):
            for s in range(lanes):
                surprise = (y[k, row] - centre[i, s]) / L[i, i, s]
                total[s] -= np.log(np.sqrt(2 * np.pi) * L[i, i, s]) + surprise**2 / 2
                for j in range(i + 1, m + n):
                    centre[j, s] += L[j, i, s] * surprise
        for i in range(n):
            for s in range(lanes):
                mean[i, s] = centre[m + i, s]
            for j in range(i + 1):
                for s in range(lanes):
                    S[i, j, s] = L[m + i, m + j, s]
    return total


@njit(cache=True, error_model="numpy")
def _orthogonalise(array, rows, columns, L):
    """Modified Gram-Schmidt, whose triangle L is as accurate as Householder's."""
    lanes = array.shape[2]
    dot, inverse = np.empty(lanes), np.empty(lanes)
    for i in range(rows):
        for j in range(i, rows):
            dot.fill(0.0)
            for c in range(columns):
                for s in range(lanes):
                    dot[s] += array[i, c, s] * array[j, c, s]
            if j == i:
                for s in range(lanes):
                    L[i, i, s] = np.sqrt(dot[s])
                    inverse[s] = 1 / L[i, i, s] if dot[s] > 0 else 0.0
                continue
            for s in range(lanes):
                L[j, i, s] = dot[s] * inverse[s]
                dot[s] = L[j, i, s] * inverse[s]
            for c in range(columns):
                for s in range(lanes):
                    array[j, c, s] -= dot[s] * array[i, c, s]


@njit(cache=True, error_model="numpy")
def _root(C):
    """Cholesky's factor, with a column of zeros for each pivot that vanishes."""
    L = np.zeros_like(C)
    for s in range(C.shape[2]):
        for j in range(len(C)):
            for i in range(j, len(C)):
                rest = C[i, j, s]
                for c in range(j):
                    rest -= L[i, c, s] * L[j, c, s]
                if i == j and rest <= LOST_PIVOT * abs(C[j, j, s]):
                    break
                L[i, j, s] = np.sqrt(rest) if i == j else rest / L[j, j, s]
    return L
