# The paper's experiments at full size. docs/reference/configuration.md explains how to override them.

seed: 0  # master seed: every random number follows from it and from the identity of its job

nature:  # the true systems
  size: 8  # N, the number of (slow) variables
  dt: 0.001  # RK4 step
  interval: 0.05  # time between observations: one cycle
  spin_up: 400  # cycles discarded before cycle 0
  additive:  # section 4.1: constant forcing, and noise added to the state
    forcing: 17.0  # F
    alpha_q: 1.0  # the true Q is this times I, per cycle
  walk:  # section 4.2: a quadratic parameterization whose coefficients walk
    coefficients: [17.0, -1.15, 0.04]  # a0, a1, a2 at cycle 0
    walks: [0.5, 0.05, 0.002]  # standard deviations σ0, σ1, σ2
    walk_per: time  # time: σ is per √(unit time); cycle: σ is per cycle
  two_scale:  # section 4.3
    fast: 32  # fast variables for each slow one
    forcing: 18.0  # F
    h: 1.0  # coupling
    b: 10.0  # ratio of amplitudes
    c: 10.0  # ratio of time scales

filter:  # shared by figures 2 to 9, where an experiment does not vary them
  cycles: 500  # K, the length of the window
  members: 50  # Ne
  alpha_r: 0.5  # the true R is this times I

likelihood:  # figure 2
  true_alpha_r: [0.1, 0.5, 1.0]  # one curve against αQ for each
  curve: {low: 0.2, high: 3.0, points: 29}  # αQ along the curves
  surface_q: {low: 0.4, high: 2.0, points: 17}  # αQ across the surface
  surface_r: {low: 0.2, high: 1.0, points: 17}  # αR across the surface

noise:  # figures 3 to 5: the full Q
  windows: [100, 500, 1000]  # values of K
  large_ensemble: 500  # Ne of one more EM run, over filter.cycles
  start: 0.5  # the first guess of Q is this times I
  em: {max_passes: 50, tolerance: 0}  # max_passes counts filter runs, one an iteration; tolerance 0 never stops early
  nr: {max_passes: 1000, tolerance: 0.05}  # one filter run a trial; the tolerance is in log-likelihood

parameters:  # figure 6: coefficients and their walks, in a twin experiment
  prior_mean: [16.0, -1.0, 0.03]  # first guess of a0, a1, a2
  prior_sd: [1.0, 0.1, 0.01]  # its uncertainty
  start_walks: [1.0, 0.1, 0.004]  # first guess of σ, in the units of nature.walk.walk_per
  start_q: 0.1  # EM's first guess of the state's Q is this times I, per cycle; NR keeps it zero
  scaling: [1, 10, 100]  # the paper's S: NR searches over S σ
  em: {max_passes: 100, tolerance: 0}  # on the full Q of the augmented state
  nr: {max_passes: 200, tolerance: 0.01}  # on the three σ

identification:  # figure 7: the one-scale model fitted to two-scale nature
  starts: 20  # random first guesses, the same for EM and NR
  starts_per_job: 10  # changes no result
  prior_mean: {low: [15.0, -1.5, 0.02], high: [20.0, -0.8, 0.07]}  # a is drawn uniformly from here
  prior_sd: [1.0, 0.1, 0.01]  # uncertainty of the drawn a
  start_walks: {low: [0.2, 0.02, 0.002], high: [1.2, 0.15, 0.015]}  # so is σ, per cycle
  scaling: [1, 10, 100]  # the paper's S: NR searches over S σ
  em: {max_passes: 80, tolerance: 0}  # on the three σ and the initial distribution
  nr: {max_passes: 200, tolerance: 0.01}  # on the three σ

sensitivity:  # figure 8
  walk: {low: 0.1, high: 1.5, points: 29}  # values of σ0, per cycle

climate:  # figure 9
  cycles: 1000000  # length of each free run
  limit: 4.0  # the constrained walk stays within this many σ of its mean

sweep:  # every combination of the four lists, on the system of section 4.1
  cycles: [100, 500, 1000]  # K
  members: [20, 50, 100]  # Ne
  alpha_r: [0.1, 0.5, 1.0]  # true αR
  methods: [em, nr, gradient]  # each has its options below
  replicates: 5  # independent data sets in each cell
  replicates_per_job: 5  # changes no result
  structure: diagonal  # of the estimated Q: scalar, diagonal or full
  start: 0.5  # the first guess of Q is this times I
  em: {sampling: random, max_passes: 20, tolerance: 0}  # as in the paper
  nr: {sampling: random, max_passes: 500, tolerance: 0.05}  # as in the paper
  gradient: {sampling: exact, max_passes: 50, tolerance: 0.05}  # enkfit's default method

scorecard:
  replicates:  # independent data sets behind each interval; the first is the one in the figures
    likelihood: 5  # figure 2
    noise: 5  # figures 3 to 5
    parameters: 8  # figure 6
    identification: 8  # figures 7 and 8; all but the first have one start
  trials: 200  # runs behind each piece of evidence on how to read the paper

