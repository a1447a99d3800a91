"""Settings and sizes of the jobs on large states and long windows."""

from typing import Any

from snakemake.exceptions import WorkflowError

from planning.paths import batches, unbatch
from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work

LOCALIZED_COST = 2  # a localized pass costs more for each value than a global one
GROWTH = 10  # the cost job's larger cases have this many times the variables or the cycles
COST_CASES = 3  # the base and those two
ONLINE_PASSES = 20  # an allowance for two online passes and one batch fit
FIRST_GUESS = 2  # times the true Q
USUAL_PASSES = 8  # of one among many localized fits


class Scaling(Plan):
    def recovery_settings(self, wildcards: Wildcards) -> Settings:
        scaling, method = self.config["scaling"], wildcards["method"]
        return self.settings(method=method, ring=scaling["ring"], **scaling[method])

    def online_settings(self, wildcards: Wildcards) -> Settings:
        return self.settings(
            model=self.model_settings(),
            spin_up=self.config["nature"]["spin_up"],
            start=self.config["noise"]["start"],
            **self.config["nature"]["additive"],
            **pick(self.config["filter"], "members", "alpha_r"),
            **self.config["scaling"]["online"],
        )

    def recovery_work(self, wildcards: Wildcards) -> Work:
        fit = self.config["scaling"][wildcards["method"]]
        return self._ring_work(fit["size"], fit["cycles"], fit["max_passes"])

    def cost_work(self, wildcards: Wildcards) -> Work:
        cost = self.config["scaling"]["cost"]
        return self._ring_work(cost["size"], GROWTH * cost["cycles"], COST_CASES * cost["passes"])

    def online_work(self, wildcards: Wildcards) -> Work:
        cycles = self.config["scaling"]["online"]["cycles"]
        return self.config["filter"] | {"cycles": cycles, "passes": ONLINE_PASSES}

    def _ring_work(self, size: int, cycles: int, passes: int) -> Work:
        return {
            "variables": size,
            "cycles": cycles,
            "members": self.config["scaling"]["ring"]["members"],
            "passes": LOCALIZED_COST * passes,
        }


class Localized(Scaling):
    """The experiments under `scaling.localization`. A config without that section has none."""

    def if_configured(self, *files: str) -> list[str]:
        return list(files) if "localization" in self.config["scaling"] else []

    def ring_files(self, pattern: str) -> list[str]:
        if not self.if_configured(pattern):
            return []
        small = self._section["small"]
        parts = batches(small["replicates"], small["replicates_per_job"])
        files = [
            pattern.format(ring=f"q{q}", replicates=part) for q in small["q"] for part in parts
        ]
        return [*files, pattern.format(ring="large", replicates="0-0")]

    def taper_settings(self, wildcards: Wildcards) -> Settings:
        own = self._section["tapers"]
        return self._settings(ring=self._ring([own["q"]]), **own)

    def corrected_settings(self, wildcards: Wildcards) -> Settings:
        is_large = wildcards["ring"] == "large"
        own = self._section["large" if is_large else "small"]
        bands = (
            self.config["scaling"]["ring"]["bands"] if is_large else [float(wildcards["ring"][1:])]
        )
        return self._settings(
            ring=self._ring(bands),
            replicates=unbatch(wildcards["replicates"]),
            **pick(own, "size", "cycles", "twins"),
        )

    def corrected_threads(self, wildcards: Wildcards) -> int:
        return self.config["scaling"]["threads"] if wildcards["ring"] == "large" else 1

    def coefficient_settings(self, wildcards: Wildcards) -> Settings:
        guess = pick(self.config["parameters"], "prior_mean", "prior_sd", "start_walks", "start_q")
        return self._settings(
            ring=self.config["scaling"]["ring"],
            truth=self.config["nature"]["walk"],
            guess=guess,
            **self._section["coefficients"],
        )

    def grid_settings(self, wildcards: Wildcards) -> Settings:
        own = self._section["grid"]
        return self._settings(start=FIRST_GUESS * own["q"], **own)

    def taper_work(self, wildcards: Wildcards) -> Work:
        own = self._section["tapers"]
        passes = USUAL_PASSES * len(own["members"]) * len(own["half_widths"])
        return self._ring_work(own["size"], own["cycles"], passes) | {
            "members": max(own["members"])
        }

    def corrected_work(self, wildcards: Wildcards) -> Work:
        own = self.corrected_settings(wildcards)
        passes = USUAL_PASSES * (1 + own["twins"]) * len(own["replicates"])
        held = 1 + self.corrected_threads(wildcards)  # the fit, and a twin on each worker
        return self._ring_work(own["size"], held * own["cycles"], -(-passes // held))

    def coefficient_work(self, wildcards: Wildcards) -> Work:
        own = self._section["coefficients"]
        return self._ring_work(
            own["size"], own["cycles"], 2 * self._section["stopping"]["max_passes"]
        )

    def grid_work(self, wildcards: Wildcards) -> Work:
        own = self._section["grid"]
        work = self._ring_work(max(own["sides"]) ** 2, own["cycles"], 2 * USUAL_PASSES)
        return work | {"members": own["members"]}

    def _settings(self, **values: Any) -> Settings:
        return self.settings(stopping=self._section["stopping"], **values)

    def _ring(self, bands: list[float]) -> Settings:
        return self.config["scaling"]["ring"] | {"bands": bands, "start": FIRST_GUESS * bands[0]}

    @property
    def _section(self) -> Any:
        if "localization" not in self.config["scaling"]:
            raise WorkflowError(
                "The config has no section `scaling.localization`. Copy it from the config.yaml "
                "that `enkfit init` writes."
            )
        return self.config["scaling"]["localization"]
