# Pulido et al. (arXiv:1709.07328), from nature runs to scorecard. Each stage is in workflow/rules/.

from snakemake.utils import min_version

min_version("9.27")


configfile: "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


for stage in sorted(WORKFLOW.glob("rules/*.smk")):
    if stage.name != "common.smk":

        include: stage


rule all:
    """Everything in the default run."""
    default_target: True
    input:
        DEFAULT_TARGETS,
