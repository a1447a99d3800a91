# EM, which also estimates the initial state, with a full Q and a diagonal R.
observations: {path: series.csv, time: t, columns: [a, b], rows: 40}
model: {step: model.py:damped}
initial: {mean: [0, 0], covariance: 4, estimate: true}
model_noise: {structure: full, start: 1}
observation_noise: {structure: diagonal, start: 0.5}
members: 8
method: em
tolerance: 0.01
