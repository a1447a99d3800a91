"""The ETKF of each site, on nearby observations whose variances are divided by the taper.

With S the site's observed anomalies and v its innovations, both over their error's sd, and with
G = S Sᵀ, a row a of the site's anomalies is updated by

    mean ← mean + vᵀ f(G) S aᵀ          f(λ) = 1 / (1 + λ)
    a ← a − (g(G) S aᵀ)ᵀ S              g(λ) = 1 / (1 + λ + √(1 + λ))

Only f and g times a vector are needed. Chebyshev series give those by products alone, and the same
products serve a batch of sites side by side, in the lanes of the processor's vector instructions.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np
from scipy.fft import dct

from enkfit.assimilation.etkf import analyse
from enkfit.assimilation.local.patterns import Rows
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.compilation import inlined, kernel

LANES = 48  # sites in a batch, whose matrices then stay in the cache
BATCHES_PER_THREAD = 8  # fewer are not worth handing over
BOUNDS = 2.0 ** np.arange(-3, 12)  # on λ. Beyond the last, a factor is cheaper than the series
PRECISION, NODES = 1e-14, 1024

_pool = cache(ThreadPoolExecutor)
if hasattr(os, "register_at_fork"):  # a child inherits the pool, but none of its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def transform_sites(
    nearby: Rows, fields: Indices, A: Array, Y: Array, v: Array, variances: Array
) -> tuple[Array, Array] | None:
    """The change of the mean and the new anomalies, or None if a site's problem is singular.

    Args:
        nearby: (sites, observed) the taper.
        fields: (sites, fields) the rows of A that lie at each site. Any others come back as zero.
        A, Y: The anomalies of the state and of its predictions.
        v, variances: The innovations, NaN where missing, and the diagonal of R.
    """
    shift, analysed = np.zeros(len(A)), np.zeros(A.shape)
    is_stiff, batches = np.full(len(fields), False), -(-len(fields) // LANES)
    given, found = (nearby, fields, A, Y, v, variances), (shift, analysed)

    def work(begin: int, end: int) -> None:
        _transform_batches(begin, end, *given, *_series(), *found, is_stiff)

    cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    if (threads := min(cores, batches // BATCHES_PER_THREAD)) < 2:
        work(0, batches)
    else:
        edges = np.linspace(0, batches, threads + 1).astype(int).tolist()
        list(_pool(cores).map(work, edges[:-1], edges[1:]))
    if is_stiff.any() and not _transform_singly(np.flatnonzero(is_stiff), *given, *found):
        return None
    return found


@cache
def _series() -> tuple[Array, Indices]:
    """The coefficients (bounds, 2, terms) of f and g up to each bound, and how many matter."""
    growth = 1 + np.outer(BOUNDS, 1 + np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)) / 2
    coefficients = dct(1 / np.stack([growth, growth + np.sqrt(growth)], axis=1)) / NODES
    coefficients[..., 0] /= 2
    return coefficients, np.argmax(np.abs(coefficients).max(axis=1) < PRECISION, axis=1)


@kernel
def _transform_batches(
    begin: int,
    end: int,
    nearby: Rows,
    fields: Indices,
    A: Array,
    Y: Array,
    v: Array,
    variances: Array,
    coefficients: Array,
    terms: Indices,
    shift: Array,
    analysed: Array,
    is_stiff: Array,
) -> None:
    """Sites whose observations are too sharp for the series are only marked as stiff."""
    for first in range(begin * LANES, end * LANES, LANES):
        lanes, members = min(LANES, len(fields) - first), A.shape[1]
        S, scaled = _gathered(nearby, first, lanes, Y, v, variances)
        G, bound = _gram(S, is_stiff[first:])
        level = 0
        while BOUNDS[level] < bound:
            level += 1
        for field in range(fields.shape[1]):
            a, moved = np.empty((members, lanes)), np.zeros(lanes)
            for lane in range(lanes):
                for m in range(members):
                    a[m, lane] = A[fields[first + lane, field], m]
            f, g = _sum_series(G, _times(S, a), BOUNDS[level], coefficients[level], terms[level])
            for i in range(len(S)):
                for lane in range(lanes):
                    moved[lane] += scaled[i, lane] * f[i, lane]
                for m in range(members):
                    for lane in range(lanes):
                        a[m, lane] -= g[i, lane] * S[i, m, lane]
            for lane in range(lanes):
                row = fields[first + lane, field]
                shift[row] = moved[lane]
                for m in range(members):
                    analysed[row, m] = a[m, lane]


@inlined
def _gathered(
    nearby: Rows, first: int, lanes: int, Y: Array, v: Array, variances: Array
) -> tuple[Array, Array]:
    """S (observations, members, lanes) and v (observations, lanes), padded with zeros."""
    most = 0
    for site in range(first, first + lanes):
        most = max(most, nearby.starts[site + 1] - nearby.starts[site])
    S, scaled = np.zeros((most, Y.shape[1], lanes)), np.zeros((most, lanes))
    for lane in range(lanes):
        start = nearby.starts[first + lane]
        for i in range(nearby.starts[first + lane + 1] - start):
            j = nearby.columns[start + i]
            if not np.isnan(v[j]):
                unit = np.sqrt(nearby.values[start + i] / variances[j])
                scaled[i, lane] = unit * v[j]
                for m in range(Y.shape[1]):
                    S[i, m, lane] = unit * Y[j, m]
    return S, scaled


@inlined
def _gram(S: Array, is_stiff: Array) -> tuple[Array, float]:
    """G, and a bound on the eigenvalues of the lanes that it does not mark as stiff."""
    count, members, lanes = S.shape
    G, squares, bound = np.zeros((count, count, lanes)), np.zeros(lanes), 0.0
    for i in range(count):
        for j in range(i + 1):
            for m in range(members):
                for lane in range(lanes):
                    G[i, j, lane] += S[i, m, lane] * S[j, m, lane]
            for lane in range(lanes):
                G[j, i, lane] = G[i, j, lane]
                squares[lane] += (1 + (i != j)) * G[i, j, lane] ** 2
    for lane in range(lanes):
        is_stiff[lane] = not squares[lane] <= BOUNDS[-1] ** 2
        if not is_stiff[lane]:
            bound = max(bound, np.sqrt(squares[lane]))
    return G, bound


@inlined
def _times(matrices: Array, vectors: Array) -> Array:
    """(rows, lanes) each lane's matrix times its vector."""
    rows, columns, lanes = matrices.shape
    products = np.zeros((rows, lanes))
    for i in range(rows):
        for j in range(0, columns - 1, 2):  # in pairs, which halves the stores
            for lane in range(lanes):
                products[i, lane] += (
                    matrices[i, j, lane] * vectors[j, lane]
                    + matrices[i, j + 1, lane] * vectors[j + 1, lane]
                )
        for lane in range(lanes * (columns % 2)):
            products[i, lane] += matrices[i, columns - 1, lane] * vectors[columns - 1, lane]
    return products


