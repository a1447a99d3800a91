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
selection:
  candidates: [additive, shared_walk, local_ar1, stencil]
  replicates: 1
  heldout: 10
  stopping: {max_passes: 4}
  forecasts: {every: 3, leads: 3}
  autocorrelation: {cycles: 200, lags: 3}
  twins: {truths: [local_ar1], replicates: 1}
  stencil:
    library: {radius: 1, degree: 1, own_degree: 2}
    members: 24
    pruning: {replicates: 1, terms: [[], [0], [1]], coefficients: [-4.5, -5.0, 1.0]}
brajard:
  model: {size: 8}
  truth: {spin_up: 20}
  cycles: 20
  replicates: 1
  library: {radius: 1, degree: 1, own_degree: 2}
  members: 24
  stopping: {max_passes: 4}
  forecasts: {count: 3, leads: 40}
  climate: 200
accuracy:
  intervals: {replicates: 1}
  searches: {replicates: 1, seeds: 2, plain_iterations: 6}
  gradient: {max_passes: 4}
  nr: {max_passes: 10}
scaling:
  threads: 1
  ring: {spin_up: 20}
  gradient: {size: 48, cycles: 10, max_passes: 2}
  em: {size: 48, cycles: 10, max_passes: 2}
  cost: {size: 48, cycles: 2, passes: 1}
  online: {cycles: 100, horizon: 20}
  localization:
    tapers: {size: 24, cycles: 5, members: [10], half_widths: [2.0, 4.0]}
    large: {size: 24, cycles: 5, twins: 2}
    small: {size: 24, cycles: 5, q: [0.3], twins: 2, replicates: 2}
    coefficients: {size: 24, cycles: 5}
    grid: {sides: [8, 10], cycles: 3}
studies:
  sweep: {rows: [30], members: [10]}
