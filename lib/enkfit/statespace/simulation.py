"""Running a problem forward: nature runs, free runs and ensemble forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import Array, Matrix, is_sparse
from enkfit.numerics.checks import check_count, finite_array
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.dynamics import Dynamics, count_observed
from enkfit.statespace.problem import Problem, prior_of, resolution_of
from enkfit.statespace.unknowns import Unknowns

BATCH = 2**18  # random numbers drawn at a time
DENSE_VARIABLES = 200  # more than this, and roots are kept sparse


@dataclass(frozen=True, eq=False)
class Simulation:
    """Row k belongs to the end of cycle k + 1. Ensembles add a last axis of members."""

    times: Array  # (cycles,)
    states: Array  # (cycles, variables)
    parameters: dict[str, Array]  # (cycles,), or (cycles, variables) for one at each site
    observations: Array  # (cycles, observed)


def simulate(
    problem: Problem,
    cycles: int,
    *,
    seed: int = 0,
    members: int | None = None,
    start: Any = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
) -> Simulation:
    """Draw from the model from time 0, taking the problem's first guesses as the truth.

    A `Fit.problem` starts at the time of its fit's initial state. If the interval is words, such
    as "1 month", the times count intervals.

    Args:
        members: Run this many independent paths, instead of one.
        start: An augmented ensemble (rows, members), such as `Assimilation.ensembles[k]`, to
            start from instead of the initial distribution.
        limits: (low, high) by name, to which parameters that walk are clipped.
    """
    check_count(cycles, "cycles", least=1)
    check_count(seed, "seed", least=0)
    if problem.model_noise.start is None or problem.observation_noise.start is None:
        raise InputError("Simulating needs values of Q and R; give both, as in Fixed(0.5).")
    interval = 1.0 if isinstance(problem.interval, str) else float(problem.interval or 1)
    layout, resolution = Layout(problem), resolution_of(problem)
    origin = resolution.clock.origin if resolution else 0.0
    single = members is None and start is None
    members = _count_members(members, start, layout)
    observed = count_observed(problem, layout, origin + interval)
    unknowns = Unknowns(problem, observed, sparse=layout.size > DENSE_VARIABLES)
    truth = unknowns.statistics(unknowns.start, prior_of(problem))
    dynamics = Dynamics(problem, layout, truth.constants, truth.memory, members)
    first, noises, errors = np.random.default_rng(seed).spawn(3)
    if start is None:
        start = truth.prior.mean[:, None] + _draw(truth.prior.root, 1, members, first)[0]
    ensemble = np.array(start, dtype=float, order="C")
    bounds = _bounds(limits, problem, layout) if limits else None

    path = np.empty((cycles, layout.size, members))
    batch = max(1, BATCH // ensemble.size)
    with np.errstate(all="ignore"):
        for begin in range(0, cycles, batch):
            part = path[begin : begin + batch]
            noise = _draw(truth.noise_root, len(part), members, noises)
            for k, following in enumerate(part):
                dynamics.advance(
                    ensemble, origin + (begin + k) * interval, interval, 1.0, following
                )
                following += noise[k]
                if bounds is not None:
                    np.minimum(np.maximum(following, bounds[0]), bounds[1], out=following)
                ensemble = following
            _check_finite(part, begin)

    times = origin + interval * np.arange(1, cycles + 1)
    states = path[:, : layout.variables]
    block = unknowns.R
    error_root = block.factor.root(unknowns.start[block.at], observed > DENSE_VARIABLES)
    observations = _draw(error_root, cycles, members, errors)
    if problem.observe is None:
        observations += states
    else:
        observations += [dynamics.observe(x, t, observed) for x, t in zip(path, times, strict=True)]
        _check_finite(observations, 0)
    keep: Any = (..., 0) if single else ...
    values = layout.values(path, truth.constants)[keep]
    parameters = {name: values[:, slot.index] for name, slot in layout.slots.items()}
    return Simulation(times, states[keep], parameters, observations[keep])


def _count_members(members: int | None, start: Any, layout: Layout) -> int:
    if members is not None:
        check_count(members, "members", least=1)
    if start is None:
        return members or 1
    shape = finite_array(start, "start").shape
    if len(shape) != 2 or shape[0] != layout.size or members not in (None, shape[1]):
        raise InputError(
            f"start has shape {shape}, but must be ({layout.size}, {members or 'members'}): "
            "the state's variables, then the uncertain parameters."
        )
    return shape[1]


def _draw(root: Matrix, cycles: int, members: int, rng: np.random.Generator) -> Array:
    """Gaussian noise (cycles, rows, members) with covariance root rootᵀ."""
    draws = rng.standard_normal((cycles, root.shape[1], members))
    return np.array([root @ each for each in draws]) if is_sparse(root) else root @ draws


def _bounds(limits: Mapping[str, tuple[float, float]], problem: Problem, layout: Layout) -> Array:
    bounds = np.tile([[[-np.inf]], [[np.inf]]], (1, layout.size, 1))
    for name, (low, high) in limits.items():
        if name not in problem.parameters or problem.parameters[name].walk is None:
            raise InputError(f"limits names {name!r}, which is not a parameter that walks.")
        if not low <= high:
            raise InputError(f"The limits of {name} must be (low, high), not ({low}, {high}).")
        bounds[0, layout.slots[name].level], bounds[1, layout.slots[name].level] = low, high
    return bounds


def _check_finite(path: Array, cycles_before: int) -> None:
    if not np.isfinite(path).all():
        cycle, _, member = np.argwhere(~np.isfinite(path))[0] + 1
        raise Diverged(
            f"The simulation is not finite at cycle {cycles_before + cycle}, member {member}. "
            "Shorten the model's time step, or reduce or limit its noise."
        )
