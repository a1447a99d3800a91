"""Time and memory of a fixed number of passes, and at ten times the variables or the cycles."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from support.job import Job, run, stack

from enkfit import fit
from scaling.meter import meter
from scaling.ring import fit_arguments, observe_ring

GROWTH = 10  # enough for linear cost to stand apart from quadratic
WARM_UP = np.s_[:3, :40]  # cycles and sites: few, but a ring that is wider than the taper


def measure(ring: dict[str, Any], observed: np.ndarray, passes: int, seed: int) -> dict[str, float]:
    # A small fit first, so that the compiled kernels are part of the baseline.
    fit(**fit_arguments(ring, observed[WARM_UP]), max_passes=2)
    with meter() as cost:
        result = fit(**fit_arguments(ring, observed), max_passes=passes, tolerance=0, seed=seed)
    return {"passes": result.passes, **cost}


def main(job: Job) -> None:
    ring, size, cycles = (job.settings[key] for key in ("ring", "size", "cycles"))
    cases = {
        "base": (size, cycles),
        "variables": (GROWTH * size, cycles),
        "cycles": (size, GROWTH * cycles),
    }
    rows = []
    # A fresh process for each, or one case would reuse the memory that another had freed.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case, (size, cycles) in cases.items():
            observed = observe_ring(ring, size, cycles, job.seed("nature", "ring", size))
            work = ring, observed, job.settings["passes"], job.seed("filter", "ring", size)
            cost = pool.submit(measure, *work).result()
            rows.append({"case": case, "size": size, "cycles": cycles, **cost})
    job.write(job.output.timing, stack(rows))


if __name__ == "__main__":
    run(main)
