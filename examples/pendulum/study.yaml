# A nonlinear observation operator, with gaps. The truth has gravity 9.81,
# gusts of variance 0.02 on the speed, and a camera error of variance 0.0025.
observations: {path: camera.csv, time: seconds, fill_value: -999}
model:
  tendency: model.py:tendency
  dt: 0.05
  observe: model.py:observe
  parameters:
    gravity: {mean: 9, sd: 1}
initial: {mean: [1.2, 0], covariance: 0.1}
model_noise: {structure: multiple, matrix: [0, 1], start: 0.1}
observation_noise: {start: 0.01}
