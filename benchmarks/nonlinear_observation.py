"""How often the intervals cover the truth when an observation is the square of the state.

./run python benchmarks/nonlinear_observation.py
"""

from collections import Counter
from dataclasses import replace

import enkfit

RECORDS, ROWS = 40, 200
PERSISTENCE, TRUTH = 0.8, {"Q": 0.36, "R": 0.25}  # the state's sd is then 1
# About 0, a square hides the state's sign, and no Gaussian describes what is known of it.
CENTRES = (5.0, 2.0, 0.0)


def squared(centre: float) -> enkfit.Problem:
    return enkfit.Problem(
        model=lambda x, t, dt, p: centre + PERSISTENCE * (x - centre),
        observe=lambda x, t, p: x**2,
        initial_mean=[centre],
        initial_covariance=1,
        model_noise=enkfit.Fixed(TRUTH["Q"]),
        observation_noise=enkfit.Fixed(TRUTH["R"]),
    )


def tally(truth: enkfit.Problem) -> Counter[str]:
    unknown = replace(truth, model_noise=enkfit.Scalar(), observation_noise=enkfit.Scalar())
    counts: Counter[str] = Counter()
    for seed in range(RECORDS):
        fit = enkfit.fit(unknown, enkfit.simulate(truth, ROWS, seed=seed).observations)
        counts[fit.status] += 1
        for each in fit.estimates if fit.converged else ():
            if each.low is not None and each.high is not None:
                counts[f"intervals of {each.name}"] += 1
                counts[f"misses of {each.name}"] += not each.low <= TRUTH[each.name] <= each.high
    return counts


if __name__ == "__main__":
    for centre in CENTRES:
        print(f"About {centre:g}:", dict(sorted(tally(squared(centre)).items())), flush=True)
