"""Which variable, and which part of R, each column of the observations belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.covariance.structures import Banded, BlockDiagonal, Fixed, Structure, Varying
from enkfit.errors import InputError
from enkfit.labels import match, misplaced, quoted
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, is_sparse
from enkfit.statespace.variables import Variables
from enkfit.timeseries.tables import in_order, is_pandas

SHOWN = 3
UNOBSERVED = 10  # columns of times and labels, which come before the first that is observed


@dataclass(frozen=True, eq=False)
class Columns:
    """Those of a fit, and what it had that goes by their order."""

    names: tuple[str, ...]
    observe: Any
    noise: Structure
    coordinates: Any = None  # a localization's, of the observations

    def repeats(self, other: "Columns") -> bool:
        parts = ((each.observe, each.noise.start, each.coordinates) for each in (self, other))
        return self.names == other.names and all(map(_same, *parts))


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


def order_notes(
    columns: Sequence[str], variables: Variables | None, observe: Any, noise: Structure
) -> list[Note]:
    """Where `observe` or R, as the user gave them, seem written for another order of columns."""
    places: list[Any] = match(columns, variables or ())
    if observe is None:
        known: Any = getattr(noise, "matrix", noise.start if isinstance(noise, Fixed) else None)
        if None in places or places == sorted(places) or is_pandas(known):
            return []
        is_uneven = np.ndim(known) and not _same(known, _reordered(known, np.argsort(places)))
        return [Note(Topic.R_BY_COLUMNS, names=quoted(columns))] if is_uneven else []
    if callable(observe) or observe.shape[0] != len(columns):
        return []
    unread = [j for j, k in enumerate(places) if k is not None and not observe[j, k]]
    return [Note(Topic.NAME_NOT_OBSERVED, name=columns[j]) for j in unread[:1]]


def labelled_parts(structure: Structure, names: Sequence[str], what: str) -> Structure:
    """With any part that is a pandas object in the order of the names."""
    for part in ("start", "matrix"):
        given = getattr(structure, part, None)
        if (ordered := in_order(given, names, what)) is not given:
            structure = replace(structure, **{part: ordered})
    return structure


def observe_for(
    names: Sequence[str], observe: Any, fits: Sequence[Columns], variables: Any, size: int
) -> Any:
    """Its rows follow the names from the latest of the `fits` that had it.

    Here and below, a part that none of them had goes with the new columns as it is.
    """
    for fitted in fits:
        by_name = _selection(match(fitted.names, variables or ()), size)
        was_implied = fitted.observe is None or _same(fitted.observe, by_name)
        if not (_same(observe, fitted.observe) or (observe is None and was_implied)):
            continue
        if was_implied and names != fitted.names and None not in match(names, variables or ()):
            return None  # the names alone will tell
        order = _order(names, fitted, is_rigid=callable(observe))
        if order is None:
            return observe
        return _selection(order, size) if fitted.observe is None else fitted.observe[order]
    return observe


def noise_for(names: Sequence[str], noise: Structure, fits: Sequence[Columns]) -> Structure:
    """Likewise for the entries of R."""
    is_rigid = isinstance(noise, Varying | Banded | BlockDiagonal)
    for fitted in fits:
        kept = {
            name: value
            for name in ("start", "matrix")
            if np.ndim(value := getattr(noise, name, 0))
            and _same(value, getattr(fitted.noise, name, None))
        }
        functions = (getattr(each, "function", None) for each in (noise, fitted.noise))
        if kept or (is_rigid and type(noise) is type(fitted.noise) and _same(*functions)):
            order = _order(names, fitted, is_rigid=is_rigid)
            if order is None:
                return noise
            return replace(noise, **{name: _reordered(each, order) for name, each in kept.items()})
    return noise


def check_coordinates(names: Sequence[str], coordinates: Any, fits: Sequence[Columns]) -> None:
    """They are no part of the problem, so they cannot be made to follow the names."""
    if fitted := next((each for each in fits if _same(coordinates, each.coordinates)), None):
        _order(names, fitted, is_rigid=True)


def _order(names: Sequence[str], fitted: Columns, *, is_rigid: bool) -> list[Any] | None:
    """Where each column was in the fit. None if position serves as well, or is all there is."""
    places = match(names, fitted.names)
    if names == fitted.names or places == list(range(len(fitted.names))):
        return None
    if not (None in places or is_rigid or len(set(fitted.names)) < len(fitted.names)):
        return places
    if misplaced(places) is None or (None in places and not _are_names(names, fitted.names)):
        return None
    raise InputError(
        f"`observe`, R or the localization was set up for the columns {quoted(fitted.names)}, "
        f"and cannot be matched to {quoted(names)}. Give the same columns in the same order, with "
        "NaN where there is no value."
    )


def _selection(places: Sequence[int | None], size: int) -> Array | None:
    """The rows of the identity at these places, if there are any and all are known."""
    if None in places or not places:
        return None
    picked = np.zeros((len(places), size))
    picked[range(len(places)), np.array(places)] = 1
    return picked


def _reordered(covariance: Any, order: Any) -> Any:
    covariance = covariance.tocsr() if is_sparse(covariance) else np.asarray(covariance)
    return covariance[order][:, order] if covariance.ndim == 2 else covariance[order]


def _same(one: Any, other: Any) -> bool:
    if callable(one) or callable(other):
        return _source(one) == _source(other)
    if is_sparse(one) and is_sparse(other):
        return one.shape == other.shape and not (one != other).nnz
    return not (is_sparse(one) or is_sparse(other)) and np.array_equal(one, other)


def _source(function: Any) -> Any:
    """A script may well define the same function again, or unpickle it."""
    code = getattr(function, "__code__", None)
    return (code.co_code, code.co_names, code.co_consts) if code else type(function)


def _are_names(*tables: Sequence[str]) -> bool:
    """A table with no header has its columns' positions in their place."""
    return not any(
        all(name.isdecimal() and int(name) < len(names) + UNOBSERVED for name in names)
        for names in tables
    )
