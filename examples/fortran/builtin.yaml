# The same study with the built-in model, to check the program against.
observations: {path: observations.csv, time: t}
model:
  builtin: lorenz96
  dt: 0.01
  parameters:
    a0: {mean: 7, sd: 1}
members: 30
