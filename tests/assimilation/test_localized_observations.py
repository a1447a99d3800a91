"""Functions and logarithms as observations of a localized filter."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enkfit import (
    Fixed,
    InputError,
    Localization,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
    simulate,
)

SITES = 30
PLACES = np.arange(0, SITES, 2) + 0.5
BETWEEN = (np.eye(SITES) + np.roll(np.eye(SITES), 1, axis=1))[::2] / 2
TAPER = Localization(half_width=2, observation_coordinates=PLACES)
FEW = {"members": 20, "localization": TAPER}


def ring(level=0.0, **changes):
    problem = Problem(
        model=lambda x, t, dt, p: 0.15 * level + 0.6 * x + 0.25 * np.roll(x, 1, axis=0),
        initial_mean=np.full(SITES, level),
        initial_covariance=1,
        model_noise=Scalar(0.3),
        observation_noise=Scalar(0.1),
    )
    return replace(problem, **changes)


@pytest.mark.parametrize("level", [0.0, 1e5])
def test_a_linear_function_gives_what_its_matrix_does(level):
    matrix, function = (ring(level, observe=H) for H in (BETWEEN, lambda x, t, p: BETWEEN @ x))
    y = simulate(matrix, 20).observations
    y[3], y[5, ::2] = np.nan, np.nan
    one, other = (
        fit(each, y, max_passes=1, standard_errors=False, **FEW) for each in (matrix, function)
    )
    assert_allclose(other.trace["loglik"], one.trace["loglik"], atol=1e-5)
    assert_allclose(other.assimilate().fitted.mean, one.assimilate().fitted.mean, atol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"observe": lambda x, t, p: (BETWEEN @ x) ** 2 / 20},
        {"observe": BETWEEN, "transform": "log", "observation_noise": Fixed(0.001)},
        {
            "observe": lambda x, t, p: BETWEEN @ x + p.offset * np.cos(t),
            "parameters": {"offset": Parameter(mean=1, sd=1)},
        },
    ],
    ids=["square", "logarithm", "shared offset"],
)
def test_few_members_find_what_many_do_without_a_taper(changes):
    problem = ring(10.0, **{"observation_noise": Fixed(0.1)} | changes)
    y = simulate(problem, 100).observations
    few, many = fit(problem, y, standard_errors=False, **FEW), fit(problem, y, members=200)
    assert few.converged
    assert few.Q[0, 0] == pytest.approx(many.Q[0, 0], abs=2 * many.Q_se[0, 0])
    for name, expected in many.parameters.items():
        assert few.parameters[name].mean == pytest.approx(expected.mean, abs=expected.mean_se)
        assert few.parameters[name].mean_se == pytest.approx(expected.mean_se, rel=0.1)


@pytest.mark.parametrize(
    ("observe", "places", "words"),
    [
        (lambda x, t, p: x[::2], None, "give it observation_coordinates"),
        (lambda x, t, p: x[::2], PLACES[1:], "each of the 15 observed columns"),
        (lambda x, t, p: x[::2], np.c_[PLACES, PLACES], "2 dimensions"),
        (lambda x, t, p: x[::2], PLACES + 10, "depends on state variables more than"),
        (BETWEEN, PLACES + 10, "depends on state variables more than"),
        (lambda x, t, p: np.roll(x, 10 * (t > 1), 0)[::2], PLACES, "depends on state variables"),
        (lambda x, t, p: x[::2] - x.mean(axis=0), PLACES, "depends on state variables more than"),
    ],
)
def test_observations_that_cannot_be_placed_are_refused(observe, places, words):
    taper = replace(TAPER, observation_coordinates=places)
    with pytest.raises(InputError, match=words):
        assimilate(ring(observe=observe), np.zeros((2, 15)), members=10, localization=taper)


def test_an_observation_far_from_every_site_is_refused():
    places = np.r_[PLACES[:-1], 99]
    taper = replace(TAPER, coordinates=np.arange(SITES), observation_coordinates=places)
    with pytest.raises(InputError, match=r"column 15, at \[99.0\], has no state variable"):
        assimilate(ring(observe=BETWEEN), np.zeros((2, 15)), members=10, localization=taper)


def test_a_column_may_be_far_smaller_than_the_rest():
    units = np.r_[1e-15, np.ones(14)]
    y, errors = simulate(ring(observe=BETWEEN), 5).observations, Fixed(0.1 * units**2)
    scaled = ring(observe=lambda x, t, p: units[:, None] * (BETWEEN @ x), observation_noise=errors)
    expected = assimilate(ring(observe=BETWEEN), y, **FEW).analysis.mean
    assert_allclose(assimilate(scaled, y * units, **FEW).analysis.mean, expected, atol=1e-8)