@inlined
def _sum_series(
    G: Array, vectors: Array, bound: float, coefficients: Array, terms: int
) -> tuple[Array, Array]:
    """f(G) and g(G) times the vectors, by T(k+1) = 2 x T(k) − T(k−1) with x = 2 G / bound − I."""
    f, g, before = np.zeros(vectors.shape), np.zeros(vectors.shape), np.zeros(vectors.shape)
    for k in range(terms):
        following, twice = _times(G, vectors), 2.0 if k else 1.0
        of_f, of_g, scale = coefficients[0, k], coefficients[1, k], 2 / bound
        for i in range(len(G)):
            for lane in range(G.shape[2]):
                term = vectors[i, lane]
                f[i, lane] += of_f * term
                g[i, lane] += of_g * term
                following[i, lane] = twice * (scale * following[i, lane] - term) - before[i, lane]
        before, vectors = vectors, following
    return f, g


@kernel
def _transform_singly(
    sites: Indices,
    nearby: Rows,
    fields: Indices,
    A: Array,
    Y: Array,
    v: Array,
    variances: Array,
    shift: Array,
    analysed: Array,
) -> bool:
    """The plain ETKF, which also takes observations with no error."""
    own, members = fields.shape[1], A.shape[1]
    stretch, uncorrelated = np.sqrt(members - 1), np.empty((0, 0))
    for site in sites:
        start, count = nearby.starts[site], nearby.starts[site + 1] - nearby.starts[site]
        local, y, errors = np.empty((own + count, members)), np.empty(count), np.empty(count)
        for i in range(own + count):
            source = A[fields[site, i]] if i < own else Y[nearby.columns[start + i - own]]
            for m in range(members):
                local[i, m] = stretch * source[m]
        for i in range(count):
            j = nearby.columns[start + i]
            y[i], errors[i] = v[j], variances[j] / nearby.values[start + i]
        if np.isnan(analyse(local, own, y, errors, uncorrelated, local)):
            return False
        for i in range(own):
            row = fields[site, i]
            shift[row] = local[i].sum() / members
            for m in range(members):
                analysed[row, m] = (local[i, m] - shift[row]) / stretch
    return True
