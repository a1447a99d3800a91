"""A Q or an R of any structure: what the user writes, and the unknowns that it stands for."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from exact_likelihood import Unknown
from regions import Cone, RingOfFour, Semidefinite

from enkfit import Banded, BlockDiagonal, Diagonal, Fixed, Full, Multiple, Scalar

ONE_UNIT = ("scalar", "uniform band", "uniform ring")  # these need all variables in the same unit


def choose_structure(rng, size, *, may_be_fixed=True):
    kinds = ["scalar", "diagonal", "multiple"] + ["fixed"] * may_be_fixed
    kinds += ["diagonal", "full", "full", "band", "uniform band"] * (size > 1)
    kinds += ["blocks", "ring", "uniform ring"] * (size > 2)
    return str(rng.choice(kinds))


def first_guess(rng, quality, count=None):
    """What a first guess multiplies true variances by."""
    reach = 4 if quality == "wrong" else 0.5
    return 10 ** rng.uniform(-reach, reach, count)


@dataclass
class Covariance:
    structure: object
    fixed: np.ndarray
    unknowns: list
    regions: list


def draw_covariance(rng, name, kind, sds, units, quality, size):
    """One that spans the first of `size` rows. `sds` are in the problem's own units."""
    count, scales = len(sds), np.outer(units, units)
    pattern, build = _pattern(rng, kind, count)
    truth = _correlations(rng, pattern) * np.outer(sds, sds)
    fixed, wrong = np.zeros((size, size)), first_guess(rng, quality)
    start = (sds * units) ** 2 * (wrong if rng.random() < 0.5 else first_guess(rng, quality, count))

    def unknown(label, value, shape, unit, typical, low):
        effects = {name: np.pad(shape.astype(float), (0, size - count))}
        return Unknown(name + label, value, effects, unit, size=typical, bounds=(low, np.inf))

    if kind == "fixed":
        fixed[:count, :count] = truth
        return Covariance(Fixed(truth * scales), fixed, [], [])
    if kind == "multiple":
        unit = 10 ** rng.uniform(-9, 9) if rng.random() < 0.3 else 1.0
        build, start = partial(Multiple, matrix=truth * scales / unit), unit * wrong
        unknowns, regions = [unknown("", 1.0, truth, unit, 1.0, 0)], [Cone()]
    elif kind in ONE_UNIT:
        variance, unit, identity = sds[0] ** 2, scales[0, 0], np.eye(count)
        label, start = "" if kind == "scalar" else "[band 0]", variance * unit * wrong
        unknowns, regions = [unknown(label, variance, identity, unit, variance, 0)], [Cone()]
        if kind != "scalar":
            low, *_, high = np.linalg.eigvalsh(pattern - identity)
            value = variance * rng.uniform(-0.9 / high, -0.9 / low)
            unknowns.append(unknown("[band 1]", value, pattern - identity, unit, variance, -np.inf))
            regions = [Cone([[1, low], [1, high]])]
    else:
        if rng.random() < 0.1 and count > 1:  # a variable that truly has no noise
            silent = rng.integers(count)
            truth[silent] = truth[:, silent] = 0
        region = (RingOfFour if (kind, count) == ("ring", 4) else Semidefinite)(pattern)
        shapes, regions = region.matrices(np.eye(region.size)), [region]
        unknowns = [
            unknown(
                f"[{i},{j}]",
                truth[i, j],
                shape,
                scales[i, j],
                sds[i] * sds[j],
                -np.inf if i > j else 0,
            )
            for i, j, shape in zip(*region.entries, shapes, strict=True)
        ]
    return Covariance(build(None if quality == "none" else start), fixed, unknowns, regions)


def _pattern(rng, kind, count):
    """Which entries may differ from zero, and the structure as a function of its first guess."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    if kind in ("scalar", "diagonal"):
        return apart == 0, Scalar if kind == "scalar" else Diagonal
    if kind in ("fixed", "multiple"):
        return apart <= rng.choice([0, count]), None
    if kind in ("full", "full with walks"):
        return apart >= 0, partial(Full, with_walks=kind != "full")
    if kind == "blocks":
        first = int(rng.integers(1, count))
        later = np.arange(count) >= first
        return later[:, None] == later, partial(BlockDiagonal, blocks=[first, count - first])
    periodic, width = "ring" in kind, int(rng.integers(1, 3)) if (kind, count) == ("band", 4) else 1
    build = partial(Banded, bandwidth=width, periodic=periodic, uniform=kind in ONE_UNIT)
    return (np.minimum(apart, count - apart) if periodic else apart) <= width, build


def _correlations(rng, pattern):
    """Of this pattern, with a least eigenvalue of 0.05 or more."""
    below = np.tril(rng.uniform(-0.7, 0.7, pattern.shape) * pattern, -1)
    off = below + below.T
    return np.eye(len(off)) + off / max(1, -np.linalg.eigvalsh(off)[0] / 0.95)
