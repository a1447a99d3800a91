"""Settings and sizes of the synthetic data, which any stage may ask for."""

from planning.paths import unbatch
from planning.plan import Plan, Settings
from planning.resources import Wildcards, Work


class Nature(Plan):
    def run_settings(self, wildcards: Wildcards) -> Settings:
        return self.settings(
            model=self.model_settings(),
            truth=self.truth_settings(wildcards["system"]),
            cycles=int(wildcards["cycles"]),
            replicates=unbatch(wildcards["replicates"]),
        )

    def run_work(self, wildcards: Wildcards) -> Work:
        nature = self.config["nature"]
        return {
            "cycles": int(wildcards["cycles"]) + nature["spin_up"],
            "variables": nature["size"] * (1 + nature[wildcards["system"]].get("fast", 0)),
            "passes": len(unbatch(wildcards["replicates"])),
        }
