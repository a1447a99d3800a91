"""The size of the trials behind our reading of the paper."""

from planning.estimate import Experiments
from planning.resources import Wildcards, Work

WINDOWS_A_TRIAL = 50  # generous: a trial's free runs are 14 windows long in all


class Scorecard(Experiments):
    def evidence_work(self, wildcards: Wildcards) -> Work:
        passes = WINDOWS_A_TRIAL * self.config["scorecard"]["trials"]
        return {"cycles": self.config["filter"]["cycles"], "passes": passes}