accuracy:  # enkfit's methods on the paper's experiments, whose sections above describe them
  intervals:  # bias and coverage on section 4.1
    replicates: 50  # independent data sets
    replicates_per_job: 25  # changes no result
  searches:  # the filter runs that each method needs, on sections 4.1 to 4.3
    replicates: 3  # independent data sets
    far: 10.0  # gradient also starts this many times too small and too large
    seeds: 20  # filter seeds behind the likelihood's sd
    plain_iterations: 100  # of the EM that accelerated EM must catch up with
  gradient: {max_passes: 100, tolerance: 0.0001}  # the tolerance is in log-likelihood, and is fit's default
  nr: {max_passes: 3000, tolerance: 0.001}  # NEWUOA with exact sampling: the optimum to reach

selection:  # which parameterization best explains two-scale nature; `filter` gives K, Ne and αR
  candidates: [degree0, degree1, additive, degree3, shared_walk, shared_ar1, local_ar1, stencil]  # or stencil_sloped
  replicates: 5  # independent data sets
  heldout: 500  # cycles after the fitted window, on which each fit is tested
  prior_mean: [18.0, 0.0, 0.0, 0.0]  # of a0 to a3: the forcing alone, with no subgrid term
  prior_sd: [2.0, 1.0, 0.05, 0.003]  # wide enough for each term to rival the forcing
  start:  # first guess of each kind of noise, per cycle
    additive: {Q: 0.01}  # also for the other degrees
    shared_walk: {walk: [0.5, 0.05, 0.005]}  # of a0, a1, a2
    shared_ar1: {amplitude: [1.0, 0.1, 0.01], memory: [0.3, 0.3, 0.3]}  # of a0, a1, a2
    local_ar1: {amplitude: [1.0], memory: [0.3]}  # of a0
  stopping: {max_passes: 300, tolerance: 0.01}  # of the method gradient; the tolerance is in log-likelihood
  forecasts: {every: 10, leads: 30}  # cycles between forecasts in the held-out window, and their length
  autocorrelation: {cycles: 100000, lags: 40}  # how much of a free run it is taken from, and how far
  twins:  # the same selection, where the truth is a candidate
    truths: [additive, shared_walk, shared_ar1, local_ar1]  # each must be among the candidates
    replicates: 10  # data sets for each truth
    replicates_per_job: 5  # changes no result
    coefficients: [17.0, -1.2, 0.046]  # the true a0, a1, a2
    noise:  # the true noise, per cycle
      additive: {Q: 0.02}  # about as strong as the subgrid residual
      shared_walk: {walk: [0.11, 0.011, 0.00045]}  # section 4.2's, which stay finite unclipped
      shared_ar1: {amplitude: [1.4, 0.15, 0.015], memory: [0.5, 0.5, 0.5]}  # about as fitted to nature
      local_ar1: {amplitude: [1.7], memory: [0.5]}  # those of the subgrid residual
  stencil:  # the candidate whose terms also see the neighbours, and are chosen by the evidence
    library: {radius: 3, degree: 2, own_degree: 4}  # the most that it may use
    centre: 3.5  # the terms are in z = (X − centre) / scale: about the observations' mean
    scale: 4.5  # and their sd
    width: 2.0  # of the first prior: about what each term may add to the tendency
    members: 100  # in place of filter.members, since the filter tracks every coefficient
    pruning:  # a twin whose truth has a few of the library's terms
      replicates: 10  # data sets
      replicates_per_job: 5  # changes no result
      terms: [[], [0], [0, 0], [-1, 1], [2]]  # by their offsets: [-1, 1] is z(n−1) z(n+1)
      coefficients: [-4.5, -5.0, 1.0, 1.0, -1.0]  # one for each, added to the forcing prior_mean[0]
      Q: 0.005  # per cycle; about as fitted to nature

brajard:  # the set-up of Brajard et al. (2021); only the target `brajard` runs it
  model: {size: 36, dt: 0.01, interval: 0.05}  # the slow variables alone, their RK4 step, and a cycle
  truth: {fast: 10, forcing: 10.0, h: 1.0, b: 10.0, c: 10.0, dt: 0.005, spin_up: 400}  # as nature.two_scale
  alpha_r: 0.01  # every slow variable is observed with an sd of 0.1
  cycles: 500  # from which the closure is learnt
  replicates: 5  # independent data sets
  library: {radius: 2, degree: 2, own_degree: 4}  # the most that the closure may use
  width: 1.0  # of the first prior
  members: 150  # Ne
  start: 0.001  # the first guess of Q is this times I
  stopping: {max_passes: 50, tolerance: 0.01}  # of the method gradient; the tolerance is in log-likelihood
  forecasts: {count: 500, every: 20, leads: 100}  # from later true states; the last two are in cycles
  climate: 20000  # cycles of the free run that gives a model's variance

