"""From the sections of a study file to the core's objects."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from enkfit import models
from enkfit.assimilation.options import FilterOptions
from enkfit.covariance import structures
from enkfit.errors import InputError
from enkfit.estimators.options import SearchOptions
from enkfit.numerics.arrays import Array
from enkfit.statespace.parameter import Parameter
from enkfit.statespace.problem import Localization, Problem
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


def build_problem(path: Path, study: StudyFile, observations: Array) -> Problem:
    """Executes the study's model file."""
    functions = load_functions(path, study.model.functions)
    model = _model(path, study.model, functions)
    observe = functions.get("observe", study.model.observe)
    if isinstance(observe, float):
        observe = [[observe]]
    mean, spread = _initial(study.initial, model, observe, observations)
    # Known variances are the whole of the observation error, unless the study says otherwise.
    default = NoiseSection(start=0, fixed=True) if study.observations.variances else NoiseSection()
    return Problem(
        model=model,
        initial_mean=mean,
        initial_covariance=spread,
        estimate_initial=study.initial.estimate,
        observe=observe,
        parameters=_parameters(study.model),
        model_noise=_structure(study.model_noise),
        observation_noise=_structure(study.observation_noise or default),
        interval=study.observations.interval,
    )


def fit_options(study: StudyFile) -> dict[str, Any]:
    keys = {field.name for each in (FilterOptions, SearchOptions) for field in fields(each)}
    options = study.model_dump(mode="json", include=keys)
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


def _parameters(section: ModelSection) -> dict[str, Parameter]:
    parameters = {}
    for name, settings in section.parameters.items():
        try:
            parameters[name] = Parameter(**settings.model_dump())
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


def _initial(section: InitialSection, model: Any, observe: Any, data: Array) -> tuple[Any, Any]:
    """Where the state is observed as it is, the data can supply what the study leaves out."""
    mean, spread = section.mean, section.covariance
    if observe is not None and (mean is None or spread is None):
        raise InputError("With `model.observe`, give both `initial.mean` and `initial.covariance`.")
    size = getattr(model, "size", None) or (data.shape[1] if observe is None else 1)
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
        if mean is None:
            mean = [values[0] for values in series]
        if spread is None:
            spread = [values.var() if np.ptp(values) else values[0] ** 2 or 1 for values in series]
    return mean, spread
