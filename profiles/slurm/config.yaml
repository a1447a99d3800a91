# snakemake --profile profiles/slurm. docs/guides/cluster.md explains each choice.
executor: slurm
jobs: 200  # queued or running at once
local-cores: 2  # for the trivial rules, which run where Snakemake does
retries: 2  # each with twice the memory and time, and from the last checkpoint
keep-going: true  # one failed job does not hold back the others
latency-wait: 60  # seconds for a file to show on a shared file system

# Each rule works out its own memory and time. Where to run is yours to say:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

# The rest keeps Snakemake from waiting for ever on a job whose end it cannot see.
__use_yte__: true  # Snakemake runs this Python
__definitions__:
  - |
    def status_command():
        """squeue sees only one cluster, and sacct nothing on a site without accounting."""
        import subprocess
        import snakemake_executor_plugin_slurm as plugin

        probe = ["sacct", "-X", "--clusters", "all", "--name", "enkfit-probe"]
        try:
            subprocess.run(probe, capture_output=True, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            return "squeue"

        # sacct says "CANCELLED by 1234", which the plugin (2.8) takes for a running job.
        query = getattr(plugin, "query_job_status", None)

        async def first_words(*arguments, **options):
            states, seconds = await query(*arguments, **options)
            return states and {job: text.split(" ")[0] for job, text in states.items()}, seconds

        plugin.query_job_status = first_words
        return "sacct"
slurm-status-command: ?status_command()
