import multiprocessing

import numba
import numpy as np
import pytest

from enkfit import Fixed, Localization, Problem, assimilate


def localized_loglik():
    problem = Problem(
        model=lambda x, t, dt, p: x,
        initial_mean=np.zeros(400),
        initial_covariance=1.0,
        model_noise=Fixed(0.3),
        observation_noise=Fixed(0.5),
    )
    taper = Localization(half_width=2)
    return assimilate(problem, np.ones((3, 400)), members=8, localization=taper).loglik


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="one core uses no threads")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_after_a_threaded_analysis_finishes():
    expected = localized_loglik()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(localized_loglik).get(60) == expected
