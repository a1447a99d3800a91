# An AR(1) parameter, by the method `nr`.
observations: {path: series.csv, time: t, columns: [ar1], rows: 40}
model:
  step: model.py:pushed
  parameters:
    push: {mean: 0, sd: 1, amplitude: 1, memory: 0.5}
initial: {mean: [0], covariance: 1}
model_noise: {start: 0, fixed: true}
observation_noise: {start: 0.05, fixed: true}
members: 8
method: nr
