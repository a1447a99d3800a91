"""What large states and long windows cost, and how well they are fitted, against the targets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from support.frames import read_frame
from support.job import Job, run, stack
from support.targets import Row, target

from scaling import localization_targets

BANDS = {0: ("diagonal", 10), 1: ("neighbour term", 20)}  # with the error allowed, in per cent
MOST_SECONDS, MOST_MB = 180, 2000  # for the largest fit
MOST_RATIO = 12  # for ten times the work: linear, with a fifth to spare
FROM_BATCH, FROM_TRUTH = 5, 10  # per cent, for the online estimate

SETTLING = 10  # memory may still grow in the first tenth of the window


def recovery(passes: pd.DataFrame, timing: pd.Series) -> Iterator[Row]:
    best = passes.loc[passes.groupby(["method", "band"], sort=False).loglik.idxmax()]
    for row in best.to_dict("records"):
        (name, allowed), error = BANDS[row["band"]], 100 * (row["value"] / row["truth"] - 1)
        label = f"{row['method']}, {row['size']} variables: % error of Q's {name}"
        yield target(label, error, -allowed, allowed)
    label = f"{timing['method']}, {timing['size']} variables"
    yield target(
        f"{label}: seconds on {timing['threads']} threads", timing.seconds, high=MOST_SECONDS
    )
    yield target(f"{label}: peak MB", timing.peak_mb, high=MOST_MB)


def growth(cost: pd.DataFrame) -> Iterator[Row]:
    cost = cost.set_index("case")
    measures = {
        "CPU time": cost.cpu_seconds / cost.passes,
        "memory": cost.peak_mb - cost.baseline_mb,
    }
    for case in ("variables", "cycles"):
        for name, values in measures.items():
            ratio = (values / values["base"])[case]
            yield target(f"Ten times the {case}: ratio of {name}", ratio, high=MOST_RATIO)


def online(trace: pd.DataFrame, memory: pd.DataFrame, size: int) -> Iterator[Row]:
    # Flat means less than it would take to keep one state vector from each cycle.
    settled = memory[memory.cycle >= memory.cycle.max() / SETTLING]
    per_cycle = (
        1e6 * (settled.resident_mb.max() - settled.resident_mb.iloc[0]) / np.ptp(settled.cycle)
    )
    yield target("online: bytes of memory gained a cycle", per_cycle, high=8 * size)
    last = trace.groupby("case").value.last()
    gap = 100 * (last.steady / last.batch - 1)
    yield target("online: % from the batch estimate", gap, -FROM_BATCH, FROM_BATCH)

    doubling = trace[trace.case == "doubling"]
    errors = 100 * (doubling.value / doubling.truth - 1)
    changed = doubling.truth > doubling.truth.iloc[0]
    for when, rows in (("before Q doubles", ~changed), ("at the end", changed)):
        yield target(f"online: % error {when}", errors[rows].iloc[-1], -FROM_TRUTH, FROM_TRUTH)
    caught_up = doubling.cycle[changed & (errors.abs() <= FROM_TRUTH)]
    delay = caught_up.min() - doubling.cycle[~changed].max() if len(caught_up) else np.inf
    yield target(f"online: cycles to come within {FROM_TRUTH}% of the doubled Q", delay)


def main(job: Job) -> None:
    files = job.input
    targets = [
        *recovery(read_frame(files.recovery), read_frame(files.timing).iloc[0]),
        *growth(read_frame(files.cost)),
        *online(read_frame(files.online), read_frame(files.memory), job.settings["size"]),
    ]
    if files.rings:
        targets += localization_targets.corrected(read_frame(files.rings))
        targets += localization_targets.coefficients(read_frame(files.coefficients))
        targets += localization_targets.grid(read_frame(files.grid))
    job.write(job.output.targets, stack(targets))


if __name__ == "__main__":
    run(main)
