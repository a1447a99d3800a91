"""Settings and sizes of the long free runs."""

from planning.plan import COEFFICIENTS, Plan, Settings, pick
from planning.resources import Wildcards, Work


class Climate(Plan):
    def run_settings(self, wildcards: Wildcards) -> Settings:
        keys = ["cycles", "limit"] if wildcards["scheme"] == "walk" else ["cycles"]
        return self.settings(
            model=self.model_settings(),
            scheme=wildcards["scheme"],
            spin_up=self.config["nature"]["spin_up"],
            **pick(self.config["climate"], *keys),
        )

    def run_work(self, wildcards: Wildcards) -> Work:
        """Nature has no scheme. Its fast variables cost time, but are not kept."""
        nature = self.config["nature"]
        return {
            "cycles": self.config["climate"]["cycles"],
            "variables": nature["size"] + COEFFICIENTS,
            "passes": 1 if wildcards.get("scheme") else nature["two_scale"]["fast"],
        }
