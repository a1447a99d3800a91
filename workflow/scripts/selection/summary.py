"""Joins the replicates of the selection, and sets the results beside their targets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import binom, chi2
from support.frames import read_frame
from support.job import Job, run, stack
from support.series import site_values
from support.targets import Row, target

from enkfit.io.tables import read_table
from selection.verification import autocorrelation

KEYS = ["candidate", "replicate"]

# The targets. The table that this job writes holds each with its verdict.
HELD_OUT_GAIN = 100  # nats, of local_ar1 over the paper's shared walk
HELLINGER_CUT = 20  # per cent, likewise
STABLE_CYCLES = 1e6  # the length of the paper's climate runs
PICKED = 90  # per cent of twins in which the true scheme wins or ties
STENCIL_GAIN = 50  # held-out nats, of stencil over local_ar1
STENCIL_X, STENCIL_JOINT, JOINT_GOAL = 0.015, 0.125, 0.10  # Hellinger distances
LEAD = 10  # cycles, at which its CRPS should be the lower
FOUND = 80  # per cent of twins in which pruning keeps just the true terms

LEVEL = 0.95  # of the library's intervals
FALSE_ALARMS = 0.025  # how often true intervals may miss the target for coverage


def against_the_paper(scores: pd.DataFrame, cycles: int) -> Iterator[Row]:
    if not {"local_ar1", "shared_walk"} <= set(scores.candidate):
        return
    ours, paper = (scores.set_index(KEYS).loc[name] for name in ("local_ar1", "shared_walk"))
    gain = ours.heldout_loglik - paper.heldout_loglik
    cut = 100 * (1 - ours.hellinger_joint / paper.hellinger_joint)
    for quantity, values, low in (
        ("held-out nats", gain, HELD_OUT_GAIN),
        ("% off joint Hellinger", cut, HELLINGER_CUT),
    ):
        for which, value in (("mean", values.mean()), ("worst replicate", values.min())):
            yield target(f"local_ar1 over shared_walk: {quantity}, {which}", value, low=low)
    lasted = cycles * ours.stable.all()
    yield target("local_ar1: cycles that every replicate runs unclipped", lasted, low=STABLE_CYCLES)


def of_the_stencil(scores: pd.DataFrame, forecasts: pd.DataFrame, cycles: int) -> Iterator[Row]:
    """Means over the replicates. `scores` include the references."""
    if "stencil" not in set(scores.candidate):
        return
    means = scores.groupby("candidate").mean(numeric_only=True)
    ours = means.loc["stencil"]
    for other in means.index.intersection(
        ["local_ar1", "shared_walk", "offline", "offline_stencil"]
    ):
        low = STENCIL_GAIN if other == "local_ar1" else -np.inf
        gain = ours.heldout_loglik - means.heldout_loglik[other]
        yield target(f"stencil over {other}: held-out nats", gain, low=low)
    yield target("stencil: Hellinger in X", ours.hellinger_x, high=STENCIL_X)
    yield target("stencil: joint Hellinger", ours.hellinger_joint, high=STENCIL_JOINT)
    yield target("stencil: joint Hellinger, further goal", ours.hellinger_joint, high=JOINT_GOAL)
    lasted = cycles * scores.stable[scores.candidate == "stencil"].all()
    yield target("stencil: cycles that every replicate runs unclipped", lasted, low=STABLE_CYCLES)
    crps = forecasts[forecasts.lead == LEAD].groupby("candidate").crps.mean()
    if "local_ar1" in crps:
        cut = 100 * (1 - crps["stencil"] / crps["local_ar1"])
        yield target(f"stencil over local_ar1: % off CRPS at lead {LEAD}", cut, low=0)


def of_pruning(terms: pd.DataFrame) -> Iterator[Row]:
    is_true = terms.truth != 0
    exact = (terms.kept == is_true).groupby(terms.replicate).all()
    yield target("Pruning: % of twins with just the true terms", 100 * exact.mean(), low=FOUND)
    yield target("Pruning: % of true terms kept", 100 * terms.kept[is_true].mean())
    yield target("Pruning: false terms kept in a twin", (~is_true).sum() / len(exact))
    yield target("Pruning: % of true terms covered", 100 * terms.covered[is_true].mean())


def in_twins(scores: pd.DataFrame, estimates: pd.DataFrame) -> Iterator[Row]:
    for truth, rows in scores[scores.truth == scores.candidate].groupby("truth", sort=False):
        yield target(f"Twin {truth}: % picked or tied", 100 * rows.selected.mean(), low=PICKED)
        own = estimates[estimates.candidate == truth]
        for kind, each in own.groupby(own.name.str.split(".").str[-1], sort=False):
            least = 100 * binom.ppf(FALSE_ALARMS, len(each), LEVEL) / len(each)
            yield target(f"Twin {truth}: % of {kind} covered", 100 * each.covered.mean(), low=least)
        no_interval = own.low.isna() | own.high.isna()
        yield target(f"Twin {truth}: % with no error bar", 100 * no_interval.mean())
        # This needs no error bars, so it tells their faults from those of the estimates.
        inside = 2 * (rows.loglik - rows.true_loglik) <= chi2.ppf(LEVEL, rows.n_parameters)
        yield target(f"Twin {truth}: % in the 95% likelihood region", 100 * inside.mean())


def true_autocorrelation(job: Job) -> pd.DataFrame:
    nature, lags = read_table(job.input.nature), job.settings["lags"]
    curves = {key: autocorrelation(site_values(nature, key, 0), lags) for key in ("x", "subgrid")}
    which = {"candidate": "truth", "replicate": 0, "lag": np.arange(lags + 1)}
    return pd.DataFrame(which | curves)


def main(job: Job) -> None:
    files, distances = job.input, read_frame(job.input.distances)
    scores = read_frame(files.scores).merge(distances, on=KEYS)
    twins, recovered = read_frame(files.twins), read_frame(files.twin_estimates)
    reference = read_frame(files.reference).merge(distances, on=KEYS)
    forecasts, cycles = read_frame(files.forecasts), job.settings["cycles"]
    targets = [
        *against_the_paper(scores, cycles),
        *of_the_stencil(pd.concat([scores, reference]), forecasts, cycles),
        *in_twins(twins, recovered),
    ]
    pruning = pd.DataFrame({"replicate": np.zeros(0, dtype=int)})
    if files.pruning:
        targets += of_pruning(pruning := read_frame(files.pruning))
    tables = {
        "scores": scores,
        "reference": reference,
        "estimates": read_frame(files.estimates),
        "forecasts": forecasts,
        "autocorrelation": pd.concat([true_autocorrelation(job), read_frame(files.correlations)]),
        "twins": twins,
        "twin_estimates": recovered,
        "pruning": pruning,
        "targets": stack(targets),
    }
    for name, table in tables.items():
        job.write(job.output[name], table)


if __name__ == "__main__":
    run(main)
