"""The Rauch-Tung-Striebel smoother in square-root form, which a wide prior cannot spoil.

Regressing each analysis on the next forecast gives the gain G and a residual root E. Then

    m_s(k) = m_a(k) + G [m_s(k+1) − m_f(k+1)]        S_s(k) = [ E   G S_s(k+1) ]

with no difference of covariances.
"""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.numerics.arrays import Array
from enkfit.numerics.roots import Regression, anomalies_of, narrow_root

CYCLES_AT_ONCE = 256  # keeps the working arrays small beside the run's own


def smoothed_roots(filter: Filter, run: Run) -> tuple[Array, Array]:
    """Means (times, rows) and roots (times, rows, size + 1), from the initial time on.

    The state's rows are a root of its covariance. Later rows have the right variances.
    """
    size, (times, rows, _) = filter.size, run.analysis.shape
    means, roots = run.analysis.mean(axis=2), np.zeros((times, rows, size + 1))
    _store(anomalies_of(run.analysis[-1])[1], roots[-1])
    for end in range(times - 1, 0, -CYCLES_AT_ONCE):
        cycles = slice(max(end - CYCLES_AT_ONCE, 0), end)
        forecast = _forecast(filter, run, cycles)
        gains, residuals = forecast(anomalies_of(run.analysis[cycles])[1])
        for j, k in reversed(list(enumerate(range(cycles.start, end)))):
            means[k] += gains[j] @ (means[k + 1, :size] - forecast.mean[j])
            _store(np.hstack([residuals[j], gains[j] @ roots[k + 1, :size]]), roots[k])
    return means, roots


def _forecast(filter: Filter, run: Run, cycles: slice) -> Regression:
    """Exact noise is independent of the analysis, whatever its chance correlations with it."""
    if not filter.scheme.exact_moments:
        return Regression(run.forecast[cycles, : filter.size])
    return Regression(run.propagated[cycles], run.schedule.roots(run.cycles[cycles]))


def _store(wide: Array, root: Array) -> None:
    size = root.shape[1] - 1
    root[:size, :size] = narrow_root(wide[:size])
    if len(wide) > size:
        root[size:, size] = np.sqrt(np.vecdot(wide[size:], wide[size:]))
