"""Cycles that are not a whole interval spoil a fit if the model ignores dt, or forgets quickly."""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import ModelError, ProgramFailed
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Statistics
from enkfit.timeseries.timeline import Cycle

NOTICEABLE = 0.1  # the relative error of a cycle's variance, in root mean square


def remainder_notes(filter: Filter, statistics: Statistics, kept: Run | None = None) -> list[Note]:
    """Step once over a remainder and once over an interval. A kept run holds the first already."""
    series, variables = filter.series, filter.unknowns.layout.variables
    if not series.remainders.size:
        return []
    cycle, dynamics = int(series.remainders[-1]), filter.scheme.forecaster(filter, statistics)
    short, (part, whole) = series.cycle(cycle), np.empty((2, filter.size, filter.options.members))
    full = short._replace(dt=series.interval, share=1.0)
    try:
        if kept is None:
            before = filter.run(statistics, cycles=range(1)).last
            dynamics.advance(before, short, part)
        else:
            before, part = kept.analysis[cycle, : filter.size], kept.propagated[cycle]
        if np.array_equal(part[:variables], before[:variables]):
            return []  # a state that stays put is right for any dt
        dynamics.advance(before, full, whole)
        if not np.array_equal(part[:variables], whole[:variables]):
            return _scaling_notes(filter, _remembered(filter, statistics, before, full))
    except ProgramFailed:
        raise
    except ModelError:
        return []  # the filter never asks for these steps, so the model need not allow them
    count, row = len(series.remainders), int(series.rows[series.remainders[0]]) + 1
    facts = {"cycles": len(series.rows), "interval": series.interval_text, "row": row}
    return [Note(Topic.IGNORES_DT, count=count, verb="is" if count == 1 else "are", **facts)]


def _remembered(filter: Filter, statistics: Statistics, ensemble: Array, cycle: Cycle) -> float:
    """The least share of any variable's noise that a cycle leaves, in variance.

    A function for Q is no part of this noise: it is given dt, and so takes care of itself.
    """
    layout, root = filter.unknowns.layout, statistics.noise_root
    size, members = layout.variables, ensemble.shape[1]
    draws = np.random.default_rng(0).standard_normal((root.shape[1], members))
    start, moved = np.tile(ensemble.mean(axis=1, keepdims=True), members), np.empty_like(ensemble)
    noisy = start[:size] + (root @ draws)[:size]
    start[:size] = noisy.clip(layout.low[:size, None], layout.high[:size, None])
    filter.dynamics(statistics).advance(start, cycle, moved)
    is_noisy = np.ptp(start[:size], axis=1) > 0
    left = moved[:size][is_noisy].var(axis=1) / start[:size][is_noisy].var(axis=1)
    return float(left.min(initial=1.0))


def _scaling_notes(filter: Filter, remembered: float) -> list[Note]:
    """Against an Ornstein-Uhlenbeck process, whose variance grows as 1 − remembered^share."""
    if not remembered < 1:
        return []
    series = filter.series
    shares = series.shares[series.shares > 0]
    error = float(np.log(-np.expm1(shares * np.log(remembered)) / shares).std())
    facts = {"forgotten": 1 - remembered, "interval": series.interval_text, "error": error}
    return [Note(Topic.Q_ONLY_SCALED, **facts)] if error > NOTICEABLE else []
