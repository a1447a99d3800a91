"""Models that overwrite their arguments, blow up or raise."""

import numpy as np
import pytest
from linear import Linear

from enkfit import (
    Diverged,
    ModelError,
    Parameter,
    Scalar,
    assimilate,
    fit,
)

MODEL = Linear()
Y = MODEL.draw(20)


def test_a_model_may_overwrite_its_arguments():
    def careless(x, t, dt, p):
        p.gain *= 0.5
        x[:] = 2 * p.gain * (MODEL.M @ x)
        return x

    def careful(x, t, dt, p):
        return p.gain * (MODEL.M @ x)

    gain = {"gain": Parameter(mean=1, sd=0.1)}
    results = [assimilate(MODEL.problem(model=m, parameters=gain), Y) for m in (careless, careful)]
    assert (results[0].smoothed.mean == results[1].smoothed.mean).all()


@pytest.mark.parametrize("method", ["gradient", "em", "nr", "online"])
@pytest.mark.parametrize("value", [1e19, np.nan, np.inf])
def test_a_wild_member_stops_the_run_and_is_named(method, value):
    def model(x, t, dt, p):
        x[1, 6] = value if t == 4 else x[1, 6]
        return x

    with pytest.raises(Diverged, match=r"cycle 5 \(time 5\), member 7"):
        fit(MODEL.problem(model=model, model_noise=Scalar()), Y, method=method)


def test_an_exception_in_the_model_is_chained():
    with pytest.raises(ModelError, match="ZeroDivisionError at time 0") as caught:
        fit(MODEL.problem(model=lambda x, t, dt, p: 1 / 0), Y)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
