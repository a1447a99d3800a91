"""cuthbert's turn, in its own environment: `autodiff.py DATA ANSWERS`.

Its ensemble filter's likelihood, with the random draws held, is differentiated by JAX and
maximised by L-BFGS over the Cholesky factor of Q. Each cycle is checkpointed: the backward pass
recomputes its steps, and does not store them. Compiling is not timed.
"""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import cuthbert
import jax
import jax.numpy as jnp
import numpy as np
from cuthbert.ensemble_kalman.ensemble_kalman_filter import build_filter
from scipy.optimize import minimize
from work import DT, FIRST_Q, FORCING, INTERVAL, MEMBERS, SIZE, Array, R, timed

LOWER = np.tril_indices(SIZE)
SEEDS = (0, 1)  # the second shows how much the answer owes to the draws
LEAST_GAIN = 1e-4  # nats an iteration, which is where enkfit stops too


def tendency(x: Any) -> Any:
    return jnp.roll(x, 1) * (jnp.roll(x, -1) - jnp.roll(x, 2)) - x + FORCING


def rk4(x: Any, _: None) -> tuple[Any, None]:
    k1 = tendency(x)
    k2 = tendency(x + DT / 2 * k1)
    k3 = tendency(x + DT / 2 * k2)
    k4 = tendency(x + DT * k3)
    return x + DT / 6 * (k1 + 2 * k2 + 2 * k3 + k4), None


def forecast(x: Any) -> Any:
    return jax.lax.scan(rk4, x, length=round(INTERVAL / DT))[0]


def root(entries: Any) -> Any:
    return jnp.zeros((SIZE, SIZE)).at[LOWER].set(entries)


def cost(entries: Any, seed: int, start: Array, y: Array) -> Any:
    noise, errors = root(entries), np.sqrt(R) * jnp.eye(SIZE)
    enkf = build_filter(
        init_sample=lambda key: start + jax.random.normal(key, (SIZE,)),
        get_dynamics=lambda _: lambda x, key: forecast(x) + noise @ jax.random.normal(key, (SIZE,)),
        get_observations=lambda row: (lambda x: x, errors, row),
        n_particles=MEMBERS,
    )
    # Inside a scan, nothing need be guarded against the merging of common subexpressions.
    enkf = enkf._replace(filter_combine=jax.checkpoint(enkf.filter_combine, prevent_cse=False))
    first, later = jax.random.split(jax.random.key(seed))
    states = cuthbert.filter(enkf, y, enkf.init_prepare(key=first), key=later)
    return -states.log_normalizing_constant[-1]


def main(data: Path, answers: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    given, first = np.load(data), (np.sqrt(FIRST_Q) * np.eye(SIZE))[LOWER]
    start, y = given["start"], given["y"]
    compiled = jax.jit(jax.value_and_grad(cost))

    def with_slope(entries: Array, seed: int) -> tuple[float, Array]:
        """For one cycle on average, so that the first step is of the right size."""
        value, slope = compiled(entries, seed, start, y)
        return float(value) / len(y), np.array(slope) / len(y)

    options = {"ftol": LEAST_GAIN / len(y) / with_slope(first, 0)[0]}  # compiles
    search = partial(minimize, with_slope, first, jac=True, method="L-BFGS-B", options=options)
    searches = [timed(partial(search, args=(seed,))) for seed in SEEDS]
    seconds, fastest = min(searches, key=lambda each: each[0])
    answer = {
        "seconds": seconds,
        "gradients": fastest.nfev,
        "converged": all(top.success for _, top in searches),
        "Qs": [(root(top.x) @ root(top.x).T).tolist() for _, top in searches],
        "forecast": jax.vmap(forecast)(y[:MEMBERS]).tolist(),
    }
    answers.write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
