"""What could never finish is refused before any search."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from enkfit import Fixed, InputError, Localization, Problem, fit, simulate
from enkfit.numerics.memory import Cap

NEVER = "def step(x, t, dt, p):\n    raise AssertionError\n"


def walks(size):
    return Problem(model=lambda x, t, dt, p: x, initial_mean=np.zeros(size), initial_covariance=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"forecast": 10**12}, "Forecast fewer cycles"),
        ({"bootstrap": 10**9}, "twins must be at most 50,000"),
        ({"starts": 10**9}, "starts must be at most 50,000"),
        ({"members": 10**12}, "Use fewer members"),
        ({"localization": {"half_width": list(range(1, 300))}}, "over 200 values"),
    ],
)
def test_in_a_study(desk, keys, words):
    assert words in desk.refusal("fit", desk.write(desk.walk(5), NEVER, **keys))


@pytest.mark.parametrize("count", [10**12, np.int64(2**62), 10**400], ids=["int", "int64", "long"])
def test_in_python(desk, count, monkeypatch):
    monkeypatch.setattr("loky.ProcessPoolExecutor", None)  # a fault here must start no processes
    found = fit(walks(1), y := desk.walk(8))
    for attempt in (
        lambda: found.forecast(count),
        lambda: simulate(found.problem, count),
        lambda: found.bootstrap(count),
        lambda: fit(walks(1), y, starts=count),
        lambda: fit(walks(1), y, workers=count),
    ):
        with pytest.raises(InputError, match=r"at most|of memory"):
            attempt()


def test_a_half_width_in_the_wrong_unit(desk, monkeypatch):
    taper = Localization(half_width=[2, 1e6], coordinates=np.arange(900))
    with pytest.raises(InputError, match="900 observations within reach of one variable"):
        fit(walks(900), desk.walk(3, 900), localization=taper)
    monkeypatch.setattr("enkfit.assimilation.local.taper.memory_cap", lambda: Cap(10**8, "it has"))
    with pytest.raises(InputError, match=r"half-width of 1e\+06 would need about"):
        fit(walks(900), desk.walk(3, 900), localization=taper)


@pytest.mark.parametrize(("interval", "cycles"), [(None, 9000), ("1 month", 10**5), ("rows", 9000)])
def test_a_forecast_beyond_the_last_date_is_refused(interval, cycles):
    years = pd.DataFrame({"y": 1.0}, pd.date_range("2000", periods=3, freq="YS"))
    walk = replace(walks(1), model_noise=Fixed(1), observation_noise=Fixed(1), interval=interval)
    with pytest.raises(InputError, match="dates end in 9999"):
        fit(walk, years, members=3).forecast(cycles)
