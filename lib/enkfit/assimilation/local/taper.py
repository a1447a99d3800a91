"""The Gaspari-Cohn taper (Gaspari and Cohn 1999), and the sparse algebra that it makes possible."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices, Matrix
from enkfit.numerics.checks import finite_array
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre
from enkfit.statespace.problem import Localization


def gaspari_cohn(z: Array) -> Array:
    """The taper at a distance of z half-widths."""
    near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, near, np.where(z < 2, far, 0.0))


def site_taper(localization: Localization, sites: int) -> csr_array:
    """The taper between each two state variables."""
    period, half_width = localization.period, localization.half_width
    if localization.coordinates is None:
        coordinates, period = np.arange(float(sites)), period or sites
    else:
        coordinates = finite_array(localization.coordinates, "The coordinates")
    if coordinates.ndim not in (1, 2) or len(coordinates) != sites:
        raise InputError(
            f"The coordinates have shape {coordinates.shape}; give one, or one row, for each of "
            f"the {sites} state variables."
        )
    if period and half_width > period / 4:
        raise InputError(
            f"A half-width of {half_width:g} reaches round a ring of length {period:g}; use at "
            f"most {period / 4:g}, or no localization."
        )
    points = coordinates.reshape(sites, -1)
    tree = KDTree(points % period % period if period else points, boxsize=period)
    pairs = tree.sparse_distance_matrix(tree, 2 * half_width, output_type="ndarray")
    weights = gaspari_cohn(pairs["v"] / half_width)
    taper = csr_array((weights, (pairs["i"], pairs["j"])), shape=(sites, sites))
    taper.eliminate_zeros()
    return taper


def tapered_covariance(taper: csr_array, left: Array, right: Array) -> csr_array:
    """taper ∘ cov(left, right), of two ensembles."""
    A = centre(left)[1]
    products = row_products(
        taper.indptr, taper.indices, A, A if right is left else centre(right)[1]
    )
    return csr_array((taper.data * products, taper.indices, taper.indptr), shape=taper.shape)


@kernel
def row_products(starts: Indices, columns: Indices, left: Array, right: Array) -> Array:
    """The entries of left rightᵀ that a compressed sparse pattern names."""
    products = np.empty(len(columns))
    for i in range(len(left)):
        for entry in range(starts[i], starts[i + 1]):
            total = 0.0
            for m in range(left.shape[1]):
                total += left[i, m] * right[columns[entry], m]
            products[entry] = total
    return products


class Ordering:
    """An order of the variables in which matrices with a given sparse pattern are banded."""

    def __init__(self, pattern: Matrix) -> None:
        self.order = reverse_cuthill_mckee(csr_array(pattern), symmetric_mode=True)
        self.place = np.argsort(self.order)

    def cholesky(self, matrix: Matrix, diagonal: Array, kept: np.ndarray) -> "BandCholesky | None":
        """Factor matrix + diag(diagonal), with rows not `kept` replaced by the identity's."""
        entries = matrix.tocoo()
        i, j = self.place[entries.row], self.place[entries.col]
        lower = (i >= j) & kept[entries.row] & kept[entries.col]
        offsets = (i - j)[lower]
        bands = np.zeros((offsets.max(initial=0) + 1, len(kept)), order="F")
        bands[offsets, j[lower]] = entries.data[lower]
        bands[0] += np.where(kept, diagonal, 1.0)[self.order]
        bands, failed = lapack.dpbtrf(bands, lower=True, overwrite_ab=True)
        return None if failed else BandCholesky(bands, self, kept[:, None])


@dataclass(frozen=True, eq=False)
class BandCholesky:
    """A factored matrix S. Arguments are (variables, columns); rows not kept count as zero."""

    bands: Array
    ordering: Ordering
    kept: np.ndarray

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.bands[0]).sum())

    def solve(self, right: Array) -> Array:
        ordered = np.where(self.kept, right, 0.0)[self.ordering.order]
        return lapack.dpbtrs(self.bands, ordered, lower=True)[0][self.ordering.place]

    def with_inverse_covariance(self, draws: Array) -> Array:
        """Turn standard normal draws into draws with covariance S⁻¹."""
        return (
            lapack.dtbtrs(self.bands, draws, uplo="L", trans="T")[0][self.ordering.place]
            * self.kept
        )
