# Overrides that run every rule in seconds. The results mean nothing.
nature: {spin_up: 20}
filter: {cycles: 20, members: 24}
likelihood:
  true_alpha_r: [0.5]
  curve: {low: 0.5, high: 2.0, points: 4}
  surface_q: {points: 3}
  surface_r: {points: 3}
noise:
  windows: [20]
  large_ensemble: 24
  em: {max_passes: 3}
  nr: {max_passes: 80}
parameters:
  em: {max_passes: 3}
  nr: {max_passes: 10}
identification:
  starts: 2
  em: {max_passes: 3}
  nr: {max_passes: 10}
sensitivity:
  walk: {points: 3}
climate: {cycles: 200}
sweep:
  cycles: [20]
  members: [24]
  alpha_r: [0.5]
  replicates: 1
  em: {max_passes: 3}
  nr: {max_passes: 20}
  gradient: {max_passes: 5}
scorecard:
  replicates: {likelihood: 1, noise: 1, parameters: 1, identification: 1}
  trials: 3
