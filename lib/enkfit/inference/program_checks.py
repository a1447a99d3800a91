"""Faults of a program that raise no error, but spoil a fit. A few runs show them."""

import warnings
from collections.abc import Callable

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.errors import Diverged, ProgramFailed
from enkfit.models.external.command import Command
from enkfit.models.external.statefiles import Restart
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array

# Of the distance that the state moves. An integrator's own error should stay far below it.
TOLERATED_MISMATCH = 0.01

Advance = Callable[[Array, float, float], Array]


def program_notes(filter: Filter) -> list[Note]:
    """Each is also given as a warning, since the fit that follows may take days."""
    program, variables = filter.problem.model, filter.unknowns.layout.variables
    if not isinstance(program, Command):
        return []
    first, statistics = filter.series.first_step, filter.model.statistics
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

    notes, held = [], start
    if isinstance(program._files, Restart):
        notes, held = program._files.notes(), program._files.rounded(start)
    notes += _faults(program, advance, start, held, cycle.end, filter.series.interval)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    return notes


def _faults(
    program: Command, advance: Advance, x: Array, held: Array, t: float, dt: float
) -> list[Note]:
    """`advance(x, t, dt)` runs the program on two members `x`, which its file holds as `held`."""
    once, again = advance(x, t, dt), advance(x, t, dt)
    if not np.isfinite(once).all():
        return []  # the filter will say where
    if not np.array_equal(once, again):
        return [Note(Topic.PROGRAM_NOT_REPEATED, mismatch=_mismatch(x, once, again))]
    if np.array_equal(once, held):
        return [Note(Topic.PROGRAM_IDLE)]
    if np.array_equal(*once.T) and not np.array_equal(*x.T):
        return [Note(Topic.PROGRAM_IGNORES_STATE)]
    if "dt" not in program._arguments.names:
        return []  # it has only one length of step
    twice = advance(once, t + dt, dt)
    try:
        mismatch = _mismatch(x, twice, advance(x, t, 2 * dt))
    except ProgramFailed as error:
        return [Note(Topic.PROGRAM_UNCHECKED, failure=str(error))]
    if mismatch <= TOLERATED_MISMATCH:
        return []
    return [Note(Topic.PROGRAM_HIDES_STATE, mismatch=mismatch)]


def _mismatch(start: Array, one: Array, other: Array) -> float:
    """The rms over the variables, each relative to its own move, so that units do not matter."""
    moved = np.maximum(np.abs(one - start), np.abs(other - start)).max(axis=1)
    apart = np.abs(one - other).max(axis=1)
    return float(np.sqrt(np.mean((apart[moved != 0] / moved[moved != 0]) ** 2)))
