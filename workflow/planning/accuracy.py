"""Files, settings and sizes of the checks on enkfit's own methods."""

from typing import Any

from snakemake.io import expand

from planning.estimate import Experiments
from planning.paths import batches
from planning.plan import Settings, pick
from planning.resources import Wildcards, Work

INTERVAL_FITS = 3  # a full Q, a diagonal Q, and a diagonal Q with R


class Accuracy(Experiments):
    def searched_data(self, pattern: str, system: str) -> str:
        """NATURE or OBSERVATIONS of the replicates on which the searches are compared."""
        count = self.config["accuracy"]["searches"]["replicates"]
        return self.standard_data(pattern, system, replicates=f"0-{count - 1}")

    def interval_files(self, pattern: str) -> list[str]:
        intervals = self.config["accuracy"]["intervals"]
        replicates = batches(intervals["replicates"], intervals["replicates_per_job"])
        return expand(pattern, replicates=replicates)

    def filter_settings(self, **more: Any) -> Settings:
        members = self.config["filter"]["members"]
        return self.settings(model=self.model_settings(), members=members, **more)

    def search_settings(self, wildcards: Wildcards) -> Settings:
        accuracy, experiment = self.config["accuracy"], wildcards["experiment"]
        if experiment == "parameters":
            own = pick(accuracy["searches"], "plain_iterations")
        else:
            own = pick(accuracy, "gradient", "nr") | pick(accuracy["searches"], "far")
        if experiment == "noise":
            own |= pick(self.config["nature"]["additive"], "alpha_q")
        guess = self.first_guess(experiment, "em")
        return self.filter_settings(experiment=experiment, guess=guess, **own)

    def interval_work(self, wildcards: Wildcards) -> Work:
        searches = INTERVAL_FITS * self.config["accuracy"]["gradient"]["max_passes"]
        return self.filter_work(wildcards, searches)

    def search_work(self, wildcards: Wildcards) -> Work:
        accuracy = self.config["accuracy"]
        passes = accuracy["searches"]["replicates"] * accuracy["nr"]["max_passes"]
        return self.config["filter"] | {"passes": passes}
