"""A model that ignores dt takes a whole step in part of a cycle, which spoils a fit."""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import ModelError, ProgramFailed
from enkfit.notes import Note, Topic
from enkfit.statespace.statistics import Statistics


def remainder_notes(filter: Filter, statistics: Statistics, kept: Run | None = None) -> list[Note]:
    """Step once over a remainder and once over an interval. A kept run holds the first already."""
    series, variables = filter.series, filter.unknowns.layout.variables
    if not series.remainders.size:
        return []
    cycle, dynamics = int(series.remainders[-1]), filter.scheme.forecaster(filter, statistics)
    short, (part, whole) = series.cycle(cycle), np.empty((2, filter.size, filter.options.members))
    try:
        if kept is None:
            before = filter.run(statistics, cycles=range(1)).last
            dynamics.advance(before, short, part)
        else:
            before, part = kept.analysis[cycle, : filter.size], kept.propagated[cycle]
        if np.array_equal(part[:variables], before[:variables]):
            return []  # a state that stays put is right for any dt
        dynamics.advance(before, short._replace(dt=series.interval, share=1.0), whole)
    except ProgramFailed:
        raise
    except ModelError:
        return []  # the filter never asks for these steps, so the model need not allow them
    if not np.array_equal(part[:variables], whole[:variables]):
        return []
    count, row = len(series.remainders), int(series.rows[series.remainders[0]]) + 1
    facts = {"cycles": len(series.rows), "interval": series.interval_text, "row": row}
    return [Note(Topic.IGNORES_DT, count=count, verb="is" if count == 1 else "are", **facts)]
