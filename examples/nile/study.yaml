# The Nile's annual flow at Aswan: a level that walks at random, seen through noise.
observations:
  path: flow.csv
  time: year
  columns: [volume]
model:
  step: model.py:step
initial: {diffuse: true}
model_noise: {structure: scalar, start: 1000}
observation_noise: {structure: scalar, start: 10000}
