# One climate model's response to quadrupled CO2. The target `energy_balance` makes the file, and
# fits each of its runs in turn. Capacities are in W yr/m²/K, and the kappas in W/m²/K.
observations:
  path: ../../results/energy_balance/runs.parquet
  time: year
  columns: [tas, rndt]
  where: {run: HadGEM3-GC31-LL r1i1p1f3}
model:
  step: model.py:step
  observe: model.py:observe
  variables: [F, T1, T2, T3]
  parameters:
    gamma: {mean: 8, estimate: true, low: 0.5, high: 50}
    C1: {mean: 4, estimate: true, low: 0.1}
    C2: {mean: 15, estimate: true, low: 0.1, high: 500}
    C3: {mean: 130, estimate: true, low: 0.1, high: 500}
    kappa1: {mean: 1, estimate: true, low: 0}
    kappa2: {mean: 2, estimate: true, low: 0, high: 20}
    kappa3: {mean: 0.6, estimate: true, low: 0, high: 20}
    epsilon: {mean: 0.8, estimate: true, low: 0}
    sigma_eta: {mean: 1, estimate: true, low: 0}
    sigma_xi: {mean: 0.5, estimate: true, low: 0}
    sensitivity: {mean: 4, estimate: true, low: 0}
initial: {function: model.py:initial}
model_noise: {function: model.py:Q}
observation_noise: {start: 0, fixed: true}
members: 10  # the model is linear, so more would change nothing
starts: 5
tolerance: 0.005
max_passes: 100
