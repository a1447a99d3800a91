"""The parts of a problem that name its variables, brought into the order of those variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.covariance.structures import Scalar, Structure
from enkfit.errors import InputError
from enkfit.labels import match, misplaced, quoted
from enkfit.numerics.checks import finite_array
from enkfit.statespace.columns import Columns, labelled_parts
from enkfit.statespace.parameter import Parameter, tables_of
from enkfit.timeseries.tables import in_order, is_pandas, row_names


def fields_in_order(problem: Any) -> dict[str, Any]:
    """New fields for a `Problem`, in which each pandas object has gone by its labels."""
    initial = {name: getattr(problem, name) for name in ("initial_mean", "initial_covariance")}
    noise, table = problem.model_noise, problem.observe
    parts = [problem.initial_covariance, *(getattr(noise, k, None) for k in ("start", "matrix"))]
    parts += [part for each in problem.parameters.values() for part in tables_of(each).values()]
    offered = [row_names(problem.initial_mean), problem._labels, *map(row_names, parts)]
    size = None if problem.initial_mean is None else np.asarray(problem.initial_mean, object).size
    labels = next((each for each in offered if each and size in (None, len(each))), ())
    names = tuple(problem.variables or labels)

    fields = {name: in_order(value, names, name) for name, value in initial.items()}
    fields["parameters"] = {k: _by_site(k, v, names) for k, v in problem.parameters.items()}
    if isinstance(noise, Structure):
        fields["model_noise"] = labelled_parts(noise, names, "Q")
    errors = problem.observation_noise
    if table is None and len(row_names(getattr(errors, "start", None))) == len(names) > 0:
        # For observations whose columns have no names. Any that have will order it again.
        fields["observation_noise"] = labelled_parts(errors, names, "R")
    if is_pandas(table) and table.ndim == 2:
        if table.shape[1] == len(names):  # a wider one is to be refused, and not cut
            table = in_order(table, names, "observe", axes=[1])
        observe = finite_array(table, "observe")
        rows = Columns(tuple(map(str, table.index)), observe, Scalar())
        fields |= {"observe": observe, "_columns": (rows, *problem._columns)}
    return fields | {"_labels": labels}


def check_restart(model: Any, names: Sequence[str]) -> None:
    """A program's state is in the order in which its restart file's variables are listed."""
    stored = getattr(model, "_restart_variables", ())
    if len(names) == len(stored) and misplaced(match(names, stored)) is not None:
        raise InputError(
            f"The variables are {quoted(names)}, but those of the restart file are "
            f"{quoted(stored)}. List them in the same order."
        )


def _by_site(name: str, parameter: Parameter, names: Sequence[str]) -> Parameter:
    ordered: dict[str, Any] = {
        part: np.array(in_order(table, names, f"The {part} of {name}"))
        for part, table in tables_of(parameter).items()
    }
    return replace(parameter, **ordered) if ordered else parameter
