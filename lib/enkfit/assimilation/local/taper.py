"""The Gaspari-Cohn taper (Gaspari and Cohn 1999), between sites and to observations."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import finite_array
from enkfit.numerics.memory import memory_cap
from enkfit.statespace.problem import Localization

BYTES_A_PAIR = 400  # of points within reach of each other: the analysis holds many such patterns
# A site's analysis works on each pair of its observations. Beyond these, a cycle takes minutes.
CROWDED, MOST_CROWDED_PAIRS = 500, 5e8
NARROW_IT = "Narrow it, and check that it is in the unit of the coordinates."


def gaspari_cohn(z: Array) -> Array:
    """The taper at a distance of z half-widths."""
    near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, near, np.where(z < 2, far, 0.0))


def site_taper(localization: Localization, sites: int) -> csr_array:
    """The taper between each two state variables."""
    points, period = _sites(localization, sites)
    return _taper(points, points, localization.half_width, period)


def observation_taper(localization: Localization, sites: int, observed: int) -> csr_array:
    """(sites, observed) the taper to observations that have coordinates of their own."""
    points, period = _sites(localization, sites)
    given = localization.observation_coordinates
    places = _points(given, "observation_coordinates", observed, "observed columns")
    if places.shape[1] != points.shape[1]:
        raise InputError(
            f"The observation_coordinates have {places.shape[1]} dimensions, but those of the "
            f"state have {points.shape[1]}. Give both in the same system."
        )
    taper = _taper(points, places, localization.half_width, period)
    if (alone := np.flatnonzero(taper.sum(axis=0) == 0)).size:
        raise InputError(
            f"Observed column {alone[0] + 1}, at {places[alone[0]].tolist()}, has no state "
            f"variable within twice the half-width of {localization.half_width:g}. Check the "
            "observation_coordinates, or widen the taper."
        )
    return taper


def refuse_crowded(counts: Indices, half_width: float) -> None:
    """`counts` (sites,) are the numbers of observations within reach."""
    if np.sum(counts[counts > CROWDED] ** 2.0) > MOST_CROWDED_PAIRS:
        raise InputError(
            f"A half-width of {half_width:g} puts {counts.max():,} observations within reach of "
            f"one variable, so each cycle would take minutes or more. {NARROW_IT}"
        )


def _sites(localization: Localization, sites: int) -> tuple[Array, float | None]:
    """Their coordinates (sites, dimensions), and the period."""
    given, period, half_width = (
        localization.coordinates,
        localization.period,
        localization.half_width,
    )
    if given is None:
        given, period = np.arange(float(sites)), period or sites
    points = _points(given, "coordinates", sites, "state variables")
    if period and half_width > period / 4:
        raise InputError(
            f"A half-width of {half_width:g} reaches round a ring of length {period:g}; use at "
            f"most {period / 4:g}, or no localization."
        )
    return points, period


def _points(given: Any, name: str, count: int, owners: str) -> Array:
    coordinates = finite_array(given, f"The {name}")
    if coordinates.ndim not in (1, 2) or len(coordinates) != count:
        raise InputError(
            f"The {name} have shape {coordinates.shape}; give one, or one row, for each of "
            f"the {count} {owners}."
        )
    return coordinates.reshape(count, -1)


def _taper(rows: Array, columns: Array, half_width: float, period: float | None) -> csr_array:
    left, right = (
        KDTree(points % period % period if period else points, boxsize=period)
        for points in (rows, columns)
    )
    memory_cap().check(
        BYTES_A_PAIR * int(left.count_neighbors(right, 2 * half_width)),
        f"A half-width of {half_width:g}",
        NARROW_IT,
    )
    pairs = left.sparse_distance_matrix(right, 2 * half_width, output_type="ndarray")
    weights = gaspari_cohn(pairs["v"] / half_width)
    taper = csr_array((weights, (pairs["i"], pairs["j"])), shape=(len(rows), len(columns)))
    taper.eliminate_zeros()
    return taper
