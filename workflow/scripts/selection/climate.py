"""Long free runs of one replicate's fitted schemes, set against nature's climate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from support.density import COMPARED_WIDTH, count_bins, gridded, hellinger
from support.job import Job, run, stack
from support.systems import one_scale, spin_up

from enkfit import Diverged, simulate
from enkfit.io.tables import read_table
from enkfit.models import Closure
from selection.candidates import SCHEMES, SLOPED, fitted_schemes, walk_limits
from selection.stencil import scheme_parts, sloped_part
from selection.verification import autocorrelation

# The model advances this many paths for the price of one, so they share a run's cycles.
PATHS = 8
PIECE = 2**15  # values whose subgrid term is worked out at a time, within the processor's cache
UNBROKEN = "local_ar1", "stencil"  # but these have to show that they last the whole run


def with_coefficients(closure: Closure, coefficients: Any, paths: int) -> Callable[..., np.ndarray]:
    """The step with them built in, since a run would keep a copy of a parameter for each cycle."""
    columns = np.outer(coefficients, np.ones(paths))

    def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
        p.closure = columns
        return closure(x, t, dt, p)

    return step


def free_run(job: Job, name: str, numbers: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """X, and the forcing that acts on it in the next cycle, each (cycles, sites, paths)."""
    settings, model = job.settings, job.settings["model"]
    identity = "selection", name, settings["replicate"]
    paths = 1 if name in UNBROKEN else PATHS
    state = spin_up(model, [numbers["a0.mean"]], 1, job.seed("spin-up", *identity))
    scheme = scheme_parts(settings, name, numbers)
    if closure := scheme.get("model"):
        coefficients = scheme["parameters"].pop("closure").mean
        scheme["model"] = with_coefficients(closure, coefficients, paths)
    path = simulate(
        replace(one_scale(model, state, {}), **scheme),
        settings["spin_up"] + settings["cycles"] // paths,
        seed=job.seed("climate", *identity),
        members=paths,
        limits=walk_limits(numbers, settings["limit"]),
    )
    x = path.states[settings["spin_up"] :]
    # Additive noise counts as the steady forcing that would move X as far in one cycle.
    kicks = np.random.default_rng(job.seed("kicks", *identity)).standard_normal(x.shape)
    subgrid = kicks * (np.sqrt(numbers.get("Q", 0.0)) / model["interval"])
    a = {k: v[settings["spin_up"] :].reshape(len(x), -1, paths) for k, v in path.parameters.items()}
    for part in np.array_split(np.arange(len(x)), 1 + x.size // PIECE):
        at = slice(part[0], part[-1] + 1)
        subgrid[at] += sum(a[f"a{j}"][at] * x[at] ** j for j in range(SCHEMES[name].degree + 1))
        if closure:
            subgrid[at] += closure.evaluate(x[at].swapaxes(0, 1), coefficients).swapaxes(0, 1)
        if name == SLOPED:
            subgrid[at] += sloped_part(x[at], a["a0"][at], numbers["slope"], numbers)
    return x, subgrid


def climate_scores(
    job: Job, name: str, numbers: dict[str, float], truth: np.ndarray
) -> tuple[Any, Any, Any]:
    """A row of distances, a block of autocorrelations, and one of counts."""
    lags = job.settings["autocorrelation"]["lags"]
    try:
        x, subgrid = free_run(job, name, numbers)
    except Diverged as error:
        print(f"{name}: {error}")
        # A run that escapes to infinity shares nothing with nature's climate.
        distances = {"stable": False, "hellinger_x": 1.0, "hellinger_joint": 1.0}
        no_counts = {"x": [], "subgrid": [], "count": np.zeros(0, dtype=int)}
        return distances, {"lag": np.arange(lags + 1), "x": np.nan, "subgrid": np.nan}, no_counts
    counts: Any = count_bins(x, subgrid, parts=1)[0]
    del counts["block"]
    joint = gridded(counts, COMPARED_WIDTH)
    distances = {
        "stable": True,
        "hellinger_x": hellinger(joint.sum(axis=1), truth.sum(axis=1)),
        "hellinger_joint": hellinger(joint, truth),
    }
    part = slice(max(job.settings["autocorrelation"]["cycles"] // x.shape[2], 2 * lags))
    series = {"x": x[part], "subgrid": subgrid[part]}
    correlations = {key: autocorrelation(values, lags) for key, values in series.items()}
    return distances, {"lag": np.arange(lags + 1), **correlations}, counts


def main(job: Job) -> None:
    truth = gridded(read_table(job.input.truth), COMPARED_WIDTH)
    rows, blocks, densities = [], [], []
    for name, numbers in fitted_schemes(read_table(job.input.estimates)):
        which = {"candidate": name, "replicate": job.settings["replicate"]}
        distances, correlations, counts = climate_scores(job, name, numbers, truth)
        rows.append(which | distances)
        blocks.append(which | correlations)
        densities.append(which | counts)
    job.write(job.output.distances, stack(rows))
    job.write(job.output.autocorrelation, stack(blocks))
    job.write(job.output.densities, stack(densities))


if __name__ == "__main__":
    run(main)
