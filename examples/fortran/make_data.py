"""Writes observations.csv: Lorenz-96 with a forcing of 8, Q = 0.1 I and R = 0.5 I."""

from pathlib import Path

import numpy as np
import pandas as pd

import enkfit

SPIN_UP, CYCLES = 200, 100

problem = enkfit.Problem(
    model=enkfit.models.Lorenz96(dt=0.01),
    initial_mean=np.zeros(8),
    initial_covariance=1.0,
    model_noise=enkfit.Fixed(0.1),
    observation_noise=enkfit.Fixed(0.5),
    interval=0.05,
)
values = enkfit.simulate(problem, SPIN_UP + CYCLES).observations[-CYCLES:]
times = pd.Index(0.05 * np.arange(1, CYCLES + 1), name="t")
table = pd.DataFrame(values, index=times).add_prefix("x")
table.to_csv(Path(__file__).with_name("observations.csv"), float_format="%.2f")
