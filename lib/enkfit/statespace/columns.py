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
from enkfit.timeseries.tables import in_order, is_pandas

SHOWN = 3
UNOBSERVED = 10  # columns of times and labels, which come before the first that is observed
_RIGID = Varying | Banded | BlockDiagonal  # these cannot follow columns that move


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


def picked_by_name(names: Sequence[str], columns: Sequence[str]) -> Array | None:
    """The H that matches columns to the variables of the same names, unless it is the identity."""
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
    given: Columns, followed: Columns, fits: Sequence[Columns], variables: Sequence[str]
) -> list[Note]:
    """Where `observe` or R went by position, and may be meant for columns in another order.

    `given` has them as the problem did, and `followed` once they have followed any names.
    """
    names, observe, noise = given.names, given.observe, given.noise
    alike = [each for each in fits if _are_in_place(names, each.names)]
    doubted = []
    places: list[Any] = match(names, variables)
    is_matrix = not (observe is None or callable(observe))
    if observe is not None and followed.observe is observe:
        if not any(_same(observe, each.observe) for each in alike):
            doubted.append("`observe`")
        if is_matrix and doubted and observe.shape[0] == len(names):
            for j, k in enumerate(places):
                if k is not None and not observe[j, k]:
                    return [Note(Topic.NAME_NOT_OBSERVED, name=names[j])]
    if followed.noise is noise and not any(_shared_parts(noise, each.noise) for each in alike):
        known: Any = getattr(noise, "matrix", noise.start if isinstance(noise, Fixed) else None)
        is_by_name = None not in places and _same(
            followed.observe, _selection(places, len(variables))
        )
        if is_by_name and _depends_on_order(known, np.argsort(places)):
            return [Note(Topic.R_BY_COLUMNS, names=quoted(names))]
        rolled = np.roll(np.arange(len(names)), 1)
        parts = _parts(noise).values()
        if isinstance(noise, _RIGID) or any(_depends_on_order(each, rolled) for each in parts):
            doubted.append("R")
    others = [each.names for each in fits if each not in alike and _are_names(names, each.names)]
    if not (doubted and others):
        return []
    facts = {"parts": " and ".join(doubted), "names": quoted(names), "earlier": quoted(others[0])}
    return [Note(Topic.COLUMNS_CHANGED, **facts)]


def labelled_parts(structure: Structure, names: Sequence[str], what: str) -> Structure:
    """With any part that is a pandas object in the order of the names."""
    for part in ("start", "matrix"):
        given = getattr(structure, part, None)
        if (ordered := in_order(given, names, what)) is not given:
            structure = replace(structure, **{part: ordered})
    return structure


def observe_for(
    names: Sequence[str], observe: Any, fits: Sequence[Columns], variables: Sequence[str], size: int
) -> Any:
    """Its rows follow the names from the latest of the `fits` that had it.

    Here and below, a part that none of them had goes with the new columns as it is.
    """
    for fitted in fits:
        by_name = _selection(match(fitted.names, variables), size)
        was_implied = fitted.observe is None or _same(fitted.observe, by_name)
        if not (_same(observe, fitted.observe) or (observe is None and was_implied)):
            continue
        if was_implied and names != fitted.names and None not in match(names, variables):
            return None  # the names alone will tell
        order = _order(names, fitted, is_rigid=callable(observe))
        if order is None:
            return observe
        return _selection(order, size) if fitted.observe is None else fitted.observe[order]
    return observe


def noise_for(names: Sequence[str], noise: Structure, fits: Sequence[Columns]) -> Structure:
    """Likewise for the entries of R."""
    for fitted in fits:
        if shared := _shared_parts(noise, fitted.noise):
            order = _order(names, fitted, is_rigid=isinstance(noise, _RIGID))
            if order is None:
                return noise
            kept = {name: part for name, part in shared.items() if np.ndim(part)}
            return replace(noise, **{name: _reordered(part, order) for name, part in kept.items()})
    return noise


def check_coordinates(names: Sequence[str], coordinates: Any, fits: Sequence[Columns]) -> None:
    """They are no part of the problem, so only labels of their own make them follow the names."""
    if is_pandas(coordinates) and None not in match(names, coordinates.index):
        return
    if fitted := next((each for each in fits if _same(coordinates, each.coordinates)), None):
        _order(names, fitted, is_rigid=True)


def _order(names: Sequence[str], fitted: Columns, *, is_rigid: bool) -> list[Any] | None:
    """Where each column was in the fit. None if position serves as well, or is all there is."""
    if _are_in_place(names, fitted.names):
        return None
    places = match(names, fitted.names)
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


def _depends_on_order(covariance: Any, order: Any) -> bool:
    if is_pandas(covariance) or not np.ndim(covariance) or np.shape(covariance)[0] != len(order):
        return False
    return not _same(covariance, _reordered(covariance, order))


def _parts(noise: Structure) -> dict[str, Any]:
    """Those that go by the order of the columns."""
    arrays = {name: getattr(noise, name, 0) for name in ("start", "matrix")}
    parts = {name: value for name, value in arrays.items() if np.ndim(value)}
    if isinstance(noise, _RIGID):
        parts["layout"] = noise.function if isinstance(noise, Varying) else type(noise)
    return parts


def _shared_parts(noise: Structure, other: Structure) -> dict[str, Any]:
    others = _parts(other)
    return {name: part for name, part in _parts(noise).items() if _same(part, others.get(name))}


def _same(one: Any, other: Any) -> bool:
    if callable(one) or callable(other):
        return callable(one) and callable(other) and one == other
    if is_sparse(one) and is_sparse(other):
        return one.shape == other.shape and not (one != other).nnz
    return not (is_sparse(one) or is_sparse(other)) and np.array_equal(one, other)


def _are_in_place(names: Sequence[str], known: Sequence[str]) -> bool:
    return names == known or match(names, known) == list(range(len(known)))


def _are_names(*tables: Sequence[str]) -> bool:
    """A table with no header has its columns' positions in their place."""
    return not any(
        all(name.isdecimal() and int(name) < len(names) + UNOBSERVED for name in names)
        for names in tables
    )
