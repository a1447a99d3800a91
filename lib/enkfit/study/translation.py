"""From the sections of a study file to the core's objects."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from enkfit import models
from enkfit.assimilation.options import FilterOptions
from enkfit.covariance import structures
from enkfit.errors import InputError
from enkfit.estimators.options import SearchOptions
from enkfit.statespace.columns import picked_by_name
from enkfit.statespace.parameter import Parameter
from enkfit.statespace.problem import Localization, Problem
from enkfit.statespace.variables import Variables
from enkfit.study.schema import (
    STRUCTURE_KEYS,
    InitialSection,
    ModelSection,
    NoiseSection,
    StudyFile,
)
from enkfit.study.usercode import load_functions
from enkfit.study.yamlfile import locate

_STRUCTURES: dict[str, type[structures.Structure]] = {
    "scalar": structures.Scalar,
    "diagonal": structures.Diagonal,
    "full": structures.Full,
    "block_diagonal": structures.BlockDiagonal,
    "banded": structures.Banded,
    "multiple": structures.Multiple,
}
_BUILTINS = {"lorenz96": models.Lorenz96, "lorenz63": models.Lorenz63}


def build_problem(path: Path, study: StudyFile, observations: pd.DataFrame) -> Problem:
    """Executes the study's model file."""
    functions = load_functions(path, study.functions)
    model, variables = _model(path, study.model, functions), _variables(study.model)
    observe = functions.get("observe", study.model.observe)
    if isinstance(observe, float):
        observe = [[observe]]
    initial: dict[str, Any] = {"initial": functions.get("initial")}
    if study.initial.function is None:
        size = getattr(model, "size", None) or len(variables or ())
        mean, spread = _initial(study.initial, size, *_by_name(variables, observe, observations))
        initial = {"initial_mean": mean, "initial_covariance": spread}
    # Known variances are the whole of the observation error, unless the study says otherwise.
    default = NoiseSection(start=0, fixed=True) if study.observations.variances else NoiseSection()
    Q, R = study.model_noise, study.observation_noise or default
    return Problem(
        model=model,
        variables=variables,
        **initial,
        initial_diffuse=study.initial.diffuse,
        initial_at=study.initial.at,
        estimate_initial=study.initial.estimate,
        observe=observe,
        transform=study.observations.transform,
        parameters=_parameters(study.model),
        model_noise=functions["model_noise"] if Q.function else _structure(Q),
        observation_noise=functions["observation_noise"] if R.function else _structure(R),
        interval=study.observations.interval,
        origin=study.observations.origin,
    )


def fit_options(study: StudyFile) -> dict[str, Any]:
    keys = {field.name for each in (FilterOptions, SearchOptions) for field in fields(each)}
    options = study.model_dump(mode="json", include=keys)
    # So that a comparison refuses its last study before it fits the first.
    SearchOptions(**{field.name: options[field.name] for field in fields(SearchOptions)})
    taper = study.localization
    return {**options, "localization": taper and Localization(**taper.model_dump())}


def _model(path: Path, section: ModelSection, functions: dict[str, Any]) -> Any:
    if section.command:
        restart = section.restart
        return models.Command(
            section.command,
            restart=None if restart is None else locate(path, restart.path).absolute(),
            variables=None if restart is None else restart.variables,
            folder=path.parent,
            **section.model_dump(include={"format", "chunk", "timeout"}),
        )
    if section.builtin:
        settings = section.model_dump(include={"size", "forcing", "dt"}, exclude_none=True)
        return _BUILTINS[section.builtin](**settings)
    if section.dt is not None:
        return models.RK4(functions["tendency"], dt=section.dt, compiled=section.compiled)
    return functions["step"]


def _variables(section: ModelSection) -> Variables | None:
    if section.variables is None:
        return None
    return {name: _bounds(each) for name, each in section.variables.items()}


def _bounds(section: Any) -> dict[str, Any]:
    def filled(bound: Any, absent: float) -> Any:
        if isinstance(bound, list):
            return [filled(entry, absent) for entry in bound]
        return absent if bound is None else bound

    ends = {"low": -np.inf, "high": np.inf}
    given = {key: getattr(section, key, None) for key in ends}
    return {key: filled(bound, ends[key]) for key, bound in given.items() if bound is not None}


def _parameters(section: ModelSection) -> dict[str, Parameter]:
    parameters = {}
    for name, settings in section.parameters.items():
        try:
            parameters[name] = Parameter(**settings.model_dump() | _bounds(settings))
        except InputError as error:
            raise InputError(f"model.parameters.{name}: {error}") from None
    return parameters


def _structure(section: NoiseSection) -> structures.Structure:
    if section.fixed and section.structure == "multiple":
        return structures.Fixed(section.start * np.array(section.matrix))
    if section.fixed:
        return structures.Fixed(section.start)
    name = section.structure or ("scalar", "diagonal", "full")[np.ndim(section.start)]
    settings = {key: getattr(section, key) for key in STRUCTURE_KEYS.get(name, ())}
    return _STRUCTURES[name](section.start, **settings)


def _by_name(
    variables: Variables | None, observe: Any, observations: pd.DataFrame
) -> tuple[Any, pd.DataFrame]:
    """The operator that the columns' names imply, and the columns in the variables' order."""
    picked = picked_by_name(list(variables or ()), list(observations)) if observe is None else None
    if picked is None:
        return observe, observations
    ordered = observations.iloc[:, picked.argmax(axis=1).argsort()]
    return None if len(picked) == len(picked.T) else picked.tolist(), ordered


def _initial(
    section: InitialSection, size: int, observe: Any, observations: pd.DataFrame
) -> tuple[Any, Any]:
    """Where the state is observed as it is, the data can supply what the study leaves out."""
    mean, spread, data = section.mean, section.covariance, observations.to_numpy()
    if section.diffuse is True:
        spread = 0.0 if spread is None else spread
        if observe is not None and mean is None:
            if callable(observe) and not size:
                return None, spread  # which the problem refuses, with the remedies
            mean = 0.0
    if observe is not None and (mean is None or spread is None):
        raise InputError(
            "With `model.observe`, or a variable that is not observed, give both `initial.mean` "
            "and `initial.covariance`, also beside a list of diffuse variables. If nothing is "
            "known of any variable, write `initial: {diffuse: true}`."
        )
    size = size or (data.shape[1] if observe is None else 1)
    if isinstance(mean, float):
        mean = np.full(np.shape(observe)[-1] if isinstance(observe, list) else size, mean)
    states = size if mean is None else np.size(mean)
    if observe is None and states != data.shape[1]:
        raise InputError(
            f"The state has {states} variables, but there are {data.shape[1]} columns of "
            "observations. Choose them with `observations.time` and `observations.columns`, "
            "or give `model.observe`."
        )
    if mean is None or spread is None:
        everything = data[np.isfinite(data)]
        series = [c[np.isfinite(c)] if np.isfinite(c).any() else everything for c in data.T]
        if mean is None:  # the first value of one record says little about another's
            several = observations.index.nlevels > 1
            mean = [values.mean() if several else values[0] for values in series]
        if spread is None:
            spread = [values.var() if np.ptp(values) else values[0] ** 2 or 1 for values in series]
    return mean, spread
