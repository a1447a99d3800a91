"""Each compiled kernel against a plain NumPy statement of its equation."""

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from etkf import anomalies, hunt_etkf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from enkfit.assimilation import noise
from enkfit.assimilation.dense.rts import smooth_members
from enkfit.assimilation.etkf import analyse, analyse_many
from enkfit.assimilation.inflation import inflate_and_rotate
from enkfit.numerics import linalg

quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds = st.integers(0, 2**32)


@quick
@given(seeds, st.integers(1, 12), st.integers(2, 12), st.sampled_from([1e-2, 1, 1e3]))
@pytest.mark.parametrize("update", [analyse, analyse_many])
@pytest.mark.parametrize("correlation", [0, 0.4])
def test_analysis_is_the_symmetric_etkf(update, correlation, seed, observed, members, spread):
    rng = np.random.default_rng(seed)
    forecast = 5 + spread * rng.standard_normal((3 + observed, members))
    y, variances = rng.standard_normal(observed), 0.5 + rng.random(observed)
    off_diagonal = correlation * (1 - np.eye(observed))
    R, out = np.diag(variances) + off_diagonal, np.empty_like(forecast)
    loglik = update(
        forecast, 3, y, variances, off_diagonal if correlation else np.empty((0, 0)), out
    )
    assert_allclose(out, hunt_etkf(forecast, forecast[3:], y, R), atol=1e-7 * max(spread, 1))
    density = scipy.stats.multivariate_normal(forecast[3:].mean(axis=1), np.cov(forecast[3:]) + R)
    assert loglik == pytest.approx(density.logpdf(y), rel=1e-7)


@quick
@given(seeds, st.integers(1, 6), st.integers(1, 6), st.booleans())
def test_exact_noise_keeps_the_mean_and_adds_q(seed, variables, rank, repeated_row):
    rng = np.random.default_rng(seed)
    members = variables + rank + 1
    ensemble = 100 + rng.standard_normal((variables, members))
    if repeated_row:
        ensemble[-1] = ensemble[0]
    root, out = rng.standard_normal((variables, rank)), np.empty_like(ensemble)
    draws = rng.standard_normal((rank, members))
    noise.perturb(ensemble, root, draws, noise.EXACT, out)
    assert_allclose(out.mean(axis=1), ensemble.mean(axis=1), atol=1e-10)
    assert_allclose(np.cov(out), np.squeeze(np.cov(ensemble) + root @ root.T), atol=1e-9)


def test_lesser_corrections_do_what_they_say():
    ensemble, draws = np.random.default_rng(0).standard_normal((2, 4, 6))
    assert_allclose(noise.corrected(draws, ensemble, noise.RANDOM), draws)
    assert_allclose(noise.corrected(draws, ensemble, noise.CENTRED), anomalies(draws))
    assert_allclose(np.cov(noise.corrected(draws, ensemble, noise.WHITENED)), np.eye(4), atol=1e-12)


def test_draws_do_not_depend_on_the_length_of_the_window():
    brief, short, long = (noise.Draws((1,), 8, 50, cycles) for cycles in (5, 200, 10**7))
    assert (brief.at(4) == long.at(4)).all()
    for cycle in (0, 199, 3):
        assert (short.at(cycle) == long.at(cycle)).all()
    assert (short.at(0) != short.at(1)).all()


@quick
@given(seeds, st.integers(1, 10), st.sampled_from([0, 1e-12, 1e-5, 0.1, 1]))
def test_square_root(seed, size, smallest):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((size, size)))[0]
    values = np.r_[smallest, rng.random(size - 1)]
    root = linalg.square_root(basis * values @ basis.T)
    assert_allclose(
        root, basis * np.sqrt(values) @ basis.T, atol=1e-12 if smallest > 1e-9 else 1e-7
    )


def test_inverse_cholesky_and_pseudo_inverse():
    ensemble = np.random.default_rng(0).standard_normal((6, 9))
    full, deficient = np.cov(ensemble), np.corrcoef(ensemble[:, :4])
    assert_allclose(
        linalg.inverse_cholesky(full, 0)[0], np.linalg.inv(np.linalg.cholesky(full)), atol=1e-12
    )
    assert_allclose(linalg.pseudo_inverse(full), np.linalg.inv(full))
    assert_allclose(linalg.pseudo_inverse(deficient), np.linalg.pinv(deficient, 1e-10), atol=1e-9)


@pytest.mark.parametrize("members", [4, 20], ids=["rank-deficient", "full rank"])
def test_member_smoother_is_the_papers(members):
    rng = np.random.default_rng(0)
    forecast = rng.standard_normal((5, 6, members))
    analysis = np.concatenate([rng.standard_normal((1, 6, members)), forecast])
    for k in range(5):  # an analysis stays in the span of its forecast, as the ETKF's does
        analysis[k + 1] += anomalies(forecast[k]) @ rng.standard_normal((members, members)) / 5
    expected = analysis.copy()
    for k in reversed(range(5)):
        gain = anomalies(analysis[k]) @ np.linalg.pinv(anomalies(forecast[k]), 1e-10)
        expected[k] += gain @ (expected[k + 1] - forecast[k])
    assert_allclose(smooth_members(analysis, forecast, 6), expected, atol=1e-8)


def test_rotation_keeps_the_moments_and_inflation_scales_them():
    rng = np.random.default_rng(0)
    before = rng.standard_normal((3, 7))
    after = before.copy()
    inflate_and_rotate(after, 1.1, rng)
    assert_allclose(after.mean(axis=1), before.mean(axis=1))
    assert_allclose(np.cov(after), 1.21 * np.cov(before))
    assert not np.allclose(anomalies(after), 1.1 * anomalies(before))
