"""The point nearest a target at which some affine matrices stay positive definite.

    maximise  tᵀd − ½ dᵀd    subject to    S(d) = S₀ + Σ dᵢ Aᵢ ≻ 0

This is the primal-dual path-following method, with the direction of Helmberg, Rendl, Vanderbei
and Wolkowicz (1996). The multipliers Z follow S Z = μ I as μ falls. The problems here have a few
unknowns and come by the hundred, so a modelling library would spend its time setting them up.
"""

from typing import NamedTuple

import numpy as np

from enkfit.numerics.arrays import Array

MOST_ITERATIONS = 80
TO_BOUNDARY = 0.995  # the share of the way there that a step may go
PRECISION = 1e-13  # of the gain: a smaller μ would be lost in rounding


class Cone(NamedTuple):
    """Several matrices of one size. A plain bound is a matrix of size 1."""

    offset: Array  # (matrices, size, size) S₀
    rates: Array  # (unknowns, matrices, size, size) A


def maximise_quadratic(
    target: Array, cones: list[Cone], start: Array, barrier: float
) -> tuple[Array, Array] | None:
    """The solution at μ = `barrier`, and the constraints' curvature there.

    None if `start` is not strictly feasible.
    """
    d, found, mu = start, None, 1 + (target - start) @ (target - start)
    duals, length = None, 0.5
    for _ in range(MOST_ITERATIONS):
        try:
            roots = [np.linalg.cholesky(each.offset + _weigh(d, each.rates)) for each in cones]
            # Whitened by S, the primal matrices are identities.
            inverses = [np.linalg.inv(root) for root in roots]
            A = [L @ cone.rates @ L.mT for L, cone in zip(inverses, cones, strict=True)]
            duals = duals or [mu * L.mT @ L for L in inverses]
            Z = [L.mT @ dual @ L for L, dual in zip(roots, duals, strict=True)]
            stiffness = sum(_flat(a) @ _flat(a @ z).T for a, z in zip(A, Z, strict=True))
            found = d, stiffness

            gap = np.concatenate([z.diagonal(0, 1, 2).ravel() for z in Z]).mean()
            least = max(barrier, PRECISION * abs(target @ d - d @ d / 2))
            if length == 1 and gap < 2 * least:
                break
            mu = max(gap * max((1 - length) ** 2, 1 - TO_BOUNDARY), least)
            push = sum(a.diagonal(0, 2, 3).sum(axis=(1, 2)) for a in A)
            step = np.linalg.solve(np.eye(len(d)) + stiffness, target - d + mu * push)
            changes = [_change(_weigh(step, a), z, mu) for a, z in zip(A, Z, strict=True)]
        except np.linalg.LinAlgError:  # rounding has reached the boundary
            break
        length = TO_BOUNDARY / max(TO_BOUNDARY, *(fall for _, fall in changes))
        d = d + length * step
        moved = (z + length * change for z, (change, _) in zip(Z, changes, strict=True))
        duals = [L.mT @ z @ L for L, z in zip(inverses, moved, strict=True)]
    return found


def _change(primal: Array, Z: Array, mu: float) -> tuple[Array, float]:
    """The change in Z that goes with one in S, and the largest share by which either falls."""
    product = primal @ Z
    dual = mu * np.eye(Z.shape[1]) - Z - (product + product.mT) / 2
    if Z.shape[1] == 1:
        return dual, -min(primal.min(), (dual / Z).min())
    whitener = np.linalg.inv(np.linalg.cholesky(Z))
    return dual, -np.linalg.eigvalsh([primal, whitener @ dual @ whitener.mT]).min()


def _weigh(weights: Array, matrices: Array) -> Array:
    return (weights @ _flat(matrices)).reshape(matrices.shape[1:])


def _flat(matrices: Array) -> Array:
    return matrices.reshape(len(matrices), -1)
