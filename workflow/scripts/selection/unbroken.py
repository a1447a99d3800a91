"""The free runs of a scheme that has to show that it lasts: one unbroken path for each replicate.

The model advances several members for the price of one, so the replicates run side by side. Each
has its own numbers, which `simulate` cannot give them, and its own random stream.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from support.job import Job, run
from support.systems import spin_up

from enkfit.io.tables import read_table
from enkfit.models import Lorenz96
from selection.candidates import SCHEMES, STENCIL, fitted_schemes
from selection.climate import Run, write_climates
from selection.stencil import Numbers, library

PIECE = 2000  # cycles whose noise is drawn, and whose subgrid term is worked out, at a time


def unbroken_runs(job: Job, name: str, fitted: dict[int, Numbers]) -> list[Run | None]:
    """For each replicate in `fitted`, or None if its run blew up."""
    settings, model = job.settings, job.settings["model"]
    interval, cycles = model["interval"], settings["spin_up"] + settings["cycles"]

    def each(key: str) -> np.ndarray:
        return np.array([numbers.get(key, 0.0) for numbers in fitted.values()])

    p = SimpleNamespace(**{f"a{j}": each(f"a{j}.mean") for j in range(SCHEMES[name].degree + 1)})
    step: Any = Lorenz96(model["size"], dt=model["dt"])
    polynomial, mean = step.parameterization, p.a0
    if name == STENCIL:  # a term that a replicate has dropped is zero
        step = library(settings, name)
        p.closure = np.array([each(f"{term}.mean") for term in step.names])
    identities = [("selection", name, replicate) for replicate in fitted]
    rngs = [np.random.default_rng(job.seed("climate", *identity)) for identity in identities]
    seeds = [job.seed("spin-up", *identity) for identity in identities]
    state = np.column_stack([spin_up(model, [a], 1, s) for a, s in zip(mean, seeds, strict=True)])

    x, subgrid = np.empty((2, cycles, *state.shape))
    memory, anomaly = each("a0.memory"), np.zeros_like(state)
    for first in range(0, cycles, PIECE):
        at = slice(first, first + PIECE)
        # A scheme has one kind of noise or the other, so the same draws serve both.
        draws = np.stack([rng.standard_normal(x[at].shape[:2]) for rng in rngs], axis=2)
        kicks, forcing = draws * each("Q") ** 0.5, draws * each("a0.amplitude")
        forcing *= np.sqrt(1 - memory**2)
        for now, kick, fresh in zip(x[at], kicks, forcing, strict=True):
            now[:], fresh[:] = state, fresh + memory * anomaly
            anomaly, p.a0 = fresh, mean + fresh
            state = step(state, 0.0, interval, p) + kick
        p.a0 = mean + forcing
        subgrid[at] = polynomial(x[at], p) + kicks / interval
        if name == STENCIL:
            sites_first = x[at].swapaxes(0, 1)
            spread = np.broadcast_to(p.closure[:, None], (len(p.closure), *sites_first.shape[1:]))
            subgrid[at] += step.evaluate(sites_first, spread).swapaxes(0, 1)
    kept = slice(settings["spin_up"], None)
    return [
        (x[kept, :, r, None], subgrid[kept, :, r, None]) if lasted else None
        for r, lasted in enumerate(np.isfinite(state).all(axis=0))
    ]


def main(job: Job) -> None:
    name, files = job.settings["scheme"], job.input.estimates
    fitted = {
        replicate: dict(fitted_schemes(read_table(file)))[name]
        for replicate, file in zip(job.settings["replicates"], files, strict=True)
    }
    with np.errstate(all="ignore"):
        runs = unbroken_runs(job, name, fitted)
    write_climates(job, ((name, r, path) for r, path in zip(fitted, runs, strict=True)))


if __name__ == "__main__":
    run(main)
