"""The accuracy and cost of enkfit's methods, each beside its target."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from support.frames import read_frame
from support.job import Job, run, stack
from support.q_errors import q_errors, state_q
from support.targets import Row, target
from support.traces import best_so_far

from accuracy.bound import error_and_bound
from enkfit.io.tables import read_table

CURVE = ["method", "sampling", "replicate", "pass", "loglik", "frobenius", "mean_diagonal"]

# The targets. The table that this job writes holds each with its verdict.
MOST_BIAS = 2.5  # per cent, either way
COVERAGE = 90, 98  # per cent, of intervals that claim 95
STEADIER = 20  # how much less the likelihood varies over seeds with exact sampling
MOST_PASSES = 15  # for the gradient search to come near NEWUOA's maximum
MOST_RUNS = {"4.1": 4, "4.3": 10}  # of the model, in a whole fit with its error bars
SPEED_UP = 3  # of accelerated EM over plain EM


def bias_and_coverage(estimates: pd.DataFrame) -> Iterator[Row]:
    full = estimates[estimates.case == "full"]
    errors = 100 * (full.value / full.truth - 1).groupby(full.replicate).mean()
    yield target("§4.1: % bias of Q's mean diagonal", errors.mean(), -MOST_BIAS, MOST_BIAS)
    yield target("§4.1: its standard error", errors.sem())
    for case, matrix, label in [
        ("full", "Q", "full Q"),
        ("diagonal", "Q", "R known"),
        ("joint", "Q", "R estimated too"),
        ("joint", "R", "Q estimated too"),
    ]:
        covered = estimates.covered[(estimates.case == case) & (estimates.name.str[0] == matrix)]
        yield target(f"§4.1: % of {matrix} covered, {label}", 100 * covered.mean(), *COVERAGE)


def against_newuoa(passes: pd.DataFrame, section: str, nats: int, most: float) -> Iterator[Row]:
    """Each target is asked of the worst replicate. `most` passes bound the usual start alone."""
    newuoa = passes[passes.method == "nr"]
    optima = newuoa.groupby("replicate").loglik.max()
    for start, fits in passes[passes.method == "gradient"].groupby("start", sort=False):
        label = f"§{section}, gradient from the {start} start"
        gaps = optima - fits.groupby("replicate").loglik.max()
        yield target(f"{label}: nats short of NEWUOA", gaps.max(skipna=False), high=nats)
        limit = most if start == "usual" else np.inf
        spent = slowest(fits, optima - nats)
        yield target(f"{label}: passes to within {nats}", spent, high=limit)
        yield target(f"{label}: runs of the model", fits.runs.max(), high=MOST_RUNS[section])
    yield target(f"§{section}, NEWUOA: passes to within {nats}", slowest(newuoa, optima - nats))


def acceleration(passes: pd.DataFrame) -> Row:
    plain = passes[passes.method == "plain"]
    goals, count = plain.groupby("replicate").loglik.max(), plain["pass"].max()
    spent = slowest(passes[passes.method == "accelerated"], goals)
    return target(
        f"§4.2, accelerated EM: passes to match {count} plain", spent, high=count // SPEED_UP
    )


def passes_to_reach(logliks: ArrayLike, goal: float) -> float:
    """The first pass, counted from 1, that is at least as high as `goal`; infinite if none is."""
    reached = np.flatnonzero(np.asarray(logliks) >= goal)
    return float(reached[0] + 1) if reached.size and np.isfinite(goal) else math.inf


def slowest(fits: pd.DataFrame, goals: pd.Series) -> float:
    return max(passes_to_reach(fit.loglik, goals[r]) for r, fit in fits.groupby("replicate"))


def error_curves(job: Job, ours: pd.DataFrame) -> pd.DataFrame:
    """The error of the estimate that each method holds after each pass, on the same data."""
    curves = [ours[(ours.start == "usual") & (ours.method != "nr")].assign(sampling="exact")]
    for trace in map(read_table, job.input.paper):
        q = state_q(trace, trace.settings["model"]["size"])
        errors = q_errors(q, job.settings["alpha_q"])
        curves.append(trace.to_pandas().assign(sampling="random", **errors))
    passes = pd.concat([curve[CURVE] for curve in curves], ignore_index=True)
    shared = set.intersection(*passes.groupby("method").replicate.agg(set))
    passes = passes[passes.replicate.isin(shared)]
    # The paper's EM keeps its last iterate. Every other search keeps its best.
    is_em = passes.method == "em"
    return pd.concat([passes[is_em], best_so_far(passes[~is_em], ["method", "replicate"])])


def main(job: Job) -> None:
    estimates, passes = read_frame(job.input.intervals), read_frame(job.input.searches)
    sampling, of = read_frame(job.input.sampling), dict(list(passes.groupby("experiment")))
    steadier = (sampling.sd_random / sampling.sd_exact).min()
    bound = error_and_bound(estimates)
    targets = [
        *bias_and_coverage(estimates),
        target("§4.1: rms error of a full Q", bound["frobenius"]),
        target("§4.1: its Cramér-Rao bound", bound["frobenius_bound"]),
        target(
            "§4.1: likelihood's sd over filter seeds, random over exact", steadier, low=STEADIER
        ),
        *against_newuoa(of["noise"], "4.1", nats=1, most=MOST_PASSES),
        *against_newuoa(of["identification"], "4.3", nats=2, most=MOST_PASSES),
        acceleration(of["parameters"]),
    ]
    job.write(job.output.targets, stack(targets))
    job.write(job.output.bound, stack([bound]))
    job.write(job.output.curves, error_curves(job, of["noise"]))


if __name__ == "__main__":
    run(main)
