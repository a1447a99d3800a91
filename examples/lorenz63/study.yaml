# The twin experiment of Dreano et al. (2017). The truth has Q = 0.05 I for each step of 0.01.
observations: {path: observations.csv, time: t}
model:
  tendency: model.py:tendency
  dt: 0.01
  compiled: true
model_noise: {structure: full, start: 1}
observation_noise: {start: 2, fixed: true}
members: 100
