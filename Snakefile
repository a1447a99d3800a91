# Pulido et al. (arXiv:1709.07328), from nature runs to scorecard. Each stage is in workflow/rules/.

from snakemake.utils import min_version

min_version("9.27")


configfile: "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


for stage in sorted(WORKFLOW.glob("rules/*.smk")):
    if stage.name != "common.smk":

        include: stage


onstart:
    # The usual 100 jobs a second spare a cluster's queue. Locally the limit costs minutes of CPU,
    # since each finished job leaves a timer that wakes the scheduler every second from then on.
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if workflow.local_exec and limiter and limiter.max_jobs >= 100 * limiter.timespan:
        workflow.scheduler.job_rate_limiter = None


rule all:
    """Everything in the default run."""
    default_target: True
    input:
        DEFAULT_TARGETS,
