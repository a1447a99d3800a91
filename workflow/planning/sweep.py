"""A sweep's job is one method in one cell, for a batch of replicates."""

from snakemake.io import expand

from planning.paths import batches
from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work

SWEEP_CELL = "{method}/K{cycles}_Ne{members}_R{alpha_r}_r{replicates}"


class Sweep(Plan):
    def cell_files(self, pattern: str) -> list[str]:
        sweep = self.config["sweep"]
        return expand(
            pattern,
            method=sweep["methods"],
            replicates=batches(sweep["replicates"], sweep["replicates_per_job"]),
            **pick(sweep, "cycles", "members", "alpha_r"),
        )

    def cell_settings(self, wildcards: Wildcards) -> Settings:
        # None of the lists is here, so that a longer list leaves the finished cells alone.
        return self.settings(
            model=self.model_settings(),
            method=wildcards["method"],
            cycles=int(wildcards["cycles"]),
            members=int(wildcards["members"]),
            alpha_r=float(wildcards["alpha_r"]),
            options=self.config["sweep"][wildcards["method"]],
            **pick(self.config["nature"]["additive"], "alpha_q", "forcing"),
            **pick(self.config["sweep"], "structure", "start"),
        )

    def cell_work(self, wildcards: Wildcards) -> Work:
        return self.filter_work(wildcards, self.config["sweep"][wildcards["method"]]["max_passes"])
