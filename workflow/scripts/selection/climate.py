"""Long free runs of one replicate's fitted schemes, set against nature's climate."""

from dataclasses import replace
from typing import Any

import numpy as np
from support.density import COMPARED_WIDTH, count_bins, gridded, hellinger
from support.job import Job, run, stack
from support.systems import one_scale, spin_up

from enkfit import Diverged, simulate
from enkfit.io.tables import read_table
from selection.candidates import fitted_schemes, parts, walk_limits
from selection.verification import autocorrelation

# The model advances this many paths for the price of one, so they share a run's cycles.
PATHS = 8
UNBROKEN = "local_ar1"  # but this scheme has to show that it lasts the whole run


def free_run(job: Job, name: str, numbers: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """X, and the forcing that acts on it in the next cycle, each (cycles, sites, paths)."""
    settings, model = job.settings, job.settings["model"]
    identity = "selection", name, settings["replicate"]
    paths = 1 if name == UNBROKEN else PATHS
    state = spin_up(model, [numbers["a0.mean"]], 1, job.seed("spin-up", *identity))
    path = simulate(
        replace(one_scale(model, state, {}), **parts(name, numbers)),
        settings["spin_up"] + settings["cycles"] // paths,
        seed=job.seed("climate", *identity),
        members=paths,
        limits=walk_limits(numbers, settings["limit"]),
    )
    x = path.states[settings["spin_up"] :]
    # Additive noise counts as the steady forcing that would move X as far in one cycle.
    kicks = np.random.default_rng(job.seed("kicks", *identity)).standard_normal(x.shape)
    subgrid = kicks * (np.sqrt(numbers.get("Q", 0.0)) / model["interval"])
    for power, values in enumerate(path.parameters.values()):
        subgrid += values[settings["spin_up"] :].reshape(len(x), -1, paths) * x**power
    return x, subgrid


def climate_scores(
    job: Job, name: str, numbers: dict[str, float], truth: np.ndarray
) -> tuple[Any, Any]:
    """A row of distances, and a block of autocorrelations."""
    lags = job.settings["autocorrelation"]["lags"]
    try:
        x, subgrid = free_run(job, name, numbers)
    except Diverged as error:
        print(f"{name}: {error}")
        # A run that escapes to infinity shares nothing with nature's climate.
        distances = {"stable": False, "hellinger_x": 1.0, "hellinger_joint": 1.0}
        return distances, {"lag": np.arange(lags + 1), "x": np.nan, "subgrid": np.nan}
    counts: Any = stack(count_bins(x, subgrid))
    joint = gridded(counts, COMPARED_WIDTH)
    distances = {
        "stable": True,
        "hellinger_x": hellinger(joint.sum(axis=1), truth.sum(axis=1)),
        "hellinger_joint": hellinger(joint, truth),
    }
    part = slice(max(job.settings["autocorrelation"]["cycles"] // x.shape[2], 2 * lags))
    series = {"x": x[part], "subgrid": subgrid[part]}
    correlations = {key: autocorrelation(values, lags) for key, values in series.items()}
    return distances, {"lag": np.arange(lags + 1), **correlations}


def main(job: Job) -> None:
    truth = gridded(read_table(job.input.truth), COMPARED_WIDTH)
    rows, blocks = [], []
    for name, numbers in fitted_schemes(read_table(job.input.estimates)):
        which = {"candidate": name, "replicate": job.settings["replicate"]}
        distances, correlations = climate_scores(job, name, numbers, truth)
        rows.append(which | distances)
        blocks.append(which | correlations)
    job.write(job.output.distances, stack(rows))
    job.write(job.output.autocorrelation, stack(blocks))


if __name__ == "__main__":
    run(main)
