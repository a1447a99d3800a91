# A localized fit with a banded Q, whose notes recommend a bootstrap.
observations: {path: ring.csv, time: t, rows: 15}
model: {step: model.py:ring}
initial: {mean: 0, covariance: 1}
model_noise: {structure: banded, start: 0.5, periodic: true, uniform: true}
observation_noise: {start: 0.2, fixed: true}
members: 8
localization: {half_width: 2}
tolerance: 0.01
