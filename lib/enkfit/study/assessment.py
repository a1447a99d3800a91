"""A fitted study: its estimates, its smoothed states and the verdict on it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from enkfit.estimators.options import UNFINISHED
from enkfit.fitting.result import Fit
from enkfit.fitting.summary import record_facts
from enkfit.fitting.windows import Window
from enkfit.inference.diagnostics import FEWEST, UNMOVED, Diagnostics, diagnose
from enkfit.inference.estimates import Z_95
from enkfit.io.jsontext import to_json
from enkfit.numerics.arrays import Array, Matrix, is_sparse
from enkfit.statespace.series import Series
from enkfit.statespace.tables import stamp_text

LARGEST_FULL_MATRIX = 1000
_ESTIMATE_FIELDS = ["name", "value", "se", "low", "high", "note"]


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedStudy:
    """Arrays have a row for each row of the observations, across all windows."""

    title: str
    settings: Mapping[str, Any]
    observations: pd.DataFrame
    windows: tuple[Window, ...]
    names: tuple[str, ...]  # of the state variables, then the parameters
    smoothed: tuple[Array, Array]  # mean and sd, (rows, names)
    predictions: tuple[Array, Array]  # mean and sd, (rows, observed)
    innovations: Array
    diagnostics: Diagnostics

    @property
    def fit(self) -> Fit:
        """The fit; with several windows, the last."""
        return self.windows[-1].fit

    @property
    def loglik(self) -> float:
        return sum(window.fit.loglik for window in self.windows)

    @property
    def converged(self) -> bool:
        return all(window.fit.converged for window in self.windows)

    @property
    def warnings(self) -> list[str]:
        """What went wrong in the search, and then what the diagnostics found."""
        places: dict[str, list[str]] = {}
        for number, window in enumerate(self.windows, start=1):
            unfinished = window.fit.status in UNFINISHED
            for note in [window.fit.message] * unfinished + list(window.fit.notes):
                places.setdefault(note, []).append(str(number))
        notes = [
            note if len(found) == len(self.windows) else f"Window {', '.join(found)}: {note}"
            for note, found in places.items()
        ]
        return [*notes, *self.diagnostics.warnings, *[UNMOVED] * self.diagnostics.unmoved]

    @property
    def verdict(self) -> str:
        if self.diagnostics.warnings:
            return "The diagnostics found faults: do not trust this fit as it stands."
        if any(window.fit.status in UNFINISHED for window in self.windows):
            return "The search did not converge: these are not the maximum-likelihood estimates."
        if max(column.count for column in self.diagnostics.columns) < FEWEST:
            return "There are too few observations to test the fit."
        if self.diagnostics.unmoved:
            return "The data hardly move the state: check that the model describes them at all."
        return "The diagnostics found no plain fault in the model's forecasts."

    @property
    def times(self) -> pd.Index:
        """The file's times, or without any the times that the model saw."""
        if self.observations.index.name is not None:
            return self.observations.index
        return (self.observations.index + 1.0) * (self.settings["observations"]["interval"] or 1)

    @property
    def record(self) -> dict[str, Any]:
        """What was read, and the interval that Q refers to, by the labels of the summary."""
        return record_facts(_series(self.windows))

    def estimates(self) -> pd.DataFrame:
        """A row for each estimated number in each window."""
        columns = ["window", "start", "end", *_ESTIMATE_FIELDS]
        rows = [
            (number, self.times[window.rows.start], self.times[window.rows.stop - 1], *estimate)
            for number, window in enumerate(self.windows, start=1)
            for estimate in _estimates(window.fit)
        ]
        types = {"window": int, "name": str, "note": str} | dict.fromkeys(columns[4:8], float)
        return pd.DataFrame(rows, columns=columns).astype(types)

    def trace(self) -> pd.DataFrame:
        """A row for each pass of the search in each window."""
        traces = ({"window": k, **w.fit.trace} for k, w in enumerate(self.windows, start=1))
        return pd.concat(map(pd.DataFrame, traces), ignore_index=True)

    def states(self) -> pd.DataFrame:
        """A row for each time and variable."""
        mean, sd = self.smoothed
        times, names = self.times.repeat(len(self.names)), np.tile(self.names, len(mean))
        return pd.DataFrame({"time": times, "name": names, "mean": mean.ravel(), "sd": sd.ravel()})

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
        said = (self.fit.message, *self.fit.notes)
        unsaid = [f"Warning: {text}" for text in self.warnings if text not in said]
        return "\n\n".join([*parts, "\n".join([self.verdict, *unsaid])])

    def json(self) -> str:
        record = _describe(self.fit) | {
            "loglik": self.loglik,
            "converged": self.converged,
            "status": next((w.fit for w in self.windows if not w.fit.converged), self.fit).status,
            "passes": sum(window.fit.passes for window in self.windows),
            "model_runs": sum(window.fit.model_runs for window in self.windows),
            "warnings": self.warnings,
            "estimates": [
                row | {"window": number} if len(self.windows) > 1 else row
                for number, window in enumerate(self.windows, start=1)
                for row in _estimate_records(window.fit)
            ],
            **_what_was_read(self.windows),
        }
        if self.settings["window"] is not None:
            record["windows"] = [_describe(w.fit) | _what_was_read([w]) for w in self.windows]
        return to_json(record)


