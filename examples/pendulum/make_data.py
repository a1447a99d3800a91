"""Remake camera.csv with SciPy's integrator, so that the data owe nothing to enkfit."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

rng = np.random.default_rng(0)
state, positions = np.array([1.3, 0.0]), []
for _ in range(300):
    swing = solve_ivp(
        lambda t, x: [x[1], -9.81 * np.sin(x[0]) - 0.2 * x[1]], (0, 0.1), state, rtol=1e-9
    )
    state = swing.y[:, -1] + np.array([0, rng.normal(0, np.sqrt(0.02))])
    positions.append(np.array([np.sin(state[0]), -np.cos(state[0])]) + rng.normal(0, 0.05, 2))

seconds = pd.Index(np.arange(1, 301) / 10, name="seconds")
camera = pd.DataFrame(positions, index=seconds, columns=["across", "up"])
camera = camera.mask(rng.random(camera.shape) < 0.2)  # single values are lost
camera = camera.drop(seconds[120:150])  # and the camera is off for three seconds
camera.to_csv(Path(__file__).with_name("camera.csv"), float_format="%.4f", na_rep="-999")
