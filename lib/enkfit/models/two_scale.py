"""The two-scale Lorenz-96 model (Lorenz 1996; Pulido et al. 2017, §3.2).

    dX(n)/dt = X(n−1) [X(n+1) − X(n−2)] − X(n) + F − (hc/b) Σ Y(m), over the m of sector n
    dY(m)/dt = c b Y(m+1) [Y(m−1) − Y(m+2)] − c Y(m) + (hc/b) X(sector of m)

One member already fills the vector registers, so members are integrated one after another.
"""

from typing import Any

import numpy as np

from enkfit.errors import Diverged, InputError
from enkfit.models.integrator import count_steps
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count, check_number, finite_array
from enkfit.numerics.compilation import kernel


class TwoScaleLorenz96:
    """The state is `size` slow variables, then `fast` fast ones for each of them."""

    def __init__(
        self,
        size: int = 8,
        *,
        fast: int = 32,
        forcing: float = 18.0,
        h: float = 1.0,
        b: float = 10.0,
        c: float = 10.0,
        dt: float = 0.001,
    ) -> None:
        check_count(size, "The number of slow variables", least=4)
        check_count(fast, "The number of fast variables", least=1)
        check_number(dt, "The integrator's dt", least=0, strict=True)
        check_number(b, "b", least=0, strict=True)
        self.slow, self.fast, self.dt = size, fast, dt
        self.size = size * (1 + fast)
        self._constants = float(forcing), float(h * c / b), float(c * b), float(c)

    def __call__(self, x: Array, t: float, dt: float, p: Any = None) -> Array:
        """The ensemble (variables, members) at t + dt."""
        return np.column_stack([self._integrate(member, 1, dt)[2] for member in x.T])

    def random_state(self, rng: np.random.Generator) -> Array:
        """A state from which to spin up."""
        return rng.standard_normal(self.size) * np.where(np.arange(self.size) < self.slow, 1, 0.1)

    def run(self, state: Array, cycles: int, interval: float) -> tuple[Array, Array, Array]:
        """X and the subgrid term F − (hc/b) ΣY, each (cycles, slow), and the final state."""
        check_count(cycles, "cycles", least=1)
        slow, subgrid, final = self._integrate(finite_array(state, "The state"), cycles, interval)
        if not np.isfinite(slow).all():
            cycle = np.argwhere(~np.isfinite(slow))[0, 0] + 1
            raise Diverged(f"The two-scale model is not finite at cycle {cycle}; shorten its dt.")
        return slow, subgrid, final

    def _integrate(self, state: Array, cycles: int, interval: float) -> tuple[Array, Array, Array]:
        if state.shape != (self.size,):
            raise InputError(f"The two-scale state has {self.size} variables, not {state.shape}.")
        steps, final = count_steps(interval, self.dt), np.array(state, dtype=float)
        slow, subgrid = np.empty((2, cycles, self.slow))
        _run(final, interval / steps, steps, self._constants, slow, subgrid)
        return slow, subgrid, final


@kernel
def _run(
    state: Array, h: float, steps: int, constants: tuple[float, ...], slow: Array, subgrid: Array
) -> None:
    forcing, coupling, advection, damping = constants
    n = slow.shape[1]
    count = len(state) - n
    fast = count // n
    # Halo cells repeat the far end of each ring, so that the loops need no wrapping.
    x, y = np.empty(n + 3), np.empty(count + 3)
    x_slope, y_slope, y_drive = np.zeros(n), np.zeros(count), np.empty(count)
    x_now, y_now = state[:n].copy(), state[n:].copy()
    x_next, y_next = x_now.copy(), y_now.copy()
    reaches, weights = (0.0, h / 2, h / 2, h), (h / 6, h / 3, h / 3, h / 6)
    sectors, drives = y[1 : count + 1].reshape(n, fast), y_drive.reshape(n, fast)
    for cycle in range(len(slow)):
        for _ in range(steps):
            for stage in range(4):
                reach, weight = reaches[stage], weights[stage]
                for i in range(n):
                    x[i + 2] = x_now[i] + reach * x_slope[i]
                for j in range(count):
                    y[j + 1] = y_now[j] + reach * y_slope[j]
                x[0], x[1], x[n + 2] = x[n], x[n + 1], x[2]
                y[0], y[count + 1], y[count + 2] = y[count], y[1], y[2]
                for i in range(n):
                    total, drive = 0.0, coupling * x[i + 2]
                    for j in range(fast):
                        total += sectors[i, j]
                        drives[i, j] = drive
                    x_slope[i] = (
                        x[i + 1] * (x[i + 3] - x[i]) - x[i + 2] + forcing - coupling * total
                    )
                    x_next[i] += weight * x_slope[i]
                for j in range(count):
                    slope = (
                        advection * y[j + 2] * (y[j] - y[j + 3]) - damping * y[j + 1] + y_drive[j]
                    )
                    y_slope[j] = slope
                    y_next[j] += weight * slope
            for i in range(n):
                x_now[i] = x_next[i]
            for j in range(count):
                y_now[j] = y_next[j]
        for i in range(n):
            slow[cycle, i] = x_now[i]
            subgrid[cycle, i] = forcing - coupling * y_now[i * fast : (i + 1) * fast].sum()
    for i in range(len(state)):
        state[i] = x_now[i] if i < n else y_now[i - n]
