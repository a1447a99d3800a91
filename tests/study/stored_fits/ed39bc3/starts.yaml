# Several starts, which find two maxima that are mirror images.
observations: {path: series.csv, time: t, columns: [mirror], rows: 40}
model:
  step: model.py:mirrored
  parameters:
    root: {mean: 0.5, estimate: true, low: -3, high: 3}
initial: {mean: [2], covariance: 1}
model_noise: {structure: multiple, start: 0.5, matrix: [[2]]}
observation_noise: {start: 0.1, fixed: true}
members: 8
starts: 4
