# Constant growth, with additive noise. The target `enso` fetches the file.
observations: {path: ../../results/downloads/enso_indices.nc, time: time, columns: [Nino34, WWV]}
model:
  tendency: model.py:tendency
  dt: 1
  variables: [T, h]
  parameters:
    R0: {mean: -0.1, estimate: true}
    F1: {mean: 0.02, estimate: true}
    F2: {mean: 1, estimate: true}
    epsilon: {mean: 0.01, estimate: true}
    gust: {mean: 0, amplitude: 1, memory: 0, fixed: true}  # drawn anew each month
    sigma: {mean: 0.2, estimate: true, low: 0}
initial: {mean: [0, 0], covariance: [1, 50]}
model_noise: {structure: multiple, matrix: [0, 1], start: 2}  # on h; T has the gust
observation_noise: {start: [0.01, 0.5]}
