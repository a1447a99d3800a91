"""Mistakes in what is given to `fit` and `assimilate`."""

import numpy as np
import pandas as pd
import pytest
from linear import Linear

from enkfit import (
    Banded,
    BlockDiagonal,
    Diagonal,
    Fixed,
    Full,
    InputError,
    Localization,
    Multiple,
    Parameter,
    Scalar,
    assimilate,
    fit,
)

MODEL = Linear()
Y = MODEL.draw(20)


LOCAL = {"localization": Localization(half_width=0.5)}
MISTAKES = [
    ({"model_noise": Full([[1, 2, 0], [2, 1, 0], [0, 0, 1]])}, {}, "not positive semi-definite"),
    ({"model_noise": Full([[0, 1e-3, 0], [1e-3, 1, 0], [0, 0, 1]])}, {}, "not positive semi"),
    ({"model_noise": Full([[1, 0.2, 0], [0, 1, 0], [0, 0, 1]])}, {}, "not symmetric"),
    ({"model_noise": Diagonal([1, -1, 1])}, {}, "negative variance"),
    ({"model_noise": Diagonal([1, 1])}, {}, "for 2 variables, but there are 3"),
    ({"model_noise": Diagonal(MODEL.Q)}, {}, "off-diagonal"),
    ({"model_noise": Scalar([1, 2, 3])}, {}, "one number"),
    ({"model_noise": Scalar(np.nan)}, {}, "missing or infinite"),
    ({"model_noise": Banded(MODEL.Q)}, {}, "outside the band"),
    ({"model_noise": Banded(bandwidth=2, periodic=True)}, {}, "at most 1"),
    ({"model_noise": BlockDiagonal(blocks=[1, 1])}, {}, "add up to 2"),
    ({"model_noise": Multiple(matrix=0)}, {}, "all zeros"),
    ({"model_noise": 1.0}, {}, "must be a structure"),
    ({"model": lambda x, t, dt, p: x.T}, {}, r"returned shape \(50, 3\)"),
    ({"model": lambda x, t, dt, p: x[:, :1]}, {}, r"must return \(3, 50\)"),
    ({"model": lambda x, t, dt, p: None}, {}, "returned NoneType"),
    ({"observe": np.eye(2)}, {}, "3 columns"),
    ({"estimate_initial": True}, {}, "Only EM"),
    ({"parameters": {"e": Parameter(mean=0, amplitude=1)}}, {"method": "em"}, "no M-step"),
    ({}, {"observations": Y.T}, "3 rows and 20 columns"),
    ({}, {"observations": Y[0]}, "3 rows and 1 columns"),
    ({}, {"observations": Y * np.nan}, "no value at all"),
    ({}, {"observations": Y * np.inf}, "row 1, column 1"),
    ({}, {"observations": pd.DataFrame(Y).iloc[[0, 1, 5]]}, "skips or reorders"),
    ({}, {"times": np.arange(20) // 2}, "Row 2 has time 0"),
    ({}, {"times": np.r_[:19, 1e12]}, "widest gap"),
    ({}, {"variances": -np.ones_like(Y)}, "negative or missing"),
    ({}, {"members": 10**11}, "GB"),
    ({}, {"members": 1}, "at least 2"),
    ({}, {"method": "newton"}, "one of gradient"),
    ({}, {"sampling": "Exact"}, "'exact' or 'random'"),
    ({}, LOCAL, "make R diagonal"),
    ({"observation_noise": Fixed(1), "model_noise": Full()}, LOCAL, "cannot be localized"),
    (
        {"observation_noise": Fixed(1), "parameters": {"a": Parameter(mean=0, sd=1)}},
        LOCAL | {"members": 3},
        "shared",
    ),
]


@pytest.mark.parametrize(("changes", "options", "words"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named(changes, options, words):
    with pytest.raises(InputError, match=words):
        fit(MODEL.problem(**changes), **{"observations": Y} | options)


def test_inflation_is_kept_from_the_smoother():
    with pytest.raises(InputError, match="smooth=False"):
        assimilate(MODEL.problem(), Y, inflation=1.1)
