# The world with a growing forcing. The data are synthetic.
observations: {path: temperature.csv, time: year}
model:
  step: model.py:step
  parameters:
    trend: {mean: 0.012}
initial: {mean: 0, covariance: 0.02}
observation_noise: {start: 0.0025, fixed: true}
