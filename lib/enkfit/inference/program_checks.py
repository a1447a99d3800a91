"""Faults of a program that raise no error, but spoil a fit. A few runs show them."""

import warnings
from collections.abc import Callable

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.errors import Diverged, ProgramFailed
from enkfit.models.external.command import Command
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Statistics

# Of the distance that the state moves. An integrator's own error should stay far below it.
TOLERATED_MISMATCH = 0.01

Advance = Callable[[Array, float, float], Array]


def program_notes(filter: Filter, statistics: Statistics) -> list[str]:
    """Each is also given as a warning, since the fit that follows may take days."""
    program, variables = filter.problem.model, filter.unknowns.layout.variables
    if not isinstance(program, Command):
        return []
    first = filter.series.first_step
    cycle = filter.series.cycle(first)
    try:  # after one cycle the members differ, whatever the prior
        pair = filter.run(statistics, cycles=range(first + 1)).last[:, :2].copy()
    except Diverged:
        return []  # the fit will deal with that
    dynamics, start = filter.dynamics(statistics, 2), pair[:variables].copy()

    def advance(x: Array, t: float, dt: float) -> Array:
        pair[:variables], moved = x, np.empty_like(pair)
        dynamics.advance(pair, cycle._replace(t=t, dt=dt, share=0.0), moved)
        return moved[:variables]

    notes = _faults(program, advance, start, cycle.end, filter.series.interval)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    return notes


def _faults(program: Command, advance: Advance, x: Array, t: float, dt: float) -> list[str]:
    """`advance(x, t, dt)` runs the program on two members, whose columns are `x`."""
    once, again = advance(x, t, dt), advance(x, t, dt)
    if not np.isfinite(once).all():
        return []  # the filter will say where
    if not np.array_equal(once, again):
        return [
            "The program does not repeat itself: two runs from one state differ by "
            f"{_mismatch(x, once, again):.2g} times the change in the state, so the likelihood "
            "cannot be maximised. If it draws random numbers, remove them: enkfit adds the noise. "
            "If it keeps anything between runs, make it start afresh."
        ]
    if np.array_equal(once, x):
        return [
            "The program gave the state back unchanged. Unless the model is a random walk, check "
            "that it writes the new state."
        ]
    if np.array_equal(*once.T) and not np.array_equal(*x.T):
        return ["The program gave the same output for two states. Check that it reads its input."]
    if "dt" not in program._arguments.names:
        return []  # it has only one length of step
    twice = advance(once, t + dt, dt)
    try:
        mismatch = _mismatch(x, twice, advance(x, t, 2 * dt))
    except ProgramFailed as error:
        return [
            "The check that the program keeps its whole state in its file could not be made, "
            f"because a step of two cycles failed. {error}"
        ]
    if mismatch <= TOLERATED_MISMATCH:
        return []
    return [
        f"Two steps of the program differ from one twice as long, by {mismatch:.2g} times the "
        "change in the state. That error is counted in Q. Check that the program has no hidden "
        "state that its file lacks (such as an earlier time level), writes every digit, and uses t "
        "and dt."
    ]


def _mismatch(start: Array, one: Array, other: Array) -> float:
    """The rms over the variables, each relative to its own move, so that units do not matter."""
    moved = np.maximum(np.abs(one - start), np.abs(other - start)).max(axis=1)
    apart = np.abs(one - other).max(axis=1)
    return float(np.sqrt(np.mean((apart[moved != 0] / moved[moved != 0]) ** 2)))
