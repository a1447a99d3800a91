"""Twins of a record: simulated data with its times, gaps, inputs and known variances.

A prior is often far wider than any state that the record could have had, and a twin drawn from it
would tell far more about the model. So a twin begins at a draw of the smoothed state at each
record's first row. Only an `initial` function, which is part of the model, is drawn from itself,
unless it leaves a variable diffuse.
"""

from dataclasses import replace

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.errors import Diverged
from enkfit.numerics.arrays import Array, Matrix
from enkfit.statespace.simulation import observation_errors
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.timeseries.series import Series

SMOOTHED_ROWS = 30  # later ones say little about the first

# The cycles from a record's beginning to its first row, and the law of the state at that row.
Beginning = tuple[range, Prior]


def beginnings(filter: Filter, statistics: Statistics) -> list[Beginning]:
    series, ends, found, first = filter.series, filter.series.ends, [], 0
    if filter.problem.initial is not None and series.restarts[0] and series.diffuse_sds is None:
        return []
    for rows in series.records.values():
        cycles = range(first, ends[rows[:SMOOTHED_ROWS][-1]] + 1)
        smoother = filter.smoother(filter.run(statistics, keep=True, cycles=cycles))
        lead = range(first, ends[rows[0]] + 1)
        found.append((lead, smoother.law(len(lead))))
        first = ends[rows[-1]] + 1
    return found


def simulate_twin(
    filter: Filter,
    theta: Array,
    prior: Prior | None,
    levels: Array,
    starts: list[Beginning],
    rng: np.random.Generator,
) -> Series:
    """`levels` (augmented,) holds the true values of the rows that never change."""
    unknowns, series = filter.unknowns, filter.series
    statistics = unknowns.statistics(theta, prior)
    schedule, dynamics = filter.schedule(statistics), filter.dynamics(statistics, 1)
    laws, constant = {k: law for lead, law in starts for k in lead}, unknowns.layout.is_constant
    errors = observation_errors(unknowns, theta, schedule, 1, rng)[..., 0]

    def draw(root: Matrix) -> Array:
        return root @ rng.standard_normal((root.shape[1], 1))

    x = statistics.prior.mean[:, None] + draw(statistics.prior.root)
    x[constant, 0] = levels[constant]
    values = np.empty(series.values.shape)
    for k, row in enumerate(series.rows.tolist()):
        if k in laws:
            x = laws[k].mean[:, None] + draw(laws[k].root)
        else:
            schedule.advance(dynamics, k, x.copy(), x)
            x += draw(schedule.root(k))
        x[constant, 0] = levels[constant]
        if not np.isfinite(x).all():
            raise Diverged(f"The model, run freely, blew up at time {series.cycle(k).end:g}.")
        if row >= 0:
            values[row] = filter.predict(dynamics, x, series.cycle(k))[:, 0] + errors[k]
    if series.variances is not None:
        values += np.sqrt(series.variances) * rng.standard_normal(values.shape)
    raw, is_missing = np.exp(values) if series.is_log else values, np.isnan(series.values)
    if not (np.isfinite(raw) | is_missing).all():
        raise Diverged("The model, run freely, gave an observation that is not finite.")
    raw[is_missing] = values[is_missing] = np.nan
    return replace(series, raw=raw, values=values)
