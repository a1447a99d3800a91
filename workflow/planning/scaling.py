"""Settings and sizes of the jobs on large states and long windows."""

from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work

LOCALIZED_COST = 5  # a localized pass costs several times more for each value than a global one
GROWTH = 10  # the cost job's larger cases have this many times the variables or the cycles
COST_CASES = 3  # the base and those two
ONLINE_PASSES = 20  # an allowance for two online passes and one batch fit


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
