# First build the program:  gfortran -O2 -o advance advance.f90
observations: {path: observations.csv, time: t}
model:
  command: [./advance, "{input}", "{output}", "{dt}", "{members}", "{p.a0}"]
  chunk: 15
  timeout: 60
  parameters:
    a0: {mean: 7, sd: 1}  # the forcing
members: 30
