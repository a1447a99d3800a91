"""From θ and the passes of a search to the fields of a `Fit`."""

from typing import Any

import numpy as np

from enkfit.arrays import Array, Matrix
from enkfit.estimators.likelihood import Point
from enkfit.estimators.result import ParameterFit
from enkfit.estimators.uncertainty import Estimate
from enkfit.unknowns import Unknowns


def covariance_and_errors(
    unknowns: Unknowns, name: str, theta: Array, estimates: tuple[Estimate, ...]
) -> tuple[Matrix, Matrix]:
    """Q, for the state alone, or R; and the standard errors of its entries."""
    block, sparse = unknowns.blocks[name], unknowns.sparse
    errors = np.array([np.nan if each.se is None else each.se for each in estimates[block.at]])
    matrix = block.factor.matrix(theta[block.at], sparse)
    spread = block.factor.spread_out(errors, sparse)
    if not sparse:  # what the structure holds fixed has no standard error either
        spread[block.factor.spread_out(np.ones_like(errors), False) == 0] = np.nan
    size = unknowns.layout.variables if name == "Q" else len(block.rows)
    return matrix[:size, :size], spread[:size, :size]


def parameter_means(unknowns: Unknowns, point: Point) -> dict[str, float]:
    layout = unknowns.layout
    values = layout.values(point.mean[:, None], unknowns.constants(point.theta))
    return {name: float(values[slot.values].mean()) for name, slot in layout.slots.items()}


def parameter_fits(
    unknowns: Unknowns, point: Point, estimates: tuple[Estimate, ...]
) -> dict[str, ParameterFit]:
    errors = {each.name: each.se for each in estimates}
    means, fits = parameter_means(unknowns, point), {}
    for name, found in unknowns.problem_at(point.theta).parameters.items():
        fields: dict[str, Any] = {
            "mean": found.mean if found.estimate else means[name],
            "mean_se": errors.get(name),
        }
        for kind in ("walk", "amplitude", "memory"):
            fields |= {kind: getattr(found, kind), f"{kind}_se": errors.get(f"{name}.{kind}")}
        if unknowns.joint and found.walk and (se := errors[unknowns.joint_walk(name)]):
            fields["walk_se"] = se / (2 * found.walk)
        fits[name] = ParameterFit(**fields)
    return fits


def trace_columns(unknowns: Unknowns, points: list[Point]) -> dict[str, Array]:
    quantities = np.array([unknowns.quantities(point.theta) for point in points])
    trace: dict[str, Any] = {
        "pass": np.arange(1, len(points) + 1),
        "loglik": np.array([point.loglik for point in points]),
        **dict(zip(unknowns.names, quantities.T, strict=True)),
    }
    means = [parameter_means(unknowns, point) for point in points]
    for name, slot in unknowns.layout.slots.items():
        if unknowns.joint and unknowns.problem.parameters[name].walk is not None:
            trace[f"{name}.walk"] = np.sqrt(trace[unknowns.joint_walk(name)])
        if slot.level.size or slot.anomaly.size:
            trace[f"{name}.mean"] = np.array([each[name] for each in means])
    return trace
