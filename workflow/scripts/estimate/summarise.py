"""One table for an experiment: every pass of every fit, in the terms that the paper plots."""

from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.q_errors import q_errors, state_q

from enkfit.io.tables import Table, read_table

KEYS = ["method", "cycles", "members", "replicate", "start", "pass", "final", "status", "loglik"]
COEFFICIENTS = ["a0", "a1", "a2"]


def realised_means(trace: Table, nature: Table) -> dict[str, np.ndarray]:
    """The true coefficients drift, so the target is their time mean in each replicate."""
    means = {name: np.empty(len(trace)) for name in COEFFICIENTS}
    for replicate in np.unique(trace["replicate"]):
        window = (nature["replicate"] == replicate) & (nature["cycle"] > 0)
        for name in COEFFICIENTS:
            means[name][trace["replicate"] == replicate] = nature[name][window].mean()
    return {f"{name}.true_mean": values for name, values in means.items()}


def summary_rows(experiment: str, trace: Table, nature: Table) -> dict[str, Any]:
    rows = {key: trace[key] for key in KEYS}
    size = nature.settings["model"]["size"]
    if experiment == "noise":
        return rows | q_errors(state_q(trace, size), nature.settings["truth"]["alpha_q"])
    names = [f"{name}.{part}" for part in ("mean", "walk") for name in COEFFICIENTS]
    rows |= {name: trace[name] for name in names}
    if experiment == "parameters":
        q = state_q(trace, size) if "Q[0,0]" in trace.names else np.zeros((size, size))  # NR's
        rows["mean_diagonal"] = q_errors(q, 0.0)["mean_diagonal"]
        rows |= realised_means(trace, nature)
    return rows


def main(job: Job) -> None:
    nature = read_table(job.input.nature)
    traces = map(read_table, job.input.traces)
    blocks = (summary_rows(job.settings["experiment"], trace, nature) for trace in traces)
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
