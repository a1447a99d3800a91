"""Maximum-likelihood model error and stochastic parameters, through an ensemble Kalman filter."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from enkfit import models
    from enkfit.assimilation.states import assimilate
    from enkfit.covariance import Banded, BlockDiagonal, Diagonal, Fixed, Full, Multiple, Scalar
    from enkfit.errors import Diverged, InputError, ModelError
    from enkfit.estimators.fitting import fit
    from enkfit.estimators.result import Fit
    from enkfit.io.observations import read_observations
    from enkfit.io.study import load_study
    from enkfit.problem import Localization, Parameter, Problem
    from enkfit.simulation import simulate

__version__ = "0.1.0"

__all__ = [
    "Banded",
    "BlockDiagonal",
    "Diagonal",
    "Diverged",
    "Fit",
    "Fixed",
    "Full",
    "InputError",
    "Localization",
    "ModelError",
    "Multiple",
    "Parameter",
    "Problem",
    "Scalar",
    "assimilate",
    "fit",
    "load_study",
    "models",
    "read_observations",
    "simulate",
]

# Names load on first use, so that `enkfit --help` and figure jobs never pay for numba.
_HOMES = {
    "assimilation.states": ["assimilate"],
    "covariance": ["Banded", "BlockDiagonal", "Diagonal", "Fixed", "Full", "Multiple", "Scalar"],
    "errors": ["Diverged", "InputError", "ModelError"],
    "estimators.fitting": ["fit"],
    "estimators.result": ["Fit"],
    "io.observations": ["read_observations"],
    "io.study": ["load_study"],
    "problem": ["Localization", "Parameter", "Problem"],
    "simulation": ["simulate"],
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("enkfit.models")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"enkfit.{home}"), name)
    raise AttributeError(f"module 'enkfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
