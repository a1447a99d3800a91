"""A fitted study: its estimates, its smoothed states and the verdict on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from operator import attrgetter
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from enkfit.assimilation.states import Assimilation
from enkfit.errors import Diverged, InputError
from enkfit.estimators.checkpoint import beside
from enkfit.estimators.options import UNFINISHED
from enkfit.estimators.passes import Progress, labelled
from enkfit.fitting.bootstrap import Bootstrap
from enkfit.fitting.forecast import Forecast
from enkfit.fitting.result import Fit
from enkfit.fitting.summary import WIDTH, record_facts
from enkfit.fitting.windows import Window
from enkfit.inference.diagnostics import FEWEST, UNMOVED, Diagnostics, diagnose
from enkfit.inference.estimates import Estimate
from enkfit.io.jsontext import to_json
from enkfit.notes import Topic, without
from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import one_blas_thread
from enkfit.study.description import (
    ESTIMATE_FIELDS,
    all_estimates,
    corrected_estimates,
    describe,
    describe_bootstrap,
    describe_forecast,
    estimate_records,
    series_of,
    what_was_read,
)
from enkfit.terminal import one_line, printable
from enkfit.timeseries.tables import stamp_text

FORECAST_ROWS = 24  # in the summary


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedStudy:
    """Arrays have a row for each row of the observations, across all windows."""

    title: str
    settings: Mapping[str, Any]
    observations: pd.DataFrame
    windows: tuple[Window, ...]
    innovations: Array
    diagnostics: Diagnostics
    doubts: tuple[str, ...] = ()  # about how the files were read
    forecast: Forecast | None = None
    bootstraps: tuple[Bootstrap, ...] = ()  # one for each window
    failures: tuple[str, ...] = ()  # why a forecast or a bootstrap is missing

    def with_forecast(self, cycles: int, inputs: Any) -> "FittedStudy":
        """A forecast that blows up does not cost the fit."""
        try:
            return replace(self, forecast=self.fit.forecast(cycles, inputs=inputs))
        except Diverged as error:
            return replace(self, failures=(*self.failures, f"There is no forecast. {error}"))

    def with_bootstrap(
        self, twins: int, checkpoint: Path | None, progress: Progress | None
    ) -> "FittedStudy":
        """Nor does a bootstrap whose twins fail, or that has nothing to correct."""
        found, windows = [], []
        for number, window in enumerate(self.windows, start=1):
            label = f"window {number} of {len(self.windows)}"
            report = labelled(progress, label) if len(self.windows) > 1 else progress
            try:
                path = beside(checkpoint, f"bootstrap{number}")
                found.append(window.fit.bootstrap(twins, checkpoint=path, progress=report))
            except (Diverged, InputError) as error:
                return replace(self, failures=(*self.failures, f"There is no bootstrap. {error}"))
            notes = without(window.fit.notes, Topic.BOOTSTRAP)
            windows.append(replace(window, fit=replace(window.fit, notes=notes)))
        return replace(self, windows=tuple(windows), bootstraps=tuple(found))

    @property
    def fit(self) -> Fit:
        """The fit; with several windows, the last."""
        return self.windows[-1].fit

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the state variables, then the parameters."""
        return self._states[0].names

    @property
    def smoothed(self) -> tuple[Array, Array]:
        """Mean and sd, (rows, names)."""
        return _joined(self._states, "smoothed.mean"), _joined(self._states, "smoothed.sd")

    @property
    def predictions(self) -> tuple[Array, Array]:
        """Mean and sd, (rows, observed)."""
        return _joined(self._states, "fitted.mean"), _joined(self._states, "fitted.sd")

    @cached_property
    def _states(self) -> list[Assimilation]:
        """On demand: the summary needs no smoother, which can take longer than the fit."""
        return [window.fit.assimilate() for window in self.windows]

    @property
    def loglik(self) -> float:
        return sum(window.fit.loglik for window in self.windows)

    @property
    def converged(self) -> bool:
        return all(window.fit.converged for window in self.windows)

    @property
    def warnings(self) -> list[str]:
        """Doubts about the files, what went wrong in the search, and what the diagnostics found."""
        places: dict[str, list[str]] = {}
        for number, window in enumerate(self.windows, start=1):
            unfinished = window.fit.status in UNFINISHED
            later = self.bootstraps[number - 1].notes if self.bootstraps else ()
            for note in [window.fit.message] * unfinished + [*window.fit.notes, *later]:
                places.setdefault(note, []).append(str(number))
        notes = [
            note if len(found) == len(self.windows) else f"Window {', '.join(found)}: {note}"
            for note, found in places.items()
        ]
        faults = [*self.diagnostics.warnings, *[UNMOVED] * self.diagnostics.unmoved]
        return [*self.doubts, *notes, *self.failures, *faults]

    @property
    def verdict(self) -> str:
        if self.diagnostics.warnings:
            return (
                "The checks of the forecasts found faults: do not trust this fit until you have "
                "dealt with the warnings."
            )
        if any(window.fit.status in UNFINISHED for window in self.windows):
            return (
                "The search did not converge, so these may not be the best estimates. Follow the "
                "advice in its message, and fit again."
            )
        if any(without(w.fit.notes, Topic.RESTS_ON_PRIOR) != w.fit.notes for w in self.windows):
            return (
                "The initial covariance decides the estimates: do not trust this fit until you "
                "have dealt with that warning."
            )
        if max(column.count for column in self.diagnostics.columns) < FEWEST:
            return (
                f"There are too few observations to check the fit: that takes {FEWEST} values in "
                "one column. Treat the estimates with caution."
            )
        if self.diagnostics.unmoved:
            return "The data hardly move the state: check that the model describes them at all."
        return (
            "The checks found no plain fault. They tested the model's forecast errors for the "
            "wrong size, bias, correlation in time and outliers."
        )

    @property
    def times(self) -> pd.Index:
        """The file's times, or without any the times that the model saw."""
        times = self.observations.index.get_level_values(-1)
        if times.name is not None:
            return times
        return (times + 1.0) * self.fit._resolved.series.interval

    @property
    def series(self) -> pd.Index | None:
        """The record of each row, if there are several."""
        index = self.observations.index
        return index.get_level_values(0) if index.nlevels > 1 else None

    @property
    def is_log(self) -> bool:
        """Whether the predictions and the innovations are those of logarithms."""
        return self.fit.problem.transform is not None

    @property
    def record(self) -> dict[str, Any]:
        """What was read, and the interval that Q refers to, by the labels of the summary."""
        return record_facts(series_of(self.windows))

    def estimates(self) -> pd.DataFrame:
        """A row for each estimated number in each window."""
        return self._by_window([all_estimates(window.fit) for window in self.windows])

    def corrected(self) -> pd.DataFrame:
        """The same, as the bootstrap corrects them."""
        pairs = zip(self.bootstraps, self.windows, strict=True)
        return self._by_window([corrected_estimates(each, window.fit) for each, window in pairs])

    def _by_window(self, estimates: list[list[Estimate]]) -> pd.DataFrame:
        columns = ["window", "start", "end", *ESTIMATE_FIELDS]
        rows = []
        for number, (window, own) in enumerate(zip(self.windows, estimates, strict=True), start=1):
            times = self.times[window.rows]
            span = number, times.min(), times.max()
            rows += [(*span, *each.values()) for each in estimate_records(own)]
        types = {"window": int, "name": str, "note": str, "interval": str} | dict.fromkeys(
            columns[4:8], float
        )
        return pd.DataFrame(rows, columns=columns).astype(types)

    def trace(self) -> pd.DataFrame:
        """A row for each pass of the search in each window."""
        traces = ({"window": k, **w.fit.trace} for k, w in enumerate(self.windows, start=1))
        return pd.concat(map(pd.DataFrame, traces), ignore_index=True)

    def states(self) -> pd.DataFrame:
        """A row for each time and variable."""
        mean, sd = self.smoothed
        return _long_table(self.series, self.times, self.names, mean=mean, sd=sd)

    def forecasts(self) -> pd.DataFrame:
        """A row for each future time and observed column."""
        assert self.forecast, "the study has no forecast"
        bands = {key: getattr(self.forecast, key) for key in ("mean", "sd", "low", "high")}
        names = list(self.observations.columns)
        return _long_table(self.forecast.series, self.forecast.times, names, **bands)

    def summary(self) -> str:
        parts = [self.fit.summary()]
        if len(self.windows) > 1:
            table = self.estimates().pivot_table(
                values="value", index=["window", "start", "end"], columns="name", sort=False
            )
            parts = [
                f"{len(self.windows)} windows, log-likelihood {self.loglik:.3f} in all",
                ", ".join(f"{label}: {value}" for label, value in self.record.items()),
                table.rename_axis(columns=None).to_string(float_format="{:.6g}".format, max_cols=8),
                f"The last window:\n{parts[0]}",
            ]
        parts += [each.summary() for each in self.bootstraps[-1:]]
        if self.forecast:
            table = self.forecasts().to_string(
                index=False, float_format="{:.6g}".format, max_rows=FORECAST_ROWS
            )
            parts.append(f"Forecast, with 95% intervals:\n{table}")
        said = [self.fit.message, *self.fit.notes, *(self.bootstraps and self.bootstraps[-1].notes)]
        unsaid = [f"Warning: {one_line(text)}" for text in self.warnings if text not in said]
        return printable("\n\n".join([*parts, "\n".join([fill(self.verdict, WIDTH), *unsaid])]))

    def json(self) -> str:
        corrected = [*map(describe_bootstrap, self.bootstraps, (w.fit for w in self.windows))]
        record = describe(self.fit) | {
            "loglik": self.loglik,
            "converged": self.converged,
            "status": next((w.fit for w in self.windows if not w.fit.converged), self.fit).status,
            "given_rows": self.windows[0].fit._resolved.series.given_rows,
            "passes": sum(window.fit.passes for window in self.windows),
            "model_runs": sum(window.fit.model_runs for window in self.windows),
            "warnings": self.warnings,
            "estimates": [
                row | {"window": number} if len(self.windows) > 1 else row
                for number, window in enumerate(self.windows, start=1)
                for row in estimate_records(all_estimates(window.fit))
            ],
            **what_was_read(self.windows),
            "forecast": self.forecast and describe_forecast(self.forecast),
            "bootstrap": corrected[-1] if corrected else None,
        }
        if self.settings["window"] is not None:
            record["windows"] = [
                describe(window.fit) | what_was_read([window]) | {"bootstrap": own}
                for window, own in zip_longest(self.windows, corrected)
            ]
        return to_json(record)


