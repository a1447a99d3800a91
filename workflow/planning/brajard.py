"""Settings and sizes of the set-up of Brajard et al. A job is one replicate."""

from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import expand

from planning.plan import Plan, Settings, most_terms
from planning.resources import Wildcards, Work

FITS = 8  # of two closures: the whole library, each radius, and a subset


class Brajard(Plan):
    def replicate_files(self, pattern: str) -> list[str]:
        return expand(pattern, replicate=range(self._section["replicates"]))

    def skill_settings(self, wildcards: Wildcards) -> Settings:
        own = {key: value for key, value in self._section.items() if key != "replicates"}
        return self.settings(**own, replicate=int(wildcards["replicate"]))

    def summary_settings(self, wildcards: Wildcards) -> Settings:
        return self.settings(interval=self._section["model"]["interval"])

    def skill_work(self, wildcards: Wildcards) -> Work:
        own = self._section
        return {
            "cycles": own["cycles"],
            "members": own["members"],
            "variables": own["model"]["size"] + most_terms(own["library"]),
            "passes": FITS * own["stopping"]["max_passes"] // 10,  # few fits come near the limit
        }

    @property
    def _section(self) -> Any:
        """Read only when a job needs it, so that a config without it serves other targets."""
        if "brajard" not in self.config:
            raise WorkflowError(
                "The config has no section `brajard`. Copy it from the config.yaml that "
                "`enkfit init` writes."
            )
        return self.config["brajard"]
