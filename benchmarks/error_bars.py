"""What error bars cost beside their fit, and how a fit's cost grows with the observed columns.

./run python benchmarks/error_bars.py
"""

import time
from typing import Any

import numpy as np
from targets import Target, table

import enkfit

ROWS = 200


def autoregression(observe: Any, size: int, noise: Any) -> tuple[enkfit.Problem, Any]:
    known: dict[str, Any] = {
        "model": lambda x, t, dt, p: 0.8 * x,
        "initial_mean": np.zeros(size),
        "initial_covariance": 2,
        "observe": observe,
    }
    truth = enkfit.Problem(
        **known, model_noise=enkfit.Fixed(1), observation_noise=enkfit.Fixed(0.5)
    )
    unknown = enkfit.Problem(**known, model_noise=noise, observation_noise=noise)
    return unknown, enkfit.simulate(truth, ROWS).observations


def seconds(problem: enkfit.Problem, y: Any, *, standard_errors: bool) -> float:
    enkfit.fit(problem, y[:5], standard_errors=False)  # loads the compiled code
    start = time.process_time()
    enkfit.fit(problem, y, standard_errors=standard_errors)
    return time.process_time() - start


def main() -> None:
    targets = []
    for size in (20, 40):
        case = autoregression(None, size, enkfit.Diagonal())
        alone, whole = (seconds(*case, standard_errors=wanted) for wanted in (False, True))
        print(f"{size} variables: {alone:.2f} s to fit, and {whole - alone:.2f} s for error bars.")
        targets.append(Target(f"Error bars over their fit, {size}", whole / alone - 1, most=3))
    costs = []
    for columns in (20, 40, 80, 100, 200, 400):
        case = autoregression(np.ones((columns, 1)), 1, enkfit.Scalar())
        costs.append(seconds(*case, standard_errors=True))
        print(f"{columns} columns: {costs[-1]:.2f} s.")
    cliff = max(cost / min(costs[k:]) for k, cost in enumerate(costs))
    print(table([*targets, Target("The most that fewer columns cost over more", cliff, most=1.5)]))


if __name__ == "__main__":
    main()
