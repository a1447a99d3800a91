"""A module that only this stage uses."""

from enkfit import Fit
from enkfit.study.description import all_estimates


def count_estimates(fit: Fit) -> int:
    return len(all_estimates(fit))