def assess(
    title: str, settings: Mapping[str, Any], observations: pd.DataFrame, windows: Sequence[Window]
) -> FittedStudy:
    """Smooth each window at its estimates, and test the forecasts of the whole record."""
    runs = [window.fit.assimilate() for window in windows]

    def joined(attribute: str) -> Array:
        return np.concatenate([attrgetter(attribute)(run) for run in runs])

    def row_name(row: int) -> str:
        """With its time, since the rows are sorted and the file's may not be."""
        if observations.index.name is None:
            return str(row + 1)
        return f"{row + 1} ({stamp_text(observations.index[row])})"

    return FittedStudy(
        title=title,
        settings=settings,
        observations=observations,
        windows=tuple(windows),
        names=tuple(runs[0].names),
        smoothed=(joined("smoothed.mean"), joined("smoothed.sd")),
        predictions=(joined("fitted.mean"), joined("fitted.sd")),
        innovations=joined("innovations"),
        diagnostics=diagnose(
            list(observations.columns),
            observations.to_numpy(),
            *map(joined, ["innovations", "predicted", "error_variances"]),
            seed=settings["seed"],
            row_name=row_name,
        ),
    )


def _estimates(fit: Fit) -> list[tuple[Any, ...]]:
    """What the search found, and the time means of the parameters that the filter carries."""
    rows = [attrgetter(*_ESTIMATE_FIELDS)(estimate) for estimate in fit.estimates]
    for name, parameter in fit.parameters.items():
        if f"{name}.mean" in fit.trace:
            mean, se = parameter.mean, np.nan if parameter.mean_se is None else parameter.mean_se
            rows.append((f"{name}.mean", mean, se, mean - Z_95 * se, mean + Z_95 * se, ""))
    return [(*row[:-1], row[-1] or "") for row in rows]


def _estimate_records(fit: Fit) -> list[dict[str, Any]]:
    return [dict(zip(_ESTIMATE_FIELDS, row, strict=True)) for row in _estimates(fit)]


def _series(windows: Sequence[Window]) -> list[Series]:
    return [window.fit._resolved.series for window in windows]


def _what_was_read(windows: Sequence[Window]) -> dict[str, Any]:
    parts = _series(windows)
    ends = parts[0].stamps[0], parts[-1].stamps[-1]
    return {
        "rows": sum(len(part.values) for part in parts),
        "missing": sum(part.missing for part in parts),
        "span": [end.isoformat() if isinstance(end, pd.Timestamp) else end for end in ends],
    }


def _describe(fit: Fit) -> dict[str, Any]:
    return {
        "loglik": fit.loglik,
        "converged": fit.converged,
        "status": fit.status,
        "passes": fit.passes,
        "model_runs": fit.model_runs,
        "Q": _matrix(fit.Q, 0.0),
        "R": _matrix(fit.R, 0.0),
        "Q_se": _matrix(fit.Q_se, np.nan),
        "R_se": _matrix(fit.R_se, np.nan),
        "parameters": {name: asdict(parameter) for name, parameter in fit.parameters.items()},
        "interval": fit.problem.interval,
        "estimates": _estimate_records(fit),
    }


def _matrix(matrix: Matrix, absent: float) -> Any:
    if not is_sparse(matrix):
        return matrix
    entries = matrix.tocoo()
    if matrix.shape[0] > LARGEST_FULL_MATRIX:
        return {"shape": matrix.shape, "row": entries.row, "col": entries.col, "data": entries.data}
    full = np.full(matrix.shape, absent)
    full[entries.row, entries.col] = entries.data
    return full
