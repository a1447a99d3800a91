"""Remake catchment.csv with SciPy's integrator, so that the data owe nothing to enkfit."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

rng = np.random.default_rng(0)
dates = pd.date_range("2020-01-01", periods=376, name="date")
rain = (rng.exponential(8, len(dates)) * (rng.random(len(dates)) < 0.3)).round(1)
store, flows = 20.0, []
for today in rain:
    day = solve_ivp(
        lambda t, s, wet: 0.6 * wet - 0.08 * s**1.5 / 50**0.5, (0, 1), [store], args=[today]
    )
    store = max(0, day.y[0, -1] + rng.normal(0, np.hypot(0.05, 0.1 * today)))
    flows.append((0.1 + 0.08 * store**1.5 / 50**0.5) * rng.lognormal(0, 0.1))

table = pd.DataFrame({"rain": rain, "flow": np.round(flows, 3)}, index=dates)
table.iloc[-10:, 1] = np.nan  # the rain of these days is the weather forecast's
table.to_csv(Path(__file__).with_name("catchment.csv"))
