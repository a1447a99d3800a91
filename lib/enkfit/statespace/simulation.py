"""Running a problem forward: nature runs, free runs and ensemble forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import Array, Matrix, is_sparse
from enkfit.numerics.checks import check_count, finite_array
from enkfit.numerics.memory import memory_cap
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.dynamics import Dynamics, count_observed
from enkfit.statespace.problem import Problem, prior_of, resolution_of
from enkfit.statespace.schedule import Schedule
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.inputs import read_inputs
from enkfit.timeseries.records import FIRST_ROW, LOG
from enkfit.timeseries.timeline import Timeline

BATCH = 2**18  # random numbers drawn at a time
COPIES, COLUMNS = 2, 4  # held for each cycle, at least: of the members, and of the timeline
DENSE_VARIABLES = 200  # more than this, and roots are kept sparse


@dataclass(frozen=True, eq=False)
class Simulation:
    """Row k belongs to the end of cycle k + 1. Ensembles add a last axis of members."""

    times: Array  # (cycles,)
    states: Array  # (cycles, variables)
    parameters: dict[str, Array]  # (cycles, *its own shape)
    observations: Array  # (cycles, observed)


def simulate(
    problem: Problem,
    cycles: int,
    *,
    seed: int = 0,
    members: int | None = None,
    start: Any = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    inputs: Any = None,
) -> Simulation:
    """Draw from the model from time 0, taking the problem's first guesses as the truth.

    A `Fit.problem` starts at the time of its fit's initial state. If the interval is words, such
    as "1 month", the times count intervals.

    Args:
        members: Run this many independent paths, instead of one.
        start: An augmented ensemble (rows, members), such as `Assimilation.ensembles[k]`, to
            start from instead of the initial distribution.
        limits: (low, high) by name, to which parameters that walk are clipped.
        inputs: Known inputs by name, with a row for each cycle.
    """
    check_count(cycles, "cycles", least=1)
    check_count(seed, "seed", least=0)
    if problem.model_noise.start is None or problem.observation_noise.start is None:
        raise InputError("Simulating needs values of Q and R; give both, as in Fixed(0.5).")
    layout, single = Layout(problem), members is None and start is None
    members = _count_members(members, start, layout)
    needed = 8 * int(cycles) * (COPIES * layout.size * int(members) + COLUMNS)
    memory_cap().check(needed, f"Simulating {cycles:,} cycles", "Use fewer cycles or members.")
    timeline = _timeline(problem, cycles, inputs, from_prior=start is None)
    observed = count_observed(problem, layout, timeline)
    unknowns = Unknowns(problem, observed, sparse=layout.size > DENSE_VARIABLES)
    truth = unknowns.statistics(unknowns.start, prior_of(problem))
    schedule = Schedule(unknowns, timeline, truth, range(len(timeline.rows)))
    dynamics = Dynamics(
        problem, layout, truth.constants, truth.memory, members, timeline.input_names
    )
    first, noises, errors = np.random.default_rng(seed).spawn(3)
    if start is None:
        start = truth.prior.mean[:, None] + _draw(truth.prior.root, 1, members, first)[0]
    ensemble = np.array(start, dtype=float, order="C")
    bounds = _bounds(limits, problem, layout) if limits else None

    path = np.empty((len(timeline.rows), layout.size, members))
    batch = max(1, BATCH // ensemble.size)
    with np.errstate(all="ignore"):
        for begin in range(0, len(path), batch):
            part = path[begin : begin + batch]
            noise = _draw(truth.noise_root, len(part), members, noises)
            for k, following in enumerate(part, start=begin):
                schedule.advance(dynamics, k, ensemble, following)
                if schedule.Q is None and (k or timeline.shares[0]):
                    following += noise[k - begin]
                else:
                    following += _draw(schedule.root(k), 1, members, noises)[0]
                if bounds is not None:
                    np.minimum(np.maximum(following, bounds[0]), bounds[1], out=following)
                ensemble = following
            _check_finite(part, begin - (len(path) - cycles), layout.names)
        observations = observation_errors(unknowns, unknowns.start, schedule, members, errors)[
            -cycles:
        ]
        named = layout.shown(path[-cycles:], truth.constants)
        predicted = named[:, : layout.variables]
        if problem.observe is not None:
            ends = range(len(path) - cycles, len(path))
            predicted = np.array(
                [dynamics.observe(path[k], timeline.cycle(k), observed) for k in ends]
            )
        if problem.transform == LOG:
            observations = np.exp(observations) * predicted
        else:
            observations += predicted
    _check_finite(observations, 0, [])

    keep: Any = (..., 0) if single else ...
    states, values = named[:, : layout.variables][keep], named[:, layout.variables :][keep]
    parameters = {name: slot.pick(values, axis=1) for name, slot in layout.slots.items()}
    steps = np.arange(1, cycles + 1) - (timeline.rows[0] == 0 == timeline.shares[0])
    times = timeline.starts[0] + timeline.interval * steps
    return Simulation(times, states, parameters, observations[keep])


def _timeline(problem: Problem, cycles: int, inputs: Any, *, from_prior: bool) -> Timeline:
    """Whole intervals, after a cycle of no length if the prior needs one."""
    interval = 1.0 if isinstance(problem.interval, str) else float(problem.interval or 1)
    on_first_row = from_prior and problem.initial_at == FIRST_ROW
    restarts = from_prior and problem.initial is not None
    resolution, lead = resolution_of(problem), int(on_first_row or restarts)
    origin = resolution.clock.origin if resolution else interval * on_first_row
    steps = np.arange(-lead, cycles - on_first_row)
    rows, names, values = steps + on_first_row, (), np.empty((len(steps), 0))
    if known := read_inputs(inputs, problem._inputs):
        if len(known.values) != cycles:
            raise InputError(f"The inputs have {len(known.values)} rows; give one for each cycle.")
        names, values = known.names, known.read(rows.clip(0))  # type: ignore[assignment]
    return Timeline(
        interval=interval,
        starts=origin + interval * steps.clip(0),
        shares=1.0 * (steps >= 0),
        rows=rows,
        restarts=(steps < 0) & restarts,
        inputs=values,
        input_names=names,
    )


def observation_errors(
    unknowns: Unknowns, theta: Array, schedule: Schedule, members: int, rng: np.random.Generator
) -> Array:
    """Draws (cycles, observed, members), from R at θ or from its function."""
    block, cycles = unknowns.R, len(schedule.cycles)
    if schedule.R is None:
        root = block.factor.root(theta[block.at], len(block.rows) > DENSE_VARIABLES)
        return _draw(root, cycles, members, rng)
    draws, roots = rng.standard_normal((cycles, len(block.rows), members)), schedule.R.roots
    return roots[:, :, None] * draws if schedule.R.is_diagonal else roots @ draws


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


def _check_finite(path: Array, cycles_before: int, names: list[str]) -> None:
    if not np.isfinite(path).all():
        cycle, row, member = np.argwhere(~np.isfinite(path))[0]
        raise Diverged(
            f"The simulation is not finite at cycle {cycles_before + cycle + 1}, member "
            f"{member + 1}, in {names[row] if row < len(names) else 'an observation'}. Shorten "
            "the model's time step, bound its variables, or reduce or limit its noise."
        )
