"""The filter and both smoothers against the exact Kalman formulas and published scores."""

import numpy as np
import pytest
from linear import Linear
from numpy.testing import assert_allclose

from enkfit import Fixed, Localization, Parameter, Problem, assimilate, fit, simulate
from enkfit.models import Lorenz96


def sd(covariances):
    return np.sqrt(np.einsum("iik->ki", covariances).clip(0))


MANY = np.random.default_rng(0).standard_normal((60, 3))
MODELS = {
    "plain": Linear(),
    "partly observed": Linear(H=np.array([[1.0, 0.0, 0.5]]), R=np.array([[0.3]])),
    "an exact observation": Linear(R=np.diag([0.0, 0.5, 0.7])),
    "singular noise": Linear(Q=np.outer([1, 0.5, -1], [1, 0.5, -1])),
    "known start": Linear(covariance=np.zeros((3, 3))),
    "more observations than members": Linear(H=MANY, R=np.diag(np.linspace(0.5, 2, 60))),
    "as many, correlated": Linear(H=MANY[:20], R=np.eye(20) + 0.3),
}


@pytest.mark.parametrize(("missing", "members"), [(0, 12), (0.3, 12), (0.1, 4)])
@pytest.mark.parametrize("name", MODELS)
def test_exact_sampling_gives_the_kalman_filter_and_smoother(name, missing, members):
    model = MODELS[name]
    y = model.draw(60, missing=missing)
    ours, exact = assimilate(model.problem(), y, members=members), model.exact(y).smooth()
    assert ours.loglik == pytest.approx(exact.llf_obs.sum(), abs=1e-8, rel=0)
    assert_allclose(ours.forecast.mean, exact.predicted_state.T[:-1], atol=1e-8)
    assert_allclose(ours.analysis.mean, exact.filtered_state.T, atol=1e-8)
    assert_allclose(ours.analysis.sd, sd(exact.filtered_state_cov), atol=1e-7)
    assert_allclose(ours.smoothed.mean, exact.smoothed_state.T, atol=1e-7)
    assert_allclose(ours.smoothed.sd, sd(exact.smoothed_state_cov), atol=1e-7)
    assert_allclose(ours.fitted.mean, exact.smoothed_state.T @ model.H.T, atol=1e-7)
    fitted = np.einsum("ai,ijk,bj->abk", model.H, exact.smoothed_state_cov, model.H)
    assert_allclose(ours.fitted.sd, sd(fitted), atol=1e-7)


def test_known_variances_add_to_r():
    model = Linear()
    y, known = model.draw(40, missing=0.2), np.random.default_rng(1).random((40, 3))
    ours = assimilate(model.problem(), y, variances=known)
    assert ours.loglik == pytest.approx(model.loglik(y, known), abs=1e-8, rel=0)


def test_a_function_observes_as_its_matrix_does():
    model = Linear()
    y = model.draw(30)
    ours = assimilate(model.problem(observe=lambda x, t, p: model.H @ x), y)
    assert ours.loglik == pytest.approx(model.loglik(y), abs=1e-8, rel=0)


def test_parameters_are_rows_of_a_larger_kalman_filter():
    """x gains a walk, and an AR(1) process about an uncertain level."""
    problem = Problem(
        model=lambda x, t, dt, p: 0.5 * x + p.drift + p.known * p.gust,
        initial_mean=[1],
        initial_covariance=2,
        parameters={
            "drift": Parameter(mean=0.3, sd=0.5, walk=0.1),
            "known": Parameter(mean=2),
            "gust": Parameter(mean=-1, sd=0.7, amplitude=0.6, memory=0.8),
        },
        model_noise=Fixed(0.2),
        observation_noise=Fixed(0.4),
    )
    M = np.diag([0.5, 1, 1, 0.8])
    M[0, 1:] = 1, 2, 2
    Q, P = np.diag([0.2, 0.01, 0, 0.36 * 0.36]), np.diag([2, 0.25, 0.49, 0.36])
    model = Linear(M, np.eye(1, 4), Q, np.array([[0.4]]), np.array([1, 0.3, -1, 0]), P)
    y = model.draw(50)
    ours, exact = assimilate(problem, y), model.exact(y).smooth()
    assert ours.names == ("x0", "drift", "known", "gust")
    assert ours.loglik == pytest.approx(exact.llf_obs.sum(), abs=1e-8, rel=0)
    assert_allclose(ours.smoothed.mean[:, 3], exact.smoothed_state[2:].sum(axis=0), atol=1e-8)
    gust_variance = exact.smoothed_state_cov[2:, 2:].sum(axis=(0, 1))
    assert_allclose(ours.smoothed.sd[:, 3] ** 2, gust_variance, atol=1e-8)
    assert (ours.smoothed.mean[:, 2] == 2).all()


def test_a_later_window_continues_the_filter():
    model = Linear()
    y = model.draw(50)
    first = fit(model.problem(), y[:20])
    second = fit(model.problem(), y[20:], after=first)
    assert first.loglik + second.loglik == pytest.approx(model.loglik(y), abs=1e-8, rel=0)


def test_random_sampling_approaches_the_kalman_filter_at_the_monte_carlo_rate():
    model = Linear()
    y = model.draw(100)
    exact = model.exact(y).filter().filtered_state.T

    def error(members):
        ours = assimilate(model.problem(), y, sampling="random", members=members, smooth=False)
        return np.sqrt(np.mean((ours.analysis.mean - exact) ** 2))

    # Each rms rests on about 100 independent errors, so the log of their ratio has an sd of 0.1.
    assert np.log(error(100) / error(1600)) == pytest.approx(np.log(4), abs=0.4)


@pytest.mark.parametrize(
    ("members", "words"), [(6, "was transformed"), (3, "zero mean"), (3, "cannot span")]
)
def test_too_few_members_are_reported_with_what_was_done(members, words):
    model = Linear()
    ours = assimilate(model.problem(), model.draw(20), members=members)
    assert words in " ".join(ours.notes)
    assert np.isfinite(ours.smoothed.sd).all()
    assert not assimilate(model.problem(), model.draw(20), members=7).notes


@pytest.mark.parametrize(
    ("published", "options"),
    [
        (0.18, {"members": 24, "inflation": 1.013}),
        (0.22, {"members": 7, "inflation": 1.04, "localization": Localization(half_width=7.28)}),
    ],
    ids=["ETKF", "LETKF"],
)
def test_published_lorenz96_scores(published, options):
    """The scores that DAPPER lists for the set-up of Sakov and Oke (2008)."""
    model = Lorenz96(40, forcing=8, dt=0.05)
    start = model(8 + np.random.default_rng(0).standard_normal((40, 1)), 0, 20)[:, 0]
    problem = Problem(
        model=model,
        initial_mean=start,
        initial_covariance=0.001,
        model_noise=Fixed(0),
        observation_noise=Fixed(1),
        interval=0.05,
    )
    truth = simulate(problem, 2400)
    ours = assimilate(problem, truth.observations, rotate=True, smooth=False, **options)
    errors = np.sqrt(np.mean((ours.analysis.mean - truth.states) ** 2, axis=1))[400:]
    batches = errors.reshape(10, -1).mean(axis=1)
    rounding, standard_error = 0.005, batches.std(ddof=1) / np.sqrt(10)
    assert errors.mean() == pytest.approx(published, abs=rounding + 3 * standard_error)
    assert standard_error < 0.01  # a diverged filter must not widen its own tolerance