def assess(
    title: str, settings: Mapping[str, Any], observations: pd.DataFrame, windows: Sequence[Window]
) -> FittedStudy:
    """Test the forecasts of the whole record, each window's at its own estimates."""
    joined = partial(_joined, [window.fit._resolved.one_step_forecasts() for window in windows])

    def row_name(row: int) -> str:
        """With its time, since the rows are sorted and the file's may not be."""
        index = observations.index
        *series, time = index[row] if index.nlevels > 1 else [index[row]]
        parts = [f"series {label}" for label in series]
        parts += [stamp_text(time)] if index.names[-1] else []
        return f"{row + 1} ({', '.join(parts)})" if parts else str(row + 1)

    # A wide or diffuse prior makes no forecast of the first rows, so there is nothing to test.
    values, innovations = (
        np.where(joined("is_forecast"), each, np.nan)
        for each in (observations.to_numpy(), joined("innovations"))
    )
    with one_blas_thread():
        diagnostics = diagnose(
            list(observations.columns),
            values,
            innovations,
            *map(joined, ["predicted", "error_variances"]),
            seed=settings["seed"],
            row_name=row_name,
            is_log=windows[0].fit.problem.transform is not None,
        )
    return FittedStudy(
        title=title,
        settings=settings,
        observations=observations,
        windows=tuple(windows),
        innovations=innovations,
        diagnostics=diagnostics,
    )


def _joined(parts: Sequence[Any], attribute: str) -> Array:
    arrays = list(map(attrgetter(attribute), parts))
    return np.concatenate(arrays) if len(arrays) > 1 else arrays[0]


def _long_table(series: Any, times: Any, names: Sequence[str], **columns: Array) -> pd.DataFrame:
    """Each of the `columns` is (times, names)."""
    keys = {} if series is None else {"series": pd.Index(list(series)).repeat(len(names))}
    keys["time"] = pd.Index(times).repeat(len(names))
    values = {key: column.ravel() for key, column in columns.items()}
    return pd.DataFrame({**keys, "name": np.tile(names, len(times)), **values})
