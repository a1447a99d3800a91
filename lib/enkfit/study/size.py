"""How large a study's fit will be, found from its file and its data. None of its code is run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from enkfit.statespace.problem import Problem
from enkfit.study.data import read_tables
from enkfit.study.doubts import kept_doubts
from enkfit.study.schema import StudyFile, read_study_file
from enkfit.study.yamlfile import locate
from enkfit.timeseries.records import Data, make_series


class Size(NamedTuple):
    cycles: int  # those in gaps and in the forecast too
    observed: int
    variables: int  # with the parameters that the filter carries


def study_size(path: Path, rows: int | None = None) -> Size:
    """`rows` replaces the study's own. Raises InputError if the data cannot be read."""
    study = read_study_file(path, {"observations.rows": rows} if rows else None)
    section = study.observations
    with kept_doubts():  # the fit itself will give them
        table = read_tables(study, path, locate(path, section.path or "")).observations
    # The cycles depend on the times alone, so any model will do.
    still = Problem(
        model=lambda x, *_: x, initial_mean=[0.0], initial_covariance=1, interval=section.interval
    )
    series, observed = make_series(still, Data(table)), table.shape[1]
    cycles = len(series.rows) + (study.forecast or 0) * len(series.records)
    return Size(cycles, observed, _variables(study, observed))


def _variables(study: StudyFile, observed: int) -> int:
    """The state is as long as the longest list that describes it, or else as what is observed."""
    model, initial = study.model, study.initial
    lists = initial.mean, initial.covariance, study.model_noise.start, model.observe
    lengths = [np.shape(each)[-1] for each in lists if isinstance(each, list)]
    size = model.size or len(model.variables or ()) or max(lengths, default=observed)
    carried = [p for p in model.parameters.values() if np.any(p.sd) or p.walk or p.amplitude]
    return size + sum(size if p.per_site else np.size(p.mean) for p in carried)
