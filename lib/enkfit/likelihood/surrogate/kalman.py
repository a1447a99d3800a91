"""The exact Kalman filter of a linear system, in square-root form, and its score.

    x(k) = M x(k−1) + b + η,   η ~ N(0, s W s + E)          w(k) = H x(k) + ε,   ε ~ N(0, R + F)

All but W and R may change from cycle to cycle. With P = S Sᵀ, one triangularisation is a cycle:

    [ √(R + F)   H M S   H √(s W s + E) ]         [ √D       0 ]
    [    0        M S      √(s W s + E) ]    →    [ K √D     S ]

Backward in time, with A = I − K H, ρ = Mᵀ r(k+1) and Ñ = Mᵀ N(k+1) M:

    u = D⁻¹ v − Kᵀ ρ        U = D⁻¹ + Kᵀ Ñ K        ∂l/∂R = ½ Σ (u uᵀ − U)
    r = Hᵀ u + ρ            N = Hᵀ D⁻¹ H + Aᵀ Ñ A    ∂l/∂P_f = ½ (r rᵀ − N)

While the system stays the same, S and N reach a steady state, and only the vectors are updated.
"""

from typing import NamedTuple

import numpy as np

from enkfit.assimilation.etkf import LOG_2PI
from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import inlined, kernel
from enkfit.numerics.products import dot, multiply
from enkfit.numerics.roots import cholesky_in_place, triangularise

STEADY = 1e-14  # the change over a cycle that rounding alone makes, as a share of a diagonal entry


class Coefficients(NamedTuple):
    """What changes from cycle to cycle, for n variables of which m are observed.

    Their derivatives have the same form, with a last axis of unknowns.
    """

    M: Array  # (cycles, n, n)
    b: Array  # (cycles, n)
    E: Array  # (cycles, n, n)
    H: Array  # (cycles, m, n), zero where an observation is missing
    w: Array  # (cycles, m), likewise
    F: Array  # (cycles, m, m)


class System(NamedTuple):
    coefficients: Coefficients
    seen: np.ndarray  # (cycles, m)
    W: Array  # (n, n)
    scale: Array  # (cycles, n) the diagonal of s
    R: Array  # (m, m)
    mean: Array  # (n,) at the initial time
    root: Array  # (n, n)


class Filtered(NamedTuple):
    """Means and roots begin at the initial time. A missing observation has rows of zeros."""

    loglik: float  # −∞ where some D is singular
    means: Array  # (cycles + 1, n)
    roots: Array  # (cycles + 1, n, n)
    gains: Array  # (cycles, n, m) K
    whiteners: Array  # (cycles, m, m) the inverse of √D
    whitened: Array  # (cycles, m) the innovations, times that
    is_steady: np.ndarray  # (cycles,) whether all its matrices are those of the cycle before


class Adjoint(NamedTuple):
    r: Array  # (cycles, n)
    N: Array  # (cycles, n, n)
    u: Array  # (cycles, m)
    U: Array  # (cycles, m, m)


def run_filter(system: System) -> Filtered:
    M, _, E, H, _, F = system.coefficients
    repeats = np.arange(len(M)) > 0
    for each in (M, E, H, F, system.seen, system.scale):
        if repeats.any():
            repeats[1:] &= (each[1:] == each[:-1]).all(axis=tuple(range(1, each.ndim)))
    return Filtered(*_forward(*system.coefficients, *system[1:], repeats))


def run_backward(system: System, filtered: Filtered) -> Adjoint:
    return Adjoint(*_backward(system.coefficients.M, system.coefficients.H, *filtered[3:]))


def terms(system: System, filtered: Filtered) -> Array:
    """(cycles,) what each adds to the log-likelihood."""
    sharpness = np.where(system.seen, filtered.whiteners.diagonal(0, 1, 2), 1.0)
    return np.sum(np.log(sharpness) - (filtered.whitened**2 + LOG_2PI * system.seen) / 2, axis=1)


def largest_gain(system: System, filtered: Filtered) -> float:
    """The largest sum of the parts of H K. It is far above 1 only where they cancel."""
    parts = np.abs(system.coefficients.H) * np.abs(filtered.gains.mT)
    return float(np.nan_to_num(parts.sum(axis=2)).max(initial=0.0))


