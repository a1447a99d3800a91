"""A study: a model, observations and a way to fit one to the other, read from a YAML file."""

import hashlib
import json
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from enkfit.errors import InputError
from enkfit.estimators.passes import Progress
from enkfit.fitting.bootstrap.rounds import check_twins
from enkfit.fitting.fit import fit
from enkfit.fitting.forecast import check_forecast
from enkfit.fitting.held_runs import holding_runs
from enkfit.fitting.result import Fit
from enkfit.fitting.windows import Window, fit_windows, on_one_clock
from enkfit.io.text import read_bytes
from enkfit.models.parallel.spreading import spread
from enkfit.statespace.problem import Problem
from enkfit.study.assessment import FittedStudy, assess
from enkfit.study.data import read_tables
from enkfit.study.doubts import logged_doubts
from enkfit.study.folder import EXTRAS, prepare_folder, remove_checkpoints, write_results
from enkfit.study.naming import study_name
from enkfit.study.schema import model_files, read_study_file
from enkfit.study.translation import build_problem, fit_options
from enkfit.study.yamlfile import locate
from enkfit.timeseries.future import extended
from enkfit.timeseries.records import Data


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """What a study file describes.

    Attributes:
        observations, variances, inputs: Indexed by time, or by record and time. The last two
            are None unless the study has them.
        options: The other arguments of `fit`.
        window: The number of rows in each successive window, or None for one fit.
        files: The study file, the observations and the model's files.
        settings: Every key of the study file but `workers`, with the defaults filled in.
        workers: The local processes that run the model, unless a call says otherwise.
    """

    path: Path
    problem: Problem
    observations: pd.DataFrame
    variances: pd.DataFrame | None
    options: Mapping[str, Any]
    window: int | None
    files: tuple[Path, ...]
    settings: Mapping[str, Any]
    workers: int | None = None
    inputs: pd.DataFrame | None = None
    _future_inputs: pd.DataFrame | None = None
    _doubts: tuple[str, ...] = ()  # the reader's warnings

    def fit(self, **overrides: Any) -> Fit:
        """Fit the study. `overrides` are arguments of `enkfit.fit`."""
        if self.window is not None:
            raise InputError(f"{self.path} has a fit for each `window`: call fit_windows().")
        return self.fit_windows(**overrides)[0].fit

    def fit_windows(
        self, *, workers: int | None = None, executor: Executor | None = None, **overrides: Any
    ) -> tuple[Window, ...]:
        """Fit each window in turn. A study without `window` has a single one."""
        with self._spread(workers, executor):
            return self._windows(overrides)

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> FittedStudy:
        """Do what `enkfit fit` does: fit, judge, forecast, bootstrap and write to `out`."""
        if cycles := self.settings["forecast"]:  # what it lacks is found before a long fit
            series = on_one_clock(self.problem, Data(self.observations, inputs=self.inputs))[1]
            check_forecast(self.problem, series, self.options["members"], cycles)
            extended(series, cycles, self._future_inputs)
        checkpoint, twins = None, self.settings["bootstrap"]
        if twins:
            check_twins(twins)
        if out is not None:
            extras = [key for key in EXTRAS if self.settings[key]]
            checkpoint = prepare_folder(Path(out), self.files, self._digest(), extras)
        with self._spread(workers, executor), holding_runs():
            windows = self._windows({"checkpoint": checkpoint, "progress": progress})
            fitted = assess(study_name(self.path), self.settings, self.observations, windows)
            fitted = replace(fitted, doubts=self._doubts)
            if cycles:
                fitted = fitted.with_forecast(cycles, self._future_inputs)
            if twins:
                fitted = fitted.with_bootstrap(twins, checkpoint, progress)
            if out is not None:
                write_results(fitted, Path(out))
                remove_checkpoints(Path(out), self.files)
        return fitted

    @property
    def _arguments(self) -> dict[str, Any]:
        """Those of `fit`, after the problem and the observations."""
        return {**self.options, "variances": self.variances, "inputs": self.inputs}

    def _spread(
        self, workers: int | None, executor: Executor | None
    ) -> AbstractContextManager[None]:
        return spread(self.workers if workers is None and executor is None else workers, executor)

    def _windows(self, overrides: Mapping[str, Any]) -> tuple[Window, ...]:
        arguments = {**self._arguments, **overrides}
        if self.window is not None:
            return fit_windows(self.problem, self.observations, length=self.window, **arguments)
        whole = slice(0, len(self.observations))
        return (Window(whole, fit(self.problem, self.observations, **arguments)),)

    def _digest(self) -> str:
        """Names the checkpoint: only the study knows all the files that its model is made of."""
        # A fit resumes under a longer time limit, and with any number of twins.
        model = {**self.settings["model"], "timeout": None}
        settings = {**self.settings, "model": model, "bootstrap": None}
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        for file in self.files[1:]:
            digest.update(read_bytes(file))
        return digest.hexdigest()[:16]


def load_study(
    path: str | os.PathLike[str],
    *,
    observations: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study file and its observations, and execute the model file that it names.

    `observations` is a file to read instead of the study's own. `overrides` replaces keys of
    the study, as in {"members": 20, "observations.rows": 100}.
    """
    path = Path(path)
    study = read_study_file(path, overrides)
    settings = study.model_dump(mode="json")
    if observations is not None:
        data_path = Path(observations)
        settings["observations"]["path"] = str(observations)
    elif study.observations.path:
        data_path = locate(path, study.observations.path)
    else:
        raise InputError(f"{path} names no data. Set `observations.path`, or pass --observations.")
    with logged_doubts() as doubts:
        tables = read_tables(study, path, data_path)
    try:
        problem, options = build_problem(path, study, tables.observations), fit_options(study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Study(
        path=path,
        problem=problem,
        observations=tables.observations,
        variances=tables.variances,
        inputs=tables.inputs,
        _future_inputs=tables.future_inputs,
        _doubts=tuple(doubts),
        options=options,
        window=study.window,
        files=(path, data_path, *model_files(path, study)),
        settings=settings,
        workers=study.workers,
    )
