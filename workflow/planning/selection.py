"""Files, settings and sizes of model selection. A job on two-scale nature is one replicate."""

from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import expand

from planning.paths import batches, unbatch
from planning.plan import COEFFICIENTS, Plan, Settings, most_terms, pick
from planning.resources import Wildcards, Work

SELECTION_PART = "results/selection/parts/{part}_r{{replicate}}.parquet"
TWIN_PART = "results/selection/parts/{part}_{{truth}}_r{{replicates}}.parquet"
PRUNING_PART = "results/selection/parts/{part}_pruning_r{{replicates}}.parquet"
UNBROKEN_PART = "results/selection/parts/{part}_unbroken_{{scheme}}_r{{replicates}}.parquet"

UNBROKEN = ["local_ar1", "stencil"]  # these have to show that they last a whole free run
SIDE_BY_SIDE = 8  # replicates in such a job: as many as the model advances for the price of one
STENCILS = {"stencil", "stencil_sloped"}
LIMIT_OVER_USUAL_PASSES = 10  # max_passes is a safeguard, which few candidates come near


class Selection(Plan):
    def data(self, pattern: str) -> str:
        """NATURE or OBSERVATIONS over the fitted and the held-out window, for every replicate."""
        replicates = f"0-{self.config['selection']['replicates'] - 1}"
        return self.standard_data(pattern, "two_scale", cycles=self._cycles, replicates=replicates)

    def replicate_files(self, pattern: str) -> list[str]:
        return expand(pattern, replicate=range(self.config["selection"]["replicates"]))

    def twin_files(self, pattern: str) -> list[str]:
        twins = self.config["selection"]["twins"]
        replicates = batches(twins["replicates"], twins["replicates_per_job"])
        return expand(pattern, truth=twins["truths"], replicates=replicates)

    def fit_settings(self, **more: Any) -> Settings:
        keys = "candidates", "prior_mean", "prior_sd", "start", "stopping"
        shared = self.config["filter"] | pick(self.config["selection"], *keys)
        return self.settings(model=self.model_settings(), **shared | self._stencil() | more)

    def pruning_files(self, pattern: str) -> list[str]:
        if not self._stencil():
            return []
        twins = self.config["selection"]["stencil"]["pruning"]
        return expand(pattern, replicates=batches(twins["replicates"], twins["replicates_per_job"]))

    def pruning_settings(self, wildcards: Wildcards) -> Settings:
        stencil = self.config["selection"]["stencil"]
        twin = pick(stencil["pruning"], "terms", "coefficients", "Q")
        return self.fit_settings(
            candidates=["stencil"],
            stencil=stencil | {"pruning": twin},
            truth="stencil",
            spin_up=self.config["nature"]["spin_up"],
            replicates=unbatch(wildcards["replicates"]),
        )

    def twin_settings(self, wildcards: Wildcards) -> Settings:
        selection, truth = self.config["selection"], wildcards["truth"]
        if truth not in selection["candidates"]:
            raise WorkflowError(
                f"selection.twins.truths has {truth}, which selection.candidates lacks. "
                "Add it there, or drop it here."
            )
        return self.fit_settings(
            candidates=[name for name in selection["candidates"] if name not in STENCILS],
            stencil=None,
            truth=truth,
            noise=selection["twins"]["noise"][truth],
            coefficients=selection["twins"]["coefficients"],
            spin_up=self.config["nature"]["spin_up"],
            replicates=unbatch(wildcards["replicates"]),
        )

    def climate_files(self, part: str, *, first: bool = False) -> list[str]:
        """One part of all free runs, or the files that hold it for the `first` replicate."""
        selection, count = self.config["selection"], 1 if first else None
        every = batches(selection["replicates"], SIDE_BY_SIDE)
        schemes = [name for name in UNBROKEN if name in selection["candidates"]]
        shared = self.replicate_files(SELECTION_PART.format(part=part))[:count]
        unbroken = UNBROKEN_PART.format(part=part)
        return shared + expand(unbroken, scheme=schemes, replicates=every[:count])

    def batch_estimates(self, wildcards: Wildcards) -> list[str]:
        pattern = SELECTION_PART.format(part="estimates")
        return expand(pattern, replicate=unbatch(wildcards["replicates"]))

    def free_run_settings(self, wildcards: Wildcards) -> Settings:
        return self._climate_settings(replicate=int(wildcards["replicate"]), unbroken=UNBROKEN)

    def unbroken_settings(self, wildcards: Wildcards) -> Settings:
        replicates = unbatch(wildcards["replicates"])
        return self._climate_settings(scheme=wildcards["scheme"], replicates=replicates)

    def _climate_settings(self, **more: Any) -> Settings:
        return self.settings(
            **more,
            model=self.model_settings(),
            prior_mean=self.config["selection"]["prior_mean"],
            spin_up=self.config["nature"]["spin_up"],
            autocorrelation=self.config["selection"]["autocorrelation"],
            **pick(self.config["climate"], "cycles", "limit"),
            **self._stencil(),
        )

    def weather_settings(self, wildcards: Wildcards) -> Settings:
        selection = self.config["selection"]
        if selection["forecasts"]["leads"] > selection["heldout"]:
            raise WorkflowError(
                "selection.forecasts.leads reaches past the held-out window. "
                "Lower it, or raise selection.heldout."
            )
        return self.settings(
            model=self.model_settings(),
            replicate=int(wildcards["replicate"]),
            **pick(self.config["filter"], "cycles", "members"),
            **pick(selection, "prior_mean", "prior_sd"),
            **pick(self.config["climate"], "limit"),
            **selection["forecasts"],
            **self._stencil(),
        )

    def fit_work(self, wildcards: Wildcards) -> Work:
        selection = self.config["selection"]
        fits = len(selection["candidates"]) * len(unbatch(wildcards.get("replicates", "0-0")))
        return {
            "cycles": self._cycles,
            "members": self._stencil().get("stencil", self.config["filter"])["members"],
            "variables": self._variables + self._terms,
            "passes": fits * selection["stopping"]["max_passes"] // LIMIT_OVER_USUAL_PASSES,
        }

    def free_run_work(self, wildcards: Wildcards) -> Work:
        return {
            "cycles": self.config["climate"]["cycles"],
            "variables": self._variables,
            "passes": len(self.config["selection"]["candidates"]) + 2,  # and the references
        }

    def unbroken_work(self, wildcards: Wildcards) -> Work:
        variables = self.config["nature"]["size"] * len(unbatch(wildcards["replicates"]))
        return {"cycles": self.config["climate"]["cycles"], "variables": variables, "passes": 2}

    def _stencil(self) -> Settings:
        """Its settings, if a candidate needs them."""
        selection = self.config["selection"]
        if not STENCILS & set(selection["candidates"]):
            return {}
        if "stencil" not in selection:
            raise WorkflowError(
                "selection.candidates has a stencil, but selection.stencil is missing. Copy that "
                "section from the config.yaml that `enkfit init` writes."
            )
        return {
            "stencil": pick(selection["stencil"], "library", "centre", "scale", "width", "members")
        }

    @property
    def _terms(self) -> int:
        return most_terms(stencil["stencil"]["library"]) if (stencil := self._stencil()) else 0

    @property
    def _cycles(self) -> int:
        return self.config["filter"]["cycles"] + self.config["selection"]["heldout"]

    @property
    def _variables(self) -> int:
        """The largest candidate has an AR(1) process at each site."""
        return 2 * self.config["nature"]["size"] + COEFFICIENTS