def seeing_only(system: System, cycles: np.ndarray) -> System:
    """The system up to the last of these cycles, with no observations in the others."""
    end = int(np.flatnonzero(cycles)[-1]) + 1
    seen, (M, b, E, H, w, F) = system.seen & cycles[:, None], system.coefficients
    whole = M, b, E, H * seen[:, :, None], w * seen, F
    coefficients = Coefficients(*(each[:end] for each in whole))
    return system._replace(coefficients=coefficients, seen=seen[:end], scale=system.scale[:end])


def coefficient_score(system: System, filtered: Filtered, adjoint: Adjoint) -> Coefficients:
    """The slope of the log-likelihood in each coefficient of each cycle."""
    M, (r, N, u, U), K = system.coefficients.M, adjoint, filtered.gains
    P = filtered.roots @ filtered.roots.mT
    learnt = np.concatenate([N @ M @ P[:-1], np.zeros_like(N[:1])])
    smoothed = filtered.means.copy()
    smoothed[:-1] += (r[:, None] @ M @ P[:-1])[:, 0]
    later = np.concatenate([M[1:].mT @ learnt[1:-1], learnt[-1:]])
    return Coefficients(
        M=r[:, :, None] * smoothed[:-1, None] - learnt[:-1],
        b=r,
        E=(r[:, :, None] * r[:, None] - N) / 2,
        H=u[:, :, None] * smoothed[1:, None] - K.mT + K.mT @ later,
        w=-u,
        F=(u[:, :, None] * u[:, None] - U) / 2,
    )


@kernel
def _forward(
    M: Array, b: Array, E: Array, H: Array, w: Array, F: Array,
    seen: Array, W: Array, scale: Array, R: Array, mean: Array, root: Array, repeats: Array,
) -> tuple[float, Array, Array, Array, Array, Array, Array]:  # fmt: skip
    cycles, m, n = H.shape
    means, roots = np.zeros((cycles + 1, n)), np.zeros((cycles + 1, n, n))
    gains, whiteners = np.zeros((cycles, n, m)), np.zeros((cycles, m, m))
    whitened, is_steady, loglik = np.zeros((cycles, m)), repeats.copy(), 0.0
    before, after = np.empty((m + n, 2 * n + m)), np.empty((m + n, m + n))
    noise, errors, v = np.empty((n, n)), np.empty((m, m)), np.empty(m)
    for i in range(n):
        means[0, i] = mean[i]
        for j in range(n):
            roots[0, i, j] = root[i, j]
    for k in range(cycles):
        is_steady[k] = repeats[k] and _has_settled(roots[k], roots[k - 1])
        if is_steady[k]:
            _copy(whiteners[k - 1], whiteners[k])
            _copy(gains[k - 1], gains[k])
        else:
            for i in range(n):
                for j in range(i + 1):
                    noise[i, j] = scale[k, i] * W[i, j] * scale[k, j] + E[k, i, j]
            for i in range(m):
                for j in range(i + 1):  # a missing observation is an independent unit error of zero
                    errors[i, j] = R[i, j] + F[k, i, j] if seen[k, i] and seen[k, j] else i == j
            cholesky_in_place(noise)
            cholesky_in_place(errors)
            _fill(before, M[k], roots[k], noise, H[k], errors)
            triangularise(before, after)
            if not _read_gains(after, seen[k], whiteners[k], gains[k]):
                return -np.inf, means, roots, gains, whiteners, whitened, is_steady

        forecast = means[k + 1]
        for i in range(n):
            forecast[i] = b[k, i] + dot(M[k, i], means[k])
        for i in range(m):
            v[i] = w[k, i] - dot(H[k, i], forecast)
        for i in range(m):
            whitened[k, i] = dot(whiteners[k, i], v)
            loglik -= np.log(after[i, i]) + (whitened[k, i] ** 2 + LOG_2PI * seen[k, i]) / 2
        for i in range(n):
            for j in range(m):
                forecast[i] += after[m + i, j] * whitened[k, j]
            for j in range(i + 1):
                roots[k + 1, i, j] = after[m + i, m + j]
    return loglik, means, roots, gains, whiteners, whitened, is_steady


