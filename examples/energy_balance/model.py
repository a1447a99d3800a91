"""The three-box energy balance model of Cummins, Stephenson and Stott (2020), with t in years.

    dF/dt     = −γ (F − F4x) + η
    C1 dT1/dt = F − κ1 T1 − κ2 (T1 − T2) + ξ
    C2 dT2/dt = κ2 (T1 − T2) − ε κ3 (T2 − T3)
    C3 dT3/dt = κ3 (T2 − T3)

It is linear, so a step is exact. The climate sensitivity F4x / (2 κ1) is fitted in place of
F4x, which gives it an interval of its own.
"""

from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, solve_continuous_lyapunov

Array = NDArray[np.float64]

rates_of = attrgetter("gamma", "C1", "C2", "C3", "kappa1", "kappa2", "kappa3", "epsilon")


def step(x: Array, t: float, dt: float, p: Any) -> Array:
    decay = propagator(dt, *[rate[0] for rate in rates_of(p)])  # all members share the constants
    equilibrium = 2 * p.sensitivity[0] * np.array([[p.kappa1[0]], [1], [1], [1]])
    return equilibrium + decay @ (x - equilibrium)


def observe(x: Array, t: float, p: Any) -> Array:
    """The surface warming, and the net flux at the top of the atmosphere."""
    kappa1, uptake = p.kappa1[0], (1 - p.epsilon[0]) * p.kappa3[0]
    return np.array([[0, 1, 0, 0], [1, -kappa1, uptake, -uptake]]) @ x


def Q(t: float, dt: float, p: Any) -> Array:
    return noise(dt, p.sigma_eta, p.sigma_xi, *rates_of(p))


def initial(p: Any) -> tuple[Array, Array]:
    """A year before the first value: the forcing has just jumped, and the noise is stationary."""
    forcing = 2 * p.kappa1 * p.sensitivity
    return np.array([forcing, 0, 0, 0]), stationary(p.sigma_eta, p.sigma_xi, *rates_of(p))


def tendencies(*rates: float) -> Array:
    gamma, C1, C2, C3, kappa1, kappa2, kappa3, epsilon = rates
    fluxes = [
        [-gamma, 0, 0, 0],
        [1, -kappa1 - kappa2, kappa2, 0],
        [0, kappa2, -kappa2 - epsilon * kappa3, epsilon * kappa3],
        [0, 0, kappa3, -kappa3],
    ]
    return np.array(fluxes) / np.array([[1], [C1], [C2], [C3]])


@lru_cache(maxsize=1)  # every cycle asks for the same one
def propagator(dt: float, *rates: float) -> Array:
    return expm(dt * tendencies(*rates))


def stationary(sigma_eta: float, sigma_xi: float, *rates: float) -> Array:
    intensities = np.diag([sigma_eta**2, (sigma_xi / rates[1]) ** 2, 0, 0])
    covariance = solve_continuous_lyapunov(tendencies(*rates), -intensities)
    return (covariance + covariance.T) / 2


@lru_cache(maxsize=1)
def noise(dt: float, sigma_eta: float, sigma_xi: float, *rates: float) -> Array:
    """Van Loan's formula over a step too short to overflow, and then doubled up to dt."""
    A = tendencies(*rates)
    doublings = max(0, int(np.ceil(np.log2(dt * np.abs(A).sum(axis=1).max()))))
    intensities = np.diag([sigma_eta**2, (sigma_xi / rates[1]) ** 2, 0, 0])
    blocks = expm(np.block([[-A, intensities], [0 * A, A.T]]) * dt / 2**doublings)
    decay = blocks[4:, 4:].T
    covariance = decay @ blocks[:4, 4:]
    for _ in range(doublings):
        covariance, decay = covariance + decay @ covariance @ decay.T, decay @ decay
    return (covariance + covariance.T) / 2
