"""Maximum-likelihood model error and stochastic parameters, through an ensemble Kalman filter."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from enkfit import _released

if TYPE_CHECKING:
    from enkfit import models
    from enkfit.assimilation.states import assimilate
    from enkfit.covariance.structures import (
        Banded,
        BlockDiagonal,
        Diagonal,
        Fixed,
        Full,
        Multiple,
        Scalar,
    )
    from enkfit.errors import Diverged, InputError, ModelError
    from enkfit.fitting.closures import fit_closure
    from enkfit.fitting.fit import fit
    from enkfit.fitting.result import Fit
    from enkfit.io.observations.reader import read_observations
    from enkfit.statespace.parameter import Parameter
    from enkfit.statespace.problem import Localization, Problem
    from enkfit.statespace.simulation import simulate
    from enkfit.study.study import load_study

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
    "fit_closure",
    "load_study",
    "models",
    "read_observations",
    "simulate",
]

# Names load on first use, so that `enkfit --help` and figure jobs never pay for numba.
_MODULES = {
    "assimilation.states": ["assimilate"],
    "covariance.structures": [
        "Banded",
        "BlockDiagonal",
        "Diagonal",
        "Fixed",
        "Full",
        "Multiple",
        "Scalar",
    ],
    "errors": ["Diverged", "InputError", "ModelError"],
    "fitting.closures": ["fit_closure"],
    "fitting.fit": ["fit"],
    "fitting.result": ["Fit"],
    "io.observations.reader": ["read_observations"],
    "study.study": ["load_study"],
    "statespace.parameter": ["Parameter"],
    "statespace.problem": ["Localization", "Problem"],
    "statespace.simulation": ["simulate"],
}
_HOMES = _released.forward(_MODULES)


def home_of(name: str) -> str:
    """The module behind a name that is loaded on first use, found without loading it.

    "enkfit.fit" gives "enkfit.fitting.fit". Any other dotted name comes back as it is. The workflow
    asks this to know which edits rerun a job.
    """
    for home, names in _HOMES.items():
        if name in (f"enkfit.{each}" for each in names):
            return f"enkfit.{home}"
    return name


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("enkfit.models")
    for home, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"enkfit.{home}"), name)
    raise AttributeError(f"module 'enkfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