@inlined
def _has_settled(now: Array, before: Array) -> bool:
    for i in range(len(now)):
        for j in range(len(now)):
            if not abs(now[i, j] - before[i, j]) <= STEADY * now[i, i]:
                return False
    return True


@inlined
def _copy(source: Array, target: Array) -> None:
    """A slice assignment is slow to compile."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@inlined
def _fill(before: Array, M: Array, S: Array, noise: Array, H: Array, errors: Array) -> None:
    """The array on the left above, with the errors' columns last."""
    m, n = H.shape
    before.fill(0.0)
    for i in range(n):
        for j in range(n):
            before[m + i, n + j] = noise[i, j]
            if M[i, j]:
                for c in range(j + 1):
                    before[m + i, c] += M[i, j] * S[j, c]
    for i in range(m):
        for j in range(n):
            if H[i, j]:
                for c in range(2 * n):
                    before[i, c] += H[i, j] * before[m + j, c]
        for j in range(i + 1):
            before[i, 2 * n + j] = errors[i, j]


@inlined
def _read_gains(triangle: Array, seen: Array, inverse: Array, gains: Array) -> bool:
    """Write the inverse of √D, and K, into arrays of zeros. Returns whether D is regular."""
    m = len(inverse)
    for i in range(m):
        if not 0 < triangle[i, i] < np.inf:
            return False
        inverse[i, i] = seen[i] / triangle[i, i]
        for j in range(i):
            share = triangle[i, j] * inverse[i, i]
            for c in range(j + 1):
                inverse[i, c] -= share * inverse[j, c]
    for i in range(len(gains)):
        for j in range(m):
            for c in range(j + 1):
                gains[i, c] += triangle[m + i, j] * inverse[j, c]
    return True


@kernel
def _backward(
    M: Array, H: Array, gains: Array, whiteners: Array, whitened: Array, is_steady: Array
) -> tuple[Array, Array, Array, Array]:
    cycles, m, n = H.shape
    r, N = np.zeros((cycles, n)), np.zeros((cycles, n, n))
    u, U = np.zeros((cycles, m)), np.zeros((cycles, m, m))
    # Rows of [A K]ᵀ Ñ [A K] + [H I]ᵀ D⁻¹ [H I] hold N and U, and likewise for the vectors.
    through, direct = np.zeros((n, n + m)), np.zeros((m, n + m))
    moved, weighted = np.zeros((n, n + m)), np.zeros((n, n + m))
    total, later, vector = np.empty((n + m, n + m)), np.empty((n + m, n + m)), np.empty(n + m)
    for k in range(cycles - 1, -1, -1):
        repeats = k + 2 < cycles and is_steady[k + 1] and is_steady[k + 2]
        if not (repeats and _has_settled(N[k + 1], N[k + 2])):
            _fill_backward(direct, through, H[k], gains[k], whiteners[k])
            multiply(direct.T, direct, total)
            if k + 1 < cycles:
                multiply(M[k + 1], through, moved)
                multiply(N[k + 1], moved, weighted)
                multiply(moved.T, weighted, later)
                for i in range(total.size):
                    total.flat[i] += later.flat[i]
        multiply(whitened[k], direct, vector)
        for j in range(n if k + 1 < cycles else 0):
            for i in range(n + m):
                vector[i] += moved[j, i] * r[k + 1, j]
        for i in range(n):
            r[k, i] = vector[i]
            for j in range(n):
                N[k, i, j] = total[i, j]
        for i in range(m):
            u[k, i] = vector[n + i]
            for j in range(m):
                U[k, i, j] = total[n + i, n + j]
    return r, N, u, U


@inlined
def _fill_backward(direct: Array, through: Array, H: Array, K: Array, whitener: Array) -> None:
    """[H I] whitened, and [A −K]."""
    m, n = H.shape
    direct.fill(0.0)
    through.fill(0.0)
    for c in range(m):
        for j in range(n):
            if H[c, j]:
                for i in range(c, m):
                    direct[i, j] += whitener[i, c] * H[c, j]
                for i in range(n):
                    through[i, j] -= K[i, c] * H[c, j]
        for i in range(c, m):
            direct[i, n + c] = whitener[i, c]
        for i in range(n):
            through[i, n + c] = -K[i, c]
    for i in range(n):
        through[i, i] += 1.0
