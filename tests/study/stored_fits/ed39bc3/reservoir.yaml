# Dates, inputs, a tendency, a bounded variable, and fitted constants with bounds.
observations: {path: reservoir.csv, time: date, rows: 40}
inputs: {columns: [rain]}
model:
  tendency: model.py:reservoir
  dt: 0.5
  variables: {store: {low: 0}}
  parameters:
    share: {mean: 0.4, estimate: true, low: 0, high: 1}
    drainage: {mean: 0.15, estimate: true, low: 0}
initial: {mean: [20], covariance: 4}
model_noise: {start: 0.3}
observation_noise: {start: 0.1, fixed: true}
members: 8
