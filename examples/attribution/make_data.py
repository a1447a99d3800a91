"""Remake temperature.csv, a synthetic record from the factual world."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
anomaly, record = 0.0, {}
for year in range(1940, 2020):
    forced = 0.012 * (year - 1940)
    anomaly = forced + (anomaly - forced) * np.exp(-1 / 5) + rng.normal(0, 0.08)
    record[year + 1] = anomaly + rng.normal(0, 0.05)

series = pd.Series(record, name="anomaly").rename_axis("year")
series.to_csv(Path(__file__).with_name("temperature.csv"), float_format="%.3f")
