"""The rounding error of a model, measured as Moré and Wild (2011) measure noise.

A fourth difference over tiny steps cancels whatever is smooth. What is left is the model's own
arithmetic: single precision, a solver's tolerance, or a file written to a few digits.
"""

from dataclasses import replace

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import Diverged, ModelError, ProgramFailed
from enkfit.numerics.arrays import Array, ratio

ROUNDING = 64 * np.finfo(float).eps  # what double precision may lose, relative to the values
NUDGE = 1e-5  # of each value: more than a sixth digit, and too little for any curve to show
WEIGHTS = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # under which independent errors keep their sd
MARGIN = 8.0  # from a typical error to the largest


def measure_rounding(filter: Filter, run: Run) -> float:
    """Relative to the outputs' size. It takes five steps of the model, from one cycle's members."""
    steps = np.flatnonzero(filter.series.shares > 0)
    if not steps.size:
        return ROUNDING
    k, unknowns = int(steps[len(steps) // 2]), filter.unknowns
    cycle, start = filter.series.cycle(k), run.analysis[k, : filter.size]
    signs = np.linspace(-1, 1, start.shape[1])  # members with no spread still get different nudges

    def outputs(times: int) -> Array:
        constants = run.statistics.constants * (1 - times * NUDGE / np.pi)
        low, high = (
            b[unknowns.layout.variables :] for b in (unknowns.layout.low, unknowns.layout.high)
        )
        dynamics = filter.dynamics(replace(run.statistics, constants=constants.clip(low, high)))
        nudged, moved = start * (1 + times * NUDGE * signs), np.empty_like(start)
        dynamics.advance(nudged, cycle, moved)
        return np.vstack([moved, filter.predict(dynamics, nudged, cycle)])

    try:
        table = np.array([outputs(times) for times in range(len(WEIGHTS))])
    except ProgramFailed:
        raise
    except (ModelError, Diverged):
        return ROUNDING
    errors = np.quantile(np.abs(np.tensordot(WEIGHTS, table, 1)), 0.75, axis=1)
    shares = np.nan_to_num(ratio(errors, np.abs(table).max(axis=(0, 2))))
    return float(np.clip(MARGIN * shares.max(), ROUNDING, NUDGE))
