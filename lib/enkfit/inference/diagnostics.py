"""Does the fitted model describe the data?

If it does, the standardised innovations (observation minus forecast, over its predicted standard
deviation) are independent N(0, 1), and an observation is like one more forecast member.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from enkfit.inference.outliers import find_outliers
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.fills import suspected_fills

LAGS = 10
FEWEST = 12  # innovations that make a test worth reporting
# A warning needs an effect that is both large and, over all columns, this unlikely by chance.
FALSE_ALARM = 1e-3
LISTED_ROWS = 20
FAINT_GAIN = 0.01  # the share of an innovation by which the analysis moves the forecast
NO_SKILL = 0.9  # squared forecast errors over the variance of the data
UNMOVED = (
    "The data hardly move the state: the filter trusts the model, and treats nearly every miss as "
    "observation error. If you did not intend that, check `observe`, the units, and whether Q is "
    "too small or R too large."
)


@dataclass(frozen=True, kw_only=True)
class ColumnDiagnostics:
    """NaN stands where a column has too few values."""

    name: str
    count: int
    mean: float
    rms: float
    autocorrelation: Array  # (LAGS,) from a lag of one row
    whiteness_p: float  # Ljung-Box
    normality_p: float  # Jarque-Bera
    crps: float  # of the one-step forecast
    crps_climatology: float  # of a draw from the column's own values


@dataclass(frozen=True)
class Diagnostics:
    columns: tuple[ColumnDiagnostics, ...]
    rank_histogram: Array  # (members + 1,) counts
    warnings: tuple[str, ...]
    unmoved: bool  # the data hardly move the state, which a right model may also have


def diagnose(
    names: Sequence[str],
    observations: Array,
    innovations: Array,
    predicted: Array,
    error_variances: Array,
    *,
    seed: int,
    row_name: Callable[[int], str] = lambda row: str(row + 1),
    is_log: bool = False,
) -> Diagnostics:
    """`predicted` is (rows, observed, members), without observation error; others lack members.

    With `is_log`, all but the observations are those of the logarithms.
    """
    raw, observations = observations, np.log(observations) if is_log else observations
    rng = np.random.default_rng(seed)
    rows, _, members = predicted.shape
    spin_up = min(rows // 10, LAGS)  # a vague prior would dominate the mean score
    ranks, columns = np.zeros(members + 1), []
    warnings: dict[str, list[str]] = {}
    for j, name in enumerate(names):
        seen = np.isfinite(observations[:, j])
        values = observations[seen, j]
        ensemble = rng.standard_normal((len(values), members))
        ensemble *= np.sqrt(error_variances[seen, j, None])
        ensemble += predicted[seen, j]
        ranks += np.bincount((ensemble < values[:, None]).sum(axis=1), minlength=members + 1)
        settled = slice(np.count_nonzero(seen[:spin_up]), None)
        z = innovations[:, j]
        correlations, whiteness = ljung_box(z)
        column = ColumnDiagnostics(
            name=name,
            count=len(values),
            mean=_mean(z),
            rms=_mean(z**2) ** 0.5,
            autocorrelation=correlations,
            whiteness_p=whiteness,
            normality_p=jarque_bera(z[np.isfinite(z)]),
            crps=_mean(crps(ensemble[settled], values[settled])),
            crps_climatology=float(_half_spread(values)) if len(values) > 1 else np.nan,
        )
        columns.append(column)
        for fault in _faults(column, raw[seen, j], z, FALSE_ALARM / len(names), row_name):
            warnings.setdefault(fault, []).append(name)
    worded = tuple(fault.format(_listing(names)) for fault, names in warnings.items())
    unmoved = _unmoved(observations, predicted, error_variances)
    return Diagnostics(tuple(columns), ranks, worded, unmoved)


def _unmoved(observations: Array, predicted: Array, error_variances: Array) -> bool:
    """A good model with little noise has a faint gain too, once the data have placed it."""
    seen, spread = np.isfinite(observations), predicted.var(axis=-1, ddof=1)
    gains = np.where(seen, ratio(spread, spread + error_variances), 0).sum(axis=1)[seen.any(axis=1)]
    if len(gains) < FEWEST or np.median(gains) >= FAINT_GAIN:
        return False
    errors, settled = observations - predicted.mean(axis=-1), slice(len(seen) // 10, None)
    has_skill = any(
        _mean(error**2) < NO_SKILL * _mean((values - _mean(values)) ** 2)
        for error, values in zip(errors[settled].T, observations[settled].T, strict=True)
    )
    return bool(gains.sum() < 1) or not has_skill


def crps(ensemble: Array, truth: Array) -> Array:
    """The continuous ranked probability score E|X − y| − ½ E|X − X′|, members on the last axis.

    This is the fair form, whose expectation does not depend on the number of members.
    """
    return np.abs(ensemble - truth[..., None]).mean(axis=-1) - _half_spread(ensemble)


def ljung_box(series: Array) -> tuple[Array, float]:
    """Autocorrelations and the p-value of whiteness, from the pairs that gaps leave."""
    seen = np.isfinite(series)
    n = int(seen.sum())
    correlations = np.full(LAGS, np.nan)
    if n < FEWEST or not np.ptp(series[seen]):
        return correlations, np.nan
    centred = np.where(seen, series - series[seen].mean(), 0.0)
    terms = []
    for lag in range(1, min(LAGS, n // 5) + 1):
        if pairs := np.count_nonzero(seen[lag:] & seen[:-lag]):
            correlations[lag - 1] = centred[lag:] @ centred[:-lag] / (centred @ centred)
            terms.append(n * (n + 2) * correlations[lag - 1] ** 2 / pairs)
    return correlations, float(special.chdtrc(len(terms), sum(terms))) if terms else np.nan


def jarque_bera(sample: Array) -> float:
    """The p-value of normality. (Importing scipy.stats takes longer than most fits.)"""
    if len(sample) < FEWEST or not np.ptp(sample):
        return np.nan
    z = (sample - sample.mean()) / sample.std()
    statistic = len(z) / 6 * (np.mean(z**2 * z) ** 2 + (np.mean((z**2) ** 2) - 3) ** 2 / 4)
    return float(special.chdtrc(2, statistic))


def _half_spread(sample: Array) -> Array:
    size = sample.shape[-1]
    return np.sort(sample) @ (2 * np.arange(size) - size + 1) / (size * (size - 1))


def _mean(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else np.nan


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(map(repr, names[:4])) + more


def _faults(
    column: ColumnDiagnostics,
    values: Array,
    innovations: Array,
    level: float,
    row_name: Callable[[int], str],
) -> Iterator[str]:
    """What is plainly wrong with a column, as sentences with a place for its name."""
    z = innovations[np.isfinite(innovations)]
    if not len(values):
        yield (
            "There are no values of {}, so its observation error cannot be checked. Check the "
            "file, or leave that column out."
        )
    if len(z) and abs(z[0]) > 5:
        yield (
            "The first value of {} is over 5 standard deviations from its forecast, which distorts "
            "the estimates. Correct `initial.mean`, or widen `initial.covariance`."
        )
    if fills := " and ".join(f"{fill:.10g}" for fill in suspected_fills(values)):
        yield (
            f"Some values of {{}} ({fills}) look like a mark for missing data; "
            "if so, set `fill_value`."
        )
    if len(z) < FEWEST:
        return
    changes = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan))
    if stuck := np.diff(changes).max() >= max(2 * LAGS, len(values) / 10):
        yield (
            "A long stretch of {} is constant, which pulls the variances towards zero. "
            "If an instrument was stuck, mark those values as missing."
        )
    last_quarter = z[-max(FEWEST, len(z) // 4) :]
    if lost := _overconfident(z, level) or _overconfident(last_quarter, level):
        yield (
            "The filter has diverged (lost track of the data) or is overconfident: it misses {} by "
            "far more than it expects to. Check the model, let Q and R be estimated, or add "
            "members."
        )
    rows = () if stuck else find_outliers(innovations, level, trust_spread=not lost)
    if len(rows):
        more = f" and {len(rows) - LISTED_ROWS} more" if len(rows) > LISTED_ROWS else ""
        yield (
            f"There are outliers in {{}}, at row{'s' * (len(rows) > 1)} "
            f"{', '.join(map(row_name, rows[:LISTED_ROWS]))}{more}. They distort the estimates, "
            "above all of R. Check them, and mark any that are wrong as missing."
        )
    if not stuck and column.rms < 0.5 and special.chdtr(len(z), z @ z) < level:
        yield (
            "The forecasts of {} miss by far less than the filter expects, so Q or R is too large. "
            "Lower them, or let them be estimated."
        )
    if (
        abs(column.mean) > 0.5
        and special.chdtrc(1, len(z) * (column.mean / column.rms) ** 2) < level
    ):
        yield (
            "The model looks wrong: its forecasts of {} are biased, too high or too low on "
            "average. Check the units, and look for a missing offset, trend or input."
        )
    if column.whiteness_p < level and np.nanmax(np.abs(column.autocorrelation)) > 0.25:
        yield (
            "The model looks wrong: its forecast errors in {} are correlated in time, so the data "
            "hold a pattern that it lacks. Look for a missing cycle, lag or input, or add noise "
            "that persists (a parameter with `amplitude` and `memory`)."
        )
    if len(z) >= 4 * FEWEST and column.crps > 1.3 * column.crps_climatology > 0:
        yield (
            "The model looks wrong: it forecasts {} worse than a random pick from the data would. "
            "Check its equations, its unit of time and `observe`."
        )


def _overconfident(z: Array, level: float) -> bool:
    # Clipped, so that one outlier is not taken for divergence.
    squares = np.minimum(z**2, 16)
    return bool(squares.mean() > 2.25 and special.chdtrc(len(z), squares.sum()) < level)