downloads:  # public data. Give `path`, a copy that you have, and nothing is fetched
  cmip6_runs:
    url: https://raw.githubusercontent.com/chrisroadmap/fair-calibrate/ed6e75a39f9c8cd56359b0bd0fd88a3f57eba872/output/fair-2.1.0/v1.0/calibrations/4xCO2_cmip6.csv
    sha256: 3b8ac01c966b4c798b8a260bd2f494d4eb515790f4e7dc80c10406e483113a15  # null accepts any file
    path: null
  cmip6_fits:
    url: https://raw.githubusercontent.com/chrisroadmap/fair-calibrate/ed6e75a39f9c8cd56359b0bd0fd88a3f57eba872/output/fair-2.1.0/v1.0/calibrations/4xCO2_cummins_ebm3_cmip6.csv
    sha256: aff935fa3108a7c022f7f4ae1445033fd7fd117bbd709c67cc5223e4a712ce0d
    path: null
  enso_indices:
    url: https://raw.githubusercontent.com/senclimate/XRO/d8527a893ead86c656547617050514cf864a1ad2/data/XRO_indices_oras5.nc
    sha256: 3d0fc489a3286aea6c2c411a800bf3f684939c1cc455cddf0b65b652a7a589e9
    path: null

energy_balance:  # the three-box model on CMIP6 runs; only the target `energy_balance` runs it
  study: examples/energy_balance/study.yaml  # the first guesses, the bounds and the starts
  jobs: 16  # among which the runs are shared; changes no result

enso:  # the recharge oscillator on Niño 3.4 and warm water volume; only the target `enso` runs it
  studies:  # the candidates
    - examples/enso/constant_additive.yaml
    - examples/enso/constant_state.yaml
    - examples/enso/seasonal_additive.yaml
    - examples/enso/seasonal_state.yaml
    - examples/enso/seasonal_red.yaml
  last_year: 2011  # of the fits; the forecasts start from every later month
  leads: 18  # months
  members: 500  # of the forecasts

scaling:  # large states and long windows; only the target `scaling` runs these
  threads: 2  # of the two fits below, if --cores allows
  ring:  # a Lorenz-96 ring with a tridiagonal periodic Q, and its localized filter
    forcing: 8.0  # F
    dt: 0.01  # RK4 step
    interval: 0.05  # one cycle
    spin_up: 400  # cycles discarded before cycle 0
    bands: [0.3, 0.09]  # the true Q on its diagonal and beside it, per cycle
    start: 0.6  # the first guess of Q is this times I
    alpha_r: 0.5  # the true R is this times I
    members: 20  # Ne
    half_width: 4.0  # of the Gaspari-Cohn taper, in grid points
  gradient: {size: 1000, cycles: 500, max_passes: 20, tolerance: 1.0}  # the tolerance is in log-likelihood
  em: {size: 100, cycles: 500, max_passes: 30, tolerance: 0.1}  # accelerated EM, on a smaller ring
  cost: {size: 1000, cycles: 50, passes: 2}  # measured here, then at ten times the size and cycles
  online:  # on the system of section 4.1, with a scalar Q
    cycles: 100000  # K; the changing Q doubles half-way
    horizon: 2000  # cycles over which it forgets when Q changes
  localization:  # the localized filter's bias, its correction, and models beyond the plain ring
    stopping: {max_passes: 30, tolerance: 0.1}  # of each fit below; all start from twice the true Q
    tapers:  # the bias of a scalar Q, for every combination, on one data set of the ring above
      {size: 200, cycles: 200, q: 0.05, members: [10, 20, 40], half_widths: [2.0, 4.0, 8.0]}
    large: {size: 1000, cycles: 500, twins: 8}  # the bootstrap, on the ring with its two bands
    small:  # the bootstrap's bias and coverage, on many data sets for each scalar Q
      {size: 150, cycles: 200, q: [0.3, 0.05], twins: 12, replicates: 20, replicates_per_job: 5}
    coefficients:  # those of section 4.2, shared by all sites: walking, and then constant
      {size: 400, cycles: 500}
    grid:  # a tracer on a periodic square, observed at every other point in both directions
      sides: [32, 64, 128]
      cycles: 100
      q: 0.05  # the true Q is this times I, per cycle
      alpha_r: 0.05  # the true R is this times I
      members: 20
      half_width: 2.0

studies:  # your own models and observations
  files: [examples/nile/study.yaml]  # each is fitted as `enkfit fit` would, and its model is executed
  sweep:  # every combination, for each study; an empty list keeps the study's own value
    rows: []  # K: how many rows, from the first
    members: []  # Ne
    methods: []  # any of em, nr, gradient, online
    replicates: 1  # filter seeds in each cell; with 1 and three empty lists there is no sweep
    replicates_per_job: 5  # changes no result
