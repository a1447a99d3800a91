# snakemake --profile profiles/slurm. docs/guides/cluster.md explains each choice.
executor: slurm
jobs: 200  # queued or running at once
local-cores: 2  # for the trivial rules, which run where Snakemake does
retries: 2  # each with twice the memory and time, and from the last checkpoint
keep-going: true  # one failed job does not hold back the others
latency-wait: 60  # seconds for a file to show on a shared file system
slurm-status-command: squeue  # sacct never answers on a cluster without accounting

# Each rule works out its own memory and time. Where to run is yours to say:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
