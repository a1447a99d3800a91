# What every stage can rely on: the shared names, a checked config and the default target.

import sys
from pathlib import Path

WORKFLOW = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent

# Snakemake hands its path on to scripts, so those of every stage find `support` too.
sys.path.extend([str(WORKFLOW), str(WORKFLOW / "scripts")])

from planning.config import check_config
from planning.nature import Nature
from planning.paths import CLIMATE, CLIMATE_SCHEMES, FIT, INITIAL, LIKELIHOOD, NATURE, OBSERVATIONS
from planning.paths import SENSITIVITY, SHOWN, SUMMARY, TRACE, batches, figure_files, unbatch
from planning.plan import Plan, pick
from planning.resources import memory_for, runtime_for
from planning.sources import Sources

# A stage appends the files that a plain `snakemake` should make.
DEFAULT_TARGETS = []

# For each rule's `conda:`, which lint asks for. Nothing here needs conda to be installed.
ENVIRONMENT = str(WORKFLOW / "environment.yaml")

settings = Plan(config).settings
model_settings = Plan(config).model_settings
truth_settings = Plan(config).truth_settings
standard_data = Plan(config).standard_data
nature_settings = Nature(config).run_settings
nature_work = Nature(config).run_work

SOURCES = Sources(WORKFLOW / "scripts")
imported_by = SOURCES.imported_by
logger.addFilter(SOURCES.hide)

# Snakemake tells OpenMP and BLAS how many threads a job has, but not numba. A prefix replaces
# Snakemake's strict mode, which is therefore repeated.
shell.prefix("set -euo pipefail; export NUMBA_NUM_THREADS=$OMP_NUM_THREADS; ")


# A user's stage may keep its functions here, where they see the names above.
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
