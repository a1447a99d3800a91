# Known inputs, bounds, errors in the logarithm and a forecast. The truth has a share of 0.6,
# a drainage of 0.08, a rain error of 0.1 and an R of 0.01.
observations: {path: catchment.csv, time: date, transform: log}
inputs: {columns: [rain]}
model:
  tendency: model.py:tendency
  dt: 0.5
  observe: model.py:observe
  variables: {store: {low: 0}}
  parameters:
    base: {mean: 0.1}
    share: {mean: 0.4, estimate: true, low: 0, high: 1}
    drainage: {mean: 0.15, estimate: true, low: 0}
    rain_error: {mean: 0.2, estimate: true, low: 0}
initial: {mean: [20], covariance: 25}
model_noise: {function: model.py:Q}
observation_noise: {start: 0.05}
forecast: 10
