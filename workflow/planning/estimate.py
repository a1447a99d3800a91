"""Files, settings and sizes of the paper's experiments."""

from typing import Any

from snakemake.io import expand

from planning.paths import OBSERVATIONS, SHOWN, batches, unbatch
from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work

SYSTEM_OF = {"noise": "additive", "parameters": "walk", "identification": "two_scale"}
METHODS = ("em", "nr")


class Experiments(Plan):
    def fit_files(self, pattern: str, experiment: str, replicates: str) -> list[str]:
        """TRACE or INITIAL of every fit in one experiment."""
        section = self.config[experiment]
        cycles, members = self.config["filter"]["cycles"], self.config["filter"]["members"]
        sizes, starts = {method: {(cycles, members)} for method in METHODS}, ["0-0"]
        if experiment == "noise":
            windows = {(window, members) for window in section["windows"]}
            sizes = {"em": windows | {(cycles, section["large_ensemble"])}, "nr": windows}
        if experiment == "identification" and replicates == SHOWN:
            starts = batches(section["starts"], section["starts_per_job"])
        fixed = {"experiment": experiment, "replicates": replicates}
        return [
            pattern.format(method=method, cycles=cycles, members=members, starts=batch, **fixed)
            for method in sizes
            for cycles, members in sorted(sizes[method])
            for batch in starts
        ]

    def all_replicates(self, pattern: str, key: str, **wildcards: Any) -> list[str]:
        """The file behind a figure, and that of the others in scorecard.replicates.`key`."""
        count = self.config["scorecard"]["replicates"][key]
        return expand(pattern, replicates=[SHOWN, *batches(count, count, first=1)], **wildcards)

    def fit_observations(self, wildcards: Wildcards) -> str:
        system = SYSTEM_OF[wildcards["experiment"]]
        return self.standard_data(OBSERVATIONS, system, **pick(wildcards, "cycles", "replicates"))

    def first_guess(self, experiment: str, method: str) -> Settings:
        section, nature = self.config[experiment], self.config["nature"]
        if experiment == "noise":
            return pick(section, "start") | pick(nature["additive"], "forcing")
        guess = pick(section, "prior_mean", "prior_sd", "start_walks")
        if method == "nr":
            guess["scaling"] = section["scaling"]
        if experiment == "parameters":
            guess["walk_per"] = nature["walk"]["walk_per"]
            if method == "em":
                guess["start_q"] = section["start_q"]
        return guess

    def fit_settings(self, wildcards: Wildcards) -> Settings:
        experiment, method = wildcards["experiment"], wildcards["method"]
        return self.settings(
            experiment=experiment,
            method=method,
            model=self.model_settings(),
            alpha_r=self.config["filter"]["alpha_r"],
            cycles=int(wildcards["cycles"]),
            members=int(wildcards["members"]),
            starts=unbatch(wildcards["starts"]),
            guess=self.first_guess(experiment, method),
            stopping=self.config[experiment][method],
        )

    def fit_work(self, wildcards: Wildcards) -> Work:
        passes = self.config[wildcards["experiment"]][wildcards["method"]]["max_passes"]
        return self.filter_work(wildcards, passes * len(unbatch(wildcards["starts"])))

    def likelihood_work(self, wildcards: Wildcards) -> Work:
        grids = self.config["likelihood"]
        curves = len(grids["true_alpha_r"]) * grids["curve"]["points"]
        surface = grids["surface_q"]["points"] * grids["surface_r"]["points"]
        return self.filter_work(wildcards, curves + surface)

    def sensitivity_work(self, wildcards: Wildcards) -> Work:
        points = self.config["sensitivity"]["walk"]["points"]
        return self.filter_work(wildcards, len(METHODS) * points)
