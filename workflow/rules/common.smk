# What every stage can rely on: the shared functions, a checked config and the default target.

from pathlib import Path

WORKFLOW = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent

# A stage appends the files that a plain `snakemake` should make.
DEFAULT_TARGETS = []

# For each rule's `conda:`, which lint asks for. Nothing here needs conda to be installed.
ENVIRONMENT = str(WORKFLOW / "environment.yaml")


# Lint keeps functions and rules in separate files. These only define, so their order is free.
for functions in sorted(WORKFLOW.glob("rules/functions/*.smk")):

    include: functions


check_config(config, WORKFLOW / "schemas")


wildcard_constraints:
    system="additive|walk|two_scale",
    cycles=r"[1-9]\d*",
    members=r"[1-9]\d*",
    alpha_r=r"\d+\.\d+|[\d.]+e[+-]\d+",
    replicates=r"\d+-\d+",
    starts=r"\d+-\d+",
