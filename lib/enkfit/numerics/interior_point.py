"""The top of a concave quadratic, within bounds and where an affine matrix is positive definite.

    maximise  gᵀd − ½ dᵀB d    subject to    s₀ + a d > 0   and   S = S₀ + Σ dᵢ Aᵢ ≻ 0

This is the primal-dual path-following method of Helmberg, Rendl, Vanderbei and Wolkowicz (1996):
the multipliers follow s z = μ and S Z = μ I as μ falls. The problems here have a few unknowns and
come by the hundred, so a modelling library would spend its time setting them up.
"""

import numpy as np

from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.compilation import inner, kernel
from enkfit.numerics.linalg import inverse_cholesky, sandwich
from enkfit.numerics.products import dot, multiply, product

MOST_ITERATIONS = 150
TO_BOUNDARY = 0.995  # the share of the way there that a step may go
PRECISION = 1e-12  # of the gain: a smaller μ would be lost in rounding


@kernel
def maximise_quadratic(
    g: Array, B: Array, d: Array, barrier: float,
    s0: Array, which: Indices, a: Array, S0: Array, A: Array,
) -> tuple[Array, Array, float]:  # fmt: skip
    """From a strictly feasible `d`, which is overwritten, to the solution at μ = `barrier`.

    Bound k is s0[k] + a[k] d[which[k]], and A is (size, size, unknowns). Also returns the
    constraints' curvature, and how much more there may be to gain: zero, unless the method failed.
    """
    count, size, bounds = len(g), len(S0), len(s0)
    s, z, Z, ds, dz = s0.copy(), s0.copy(), S0.copy(), s0.copy(), s0.copy()
    stiffness, flat = np.zeros((count, count)), A.reshape(size * size, count)
    identity, dS, weighted = np.zeros((size, size)), S0.copy(), flat.copy()
    for i in range(size):
        identity[i, i] = 1.0
    length, unknown, safe, earlier = 0.5, np.inf, d.copy(), S0
    for iteration in range(MOST_ITERATIONS):
        # Whitened by S, the primal matrix is the identity.
        multiply(flat, d, dS)
        S = _plus(S0, dS, 1.0)
        whitener, feasible = inverse_cholesky(S, 0.0)
        for k in range(bounds):
            s[k] = s0[k] + a[k] * d[which[k]]
            feasible = feasible and s[k] > 0
        if not feasible:  # rounding has reached the boundary
            return safe, stiffness, unknown
        safe, slope, curved = d.copy(), g.copy(), product(B, d)
        for i in range(count):
            slope[i] -= curved[i]
        if iteration == 0:
            first = 1 + dot(d, curved) + dot(slope, slope)
            Z = _plus(np.zeros((size, size)), identity, first)
            for k in range(bounds):
                z[k] = first / s[k]
        else:  # from the last whitening to this one
            turn = product(product(whitener, S), earlier.T)
            Z = product(product(turn, Z), turn.T)
        earlier = whitener
        white = sandwich(whitener, A)
        white_flat = white.reshape(size * size, count)
        multiply(Z, white, weighted)
        multiply(white_flat.T, weighted, stiffness)
        unknown = dot(s, z)
        for i in range(size):
            unknown += Z[i, i]
        for k in range(bounds):
            stiffness[which[k], which[k]] += z[k] / s[k]
        gap, least = unknown / (size + bounds), max(barrier, PRECISION * abs(dot(g, d)))
        if length == 1 and gap < 2 * least:
            return d, stiffness, 0.0

        mu = max(gap * max((1 - length) ** 2, 1 - TO_BOUNDARY), least)
        for i in range(size):
            for q in range(count):
                slope[q] += mu * white[i, i, q]
        for k in range(bounds):
            slope[which[k]] += mu * a[k] / s[k]
        inverse, solvable = inverse_cholesky(_plus(B, stiffness, 1.0), 0.0)
        if not solvable:
            return d, stiffness, unknown
        step, fall = product(inverse.T, product(inverse, slope)), TO_BOUNDARY
        for k in range(bounds):
            ds[k] = a[k] * step[which[k]]
            dz[k] = (mu - z[k] * ds[k]) / s[k] - z[k]
            fall = max(fall, -ds[k] / s[k], -dz[k] / z[k])
        multiply(white_flat, step, dS)
        dZ = _plus(_plus(np.zeros((size, size)), identity, mu), Z, -1.0)
        dZ = _plus(_plus(dZ, product(dS, Z), -0.5), product(Z, dS), -0.5)
        length = _length(Z, dZ, _length(identity, dS, TO_BOUNDARY / fall))
        for i in range(count):
            d[i] += length * step[i]
        for k in range(bounds):
            z[k] += length * dz[k]
        Z = _plus(Z, dZ, length)
    return d, stiffness, unknown


@inner
def _length(matrix: Array, change: Array, length: float) -> float:
    """Nearly the longest step, up to `length`, that keeps a matrix well inside the cone."""
    shortening = 0.98
    for _ in range(MOST_ITERATIONS):
        if inverse_cholesky(_plus(matrix, change, length / TO_BOUNDARY), 0.0)[1]:
            return length
        length, shortening = length * shortening, max(shortening**2, 0.5)
    return 0.0


@inner
def _plus(left: Array, right: Array, weight: float) -> Array:
    """left + weight · right, in loops, which numba compiles far sooner."""
    total = left.copy()
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] += weight * right[i, j]
    return total
