"""Long free runs of one replicate's fitted schemes, set against nature's climate."""

import math
from collections.abc import Callable, Iterable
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

# X, and the forcing that acts on it in the next cycle, each (cycles, sites, paths).
Run = tuple[np.ndarray, np.ndarray]

# Many paths cost little more than one, so they share a run's cycles.
FEWEST_PATHS, PATH_CYCLES = 8, 15_625
PIECE = 2**15  # values whose subgrid term is worked out at a time, within the processor's cache


def with_coefficients(closure: Closure, coefficients: Any, paths: int) -> Callable[..., np.ndarray]:
    """The step with them built in, since a run would keep a copy of a parameter for each cycle."""
    columns = np.outer(coefficients, np.ones(paths))

    def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
        p.closure = columns
        return closure(x, t, dt, p)

    return step


def free_run(job: Job, name: str, numbers: dict[str, float]) -> Run | None:
    """None if it blew up."""
    settings, model = job.settings, job.settings["model"]
    identity = "selection", name, settings["replicate"]
    paths = max(FEWEST_PATHS, settings["cycles"] // PATH_CYCLES)
    state = spin_up(model, [numbers["a0.mean"]], 1, job.seed("spin-up", *identity))
    scheme = scheme_parts(settings, name, numbers)
    if closure := scheme.get("model"):
        coefficients = scheme["parameters"].pop("closure").mean
        scheme["model"] = with_coefficients(closure, coefficients, paths)
    try:
        path = simulate(
            replace(one_scale(model, state, {}), **scheme),
            settings["spin_up"] + settings["cycles"] // paths,
            seed=job.seed("climate", *identity),
            members=paths,
            limits=walk_limits(numbers, settings["limit"]),
        )
    except Diverged as error:
        print(f"{name}: {error}")
        return None
    x = path.states[settings["spin_up"] :]
    subgrid = np.zeros_like(x)
    if "Q" in numbers:  # it counts as the steady forcing that would move X as far in one cycle
        rng = np.random.default_rng(job.seed("kicks", *identity))
        subgrid = rng.normal(0, np.sqrt(numbers["Q"]) / model["interval"], x.shape)
    a = {k: v[settings["spin_up"] :].reshape(len(x), -1, paths) for k, v in path.parameters.items()}
    length = math.ceil(PIECE / x[0].size)
    for at in (slice(first, first + length) for first in range(0, len(x), length)):
        power = np.ones_like(x[at])
        for j in range(SCHEMES[name].degree + 1):
            subgrid[at] += a[f"a{j}"][at] * power
            power *= x[at]
        if closure:
            subgrid[at] += closure.evaluate(x[at].swapaxes(0, 1), coefficients).swapaxes(0, 1)
        if name == SLOPED:
            subgrid[at] += sloped_part(settings, x[at], a["a0"][at], numbers["slope"])
    return x, subgrid


def climate_scores(job: Job, path: Run | None, truth: np.ndarray) -> tuple[Any, Any, Any]:
    """A row of distances, a block of autocorrelations, and one of counts."""
    wanted = job.settings["autocorrelation"]
    lags = {"lag": np.arange(wanted["lags"] + 1)}
    if path is None:  # a run that escapes to infinity shares nothing with nature's climate
        distances = {"stable": False, "hellinger_x": 1.0, "hellinger_joint": 1.0}
        no_counts = {"x": [], "subgrid": [], "count": np.zeros(0, dtype=int)}
        return distances, lags | {"x": np.nan, "subgrid": np.nan}, no_counts
    counts: Any = count_bins(*path, parts=1)[0]
    del counts["block"]
    joint = gridded(counts, COMPARED_WIDTH)
    distances = {
        "stable": True,
        "hellinger_x": hellinger(joint.sum(axis=1), truth.sum(axis=1)),
        "hellinger_joint": hellinger(joint, truth),
    }
    part = np.s_[: wanted["cycles"], :, : math.ceil(wanted["cycles"] / len(path[0]))]
    x, subgrid = (autocorrelation(values[part], wanted["lags"]) for values in path)
    return distances, lags | {"x": x, "subgrid": subgrid}, counts


def write_climates(job: Job, runs: Iterable[tuple[str, int, Run | None]]) -> None:
    """Of each scheme's name, replicate and run."""
    truth = gridded(read_table(job.input.truth), COMPARED_WIDTH)
    blocks: dict[str, list[Any]] = {"distances": [], "autocorrelation": [], "densities": []}
    for name, replicate, path in runs:
        for table, block in zip(blocks.values(), climate_scores(job, path, truth), strict=True):
            table.append({"candidate": name, "replicate": replicate} | block)
    for output, table in blocks.items():
        job.write(job.output[output], stack(table))


def main(job: Job) -> None:
    runs = (
        (name, job.settings["replicate"], free_run(job, name, numbers))
        for name, numbers in fitted_schemes(read_table(job.input.estimates))
        if name not in job.settings["unbroken"]
    )
    write_climates(job, runs)


if __name__ == "__main__":
    run(main)
