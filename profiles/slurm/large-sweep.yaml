# A sweep for a cluster: 135 cells of 30 replicates, in 2,025 jobs. docs/guides/cluster.md gives its cost.
#   snakemake sweeps --profile profiles/slurm --configfile profiles/slurm/large-sweep.yaml
sweep:
  cycles: [100, 500, 1000]
  members: [20, 50, 100, 200, 500]
  alpha_r: [0.1, 0.5, 1.0]
  methods: [em, nr, gradient]
  replicates: 30
  replicates_per_job: 2
  structure: full  # 36 numbers, so each search gets more filter runs than in config.yaml
  em: {max_passes: 50}
  nr: {max_passes: 1000}
  gradient: {max_passes: 100}
