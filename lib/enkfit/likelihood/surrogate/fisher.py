"""The whole Fisher information of a linear system, from the derivatives of its innovations:

    I(i,j) = Σ [ ∂ᵢvᵀ D⁻¹ ∂ⱼv + ½ tr(D⁻¹ ∂ᵢD D⁻¹ ∂ⱼD) ]

The derivatives are carried through the filter exactly, so they are as good for a variance that is
far too small as for any other. With A = I − K H and e = D⁻¹ v, apart from the direct effects of
the coefficients:

    ∂m_f = M ∂m        ∂P_f = M ∂P Mᵀ + s ∂W s        ∂v = −H ∂m_f        ∂D = H ∂P_f Hᵀ + ∂R
    ∂m = A (∂m_f + ∂P_f Hᵀ e) − K ∂R e                ∂P = A ∂P_f Aᵀ + K ∂R Kᵀ

Each array of derivatives has a last axis of unknowns.
"""

import numpy as np

from enkfit.likelihood.surrogate.kalman import Coefficients, Filtered, System
from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import inner, kernel
from enkfit.numerics.linalg import sandwich
from enkfit.numerics.products import product

TRACE = 1e-4  # of the information in the cycles that are given
DIFFUSE = 20.0  # times an innovation's usual sd


def fisher_information(
    system: System,
    filtered: Filtered,
    dW: Array,
    dR: Array,
    dP: Array,
    slopes: Coefficients,
    given: np.ndarray | None,
) -> Array:
    """`dP` is the initial covariance's derivative. `slopes` are those in the last few unknowns.

    The `given` cycles are left out.
    """
    M, H, K, whiteners = system.coefficients.M, system.coefficients.H, *filtered[3:5]
    e = (filtered.whitened[:, None] @ whiteners)[:, 0]
    A = np.eye(M.shape[1]) - K @ H
    steady = M, A, K, whiteners, whiteners @ H, e, (e[:, None] @ H)[:, 0], system.scale
    direct = _direct_effects(system, filtered, e, slopes)
    counted = np.column_stack([np.full(len(M), True), ~diffuse_cycles(filtered)])
    if given is not None:
        counted[given] = False
    information, left_out = _accumulate(
        counted, *steady, dW, dR, dP.copy(), bool(dR.any()), *direct
    )
    # What only moves a wide initial state leaves no more than a trace in the later rows.
    is_seen = ~(information.diagonal() < TRACE * left_out)
    return information * np.outer(is_seen, is_seen)


def has_wide_prior(filtered: Filtered) -> bool:
    sds = np.sqrt(np.vecdot(filtered.roots, filtered.roots))
    return bool((sds[0] > DIFFUSE * sds[1:].min(axis=0)).any())


def diffuse_cycles(filtered: Filtered) -> np.ndarray:
    """The cycles whose observations are spent on narrowing a wide prior.

    Their second term is left out. It is an expectation over states as large as the prior
    allows, which would tell far more about the model than the states that really occurred.
    """
    if not has_wide_prior(filtered):
        return np.full(len(filtered.whitened), False)
    sharpness = filtered.whiteners.diagonal(0, 1, 2)
    typical = [np.median(each[each > 0]) if each.any() else 0.0 for each in sharpness.T]
    return np.count_nonzero((sharpness > 0) & (DIFFUSE * sharpness < typical), axis=1) > 0


def _direct_effects(system: System, filtered: Filtered, e: Array, d: Coefficients) -> list[Array]:
    """What the coefficients add to ∂m_f, ∂P_f, the whitened ∂v and ∂D, ∂m and ∂P."""
    M, b = system.coefficients[:2]
    means, roots, K, whiteners = filtered[1:5]
    if not d.M.size:
        return [d.b, d.E, d.w, d.F, d.b, d.E]
    dM, db, dE, dH, dw, dF = (np.moveaxis(each, -1, 0) for each in d)
    P, forecast = roots @ roots.mT, M @ means[:-1, :, None] + b[:, :, None]
    root_D = np.linalg.inv(whiteners + np.eye(e.shape[1]) * ~system.seen[:, None])
    effects = [
        (dM @ means[:-1, :, None])[..., 0] + db,
        _twice(dM @ P[:-1] @ M.mT) + dE,
        (whiteners @ (dw[..., None] - dH @ forecast))[..., 0],
        _twice(whiteners @ dH @ (K @ root_D)) + whiteners @ dF @ whiteners.mT,
        (
            K @ (dw[..., None] - dH @ means[1:, :, None] - dF @ e[:, :, None])
            + P[1:] @ dH.mT @ e[:, :, None]
        )[..., 0],
        K @ dF @ K.mT - _twice(K @ dH @ P[1:]),
    ]
    return [np.ascontiguousarray(np.moveaxis(each, 0, -1)) for each in effects]


def _twice(matrices: Array) -> Array:
    return matrices + matrices.mT


@kernel
def _accumulate(
    counted: Array,
    M: Array, A: Array, K: Array, whiteners: Array, whitened_H: Array, e: Array, He: Array,
    scale: Array, dW: Array, dR: Array, dP: Array, has_dR: bool,
    on_mf: Array, on_Pf: Array, on_v: Array, on_D: Array, on_m: Array, on_P: Array,
) -> tuple[Array, Array]:  # fmt: skip
    (n, m), count = K.shape[1:], dW.shape[2]
    information, dm = np.zeros((count, count)), np.zeros((n, count))
    left_out = np.zeros(count)
    for k in range(len(M)):
        dm, dP = product(M[k], dm), sandwich(M[k], dP)
        for i in range(n):
            for j in range(n):
                for q in range(count):
                    dP[i, j, q] += scale[k, i] * scale[k, j] * dW[i, j, q]
        _add(dm, on_mf[k], 1.0)
        _add(dP, on_Pf[k], 1.0)

        dv, dD = product(whitened_H[k], dm), sandwich(whitened_H[k], dP)
        _add(dv, on_v[k], -1.0)
        _add(dD, on_D[k], 1.0)
        _add(dm, product(He[k], dP), 1.0)
        dm, dP = product(A[k], dm), sandwich(A[k], dP)
        _add(dm, on_m[k], 1.0)
        _add(dP, on_P[k], 1.0)
        if has_dR:
            _add(dD, sandwich(whiteners[k], dR), 1.0)
            _add(dm, product(K[k], product(e[k], dR)), -1.0)
            _add(dP, sandwich(K[k], dR), 1.0)
        if counted[k, 0]:
            _add(information, product(dv.T, dv), 1.0)
        else:
            for i in range(m):
                for q in range(count):
                    left_out[q] += dv[i, q] ** 2
        if counted[k, 1]:
            flat = dD.reshape(m * m, count)
            _add(information, product(flat.T, flat), 0.5)
    return information, left_out


@inner
def _add(total: Array, part: Array, weight: float) -> None:
    """Add `part`, which holds derivatives in the last few unknowns or in all."""
    count, width = total.shape[-1], part.shape[-1]
    for i in range(total.size // count):
        for q in range(width):
            total.flat[(i + 1) * count - width + q] += weight * part.flat[i * width + q]
