# A parameter that walks, and a variance that ends at zero with a note.
observations: {path: series.csv, time: t, columns: [walk], rows: 40}
model:
  step: model.py:pushed
  parameters:
    push: {mean: 0, sd: 1, walk: 0.3}
initial: {mean: [0], covariance: 1}
model_noise: {start: 0.1}
observation_noise: {start: 0.5, fixed: true}
members: 8
