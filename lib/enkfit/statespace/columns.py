"""Which variable, and which part of R, each column of the observations belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.covariance.structures import Banded, BlockDiagonal, Structure, Varying
from enkfit.errors import InputError
from enkfit.labels import match, misplaced, quoted
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, is_sparse
from enkfit.statespace.variables import Variables

SHOWN = 3


@dataclass(frozen=True, eq=False)
class Columns:
    """Those of a fit, and the two parts of its problem that go by their order."""

    names: tuple[str, ...]
    observe: Any
    noise: Structure


def picked_by_name(variables: Variables | None, columns: Sequence[str] | None) -> Array | None:
    """The H that matches columns to the variables of the same names, unless it is the identity."""
    names, columns = list(variables or ()), list(columns or ())
    places = match(columns, names)
    if (k := misplaced(places[: len(names)])) is not None and None in places:
        raise InputError(
            f"The column {columns[k]} would be taken for the variable {names[k]}. Name every "
            "column after its variable, or give `observe`."
        )
    return None if places == list(range(len(names))) else _selection(places, len(names))


def position_notes(columns: Sequence[str] | None, known: Sequence[str] | None) -> list[Note]:
    """One stray name has only one place left. With more, their order is a guess."""
    if not (columns and known and _are_names(columns, known)) or len(columns) != len(known):
        return []
    pairs = [
        f"{column!r} for {name!r}"
        for column, name, place in zip(columns, known, match(columns, known), strict=True)
        if place is None
    ]
    more = ["and so on"] if len(pairs) > SHOWN else []
    return [Note(Topic.COLUMNS_BY_POSITION, pairs=pairs[:SHOWN] + more)] if pairs[1:] else []


def rearranged(now: Columns, fitted: Columns, variables: Variables | None, size: int) -> Columns:
    """Make `observe` and R follow the names of the columns, where those differ from a fit's.

    A part that was given anew since that fit goes with the new columns as it is.
    """
    places = match(now.names, fitted.names)
    if now.names == fitted.names or places == list(range(len(fitted.names))):
        return now
    by_name = _selection(match(fitted.names, variables or ()), size)
    was_implied = fitted.observe is None or _same(fitted.observe, by_name)
    keeps_observe = _same(now.observe, fitted.observe) or (now.observe is None and was_implied)
    if keeps_observe and was_implied and None not in match(now.names, variables or ()):
        now, keeps_observe = replace(now, observe=None), False  # the names alone will tell
    kept = {
        name: value
        for name in ("start", "matrix")
        if np.ndim(value := getattr(now.noise, name, 0))
        and _same(value, getattr(fitted.noise, name, None))
    }
    is_rigid = isinstance(now.noise, Varying | Banded | BlockDiagonal) or callable(now.observe)
    if None in places or is_rigid or len(set(fitted.names)) < len(fitted.names):
        are_names = None not in places or _are_names(now.names, fitted.names)
        if are_names and misplaced(places) is not None and (keeps_observe or kept or is_rigid):
            raise InputError(
                f"The earlier fit had the columns {quoted(fitted.names)}, and its `observe` or R "
                f"goes by their order; these are {quoted(now.names)}. Give the same columns in "
                "the same order, with NaN where there is no value."
            )
        return now
    order = np.array(places)
    if keeps_observe:
        rows = _selection(places, size) if fitted.observe is None else fitted.observe[order]
        now = replace(now, observe=rows)
    parts = {name: _reordered(value, order) for name, value in kept.items()}
    return replace(now, noise=replace(now.noise, **parts))


def _selection(places: Sequence[int | None], size: int) -> Array | None:
    """The rows of the identity at these places, if there are any and all are known."""
    if None in places or not places:
        return None
    picked = np.zeros((len(places), size))
    picked[range(len(places)), np.array(places)] = 1
    return picked


def _reordered(covariance: Any, order: Array) -> Any:
    covariance = covariance.tocsr() if is_sparse(covariance) else np.asarray(covariance)
    return covariance[order][:, order] if covariance.ndim == 2 else covariance[order]


def _same(one: Any, other: Any) -> bool:
    if is_sparse(one) and is_sparse(other):
        return one.shape == other.shape and not (one != other).nnz
    return not (is_sparse(one) or is_sparse(other)) and np.array_equal(one, other)


def _are_names(*tables: Sequence[str]) -> bool:
    """A table with no header has its columns' positions in their place."""
    return not any(all(name.isdecimal() for name in names) for names in tables)
