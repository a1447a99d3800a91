"""The parameterizations among which selection chooses.

Each is a polynomial in X and a kind of noise. Its numbers go by the names that a fit gives them:
"Q", "a0.mean", "a0.walk", "a0.amplitude", "a0.memory", and so on.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from enkfit import Fixed, Parameter, Scalar
from enkfit.io.tables import Table


class Scheme(NamedTuple):
    degree: int
    noise: str


# No candidates: they are regressed on the true subgrid term.
REFERENCE, STENCIL_REFERENCE = REFERENCES = "offline", "offline_stencil"
STENCIL, SLOPED = "stencil", "stencil_sloped"
STENCILS = STENCIL, SLOPED, STENCIL_REFERENCE  # whose further terms are in stencil.py
SCHEMES = {
    "degree0": Scheme(0, "additive"),
    "degree1": Scheme(1, "additive"),
    "additive": Scheme(2, "additive"),
    "degree3": Scheme(3, "additive"),
    "shared_walk": Scheme(2, "shared_walk"),
    "shared_ar1": Scheme(2, "shared_ar1"),
    "local_ar1": Scheme(2, "local_ar1"),
    STENCIL: Scheme(0, "additive"),
    SLOPED: Scheme(0, "local_ar1"),
    REFERENCE: Scheme(2, "local_ar1"),
    STENCIL_REFERENCE: Scheme(0, "local_ar1"),
}


def named(**kinds: Any) -> dict[str, float]:
    """Numbers as the config lists them, by name: `walk=[0.5]` gives "a0.walk"."""
    numbers = {"Q": kinds.pop("Q")} if "Q" in kinds else {}
    return numbers | {f"a{j}.{k}": v for k, each in kinds.items() for j, v in enumerate(each)}


def prior(settings: dict[str, Any]) -> dict[str, float]:
    """What every candidate is told about the coefficients before it sees any data."""
    return named(mean=settings["prior_mean"], sd=settings["prior_sd"])


def parts(name: str, numbers: dict[str, float]) -> dict[str, Any]:
    """The `parameters` and `model_noise` of a scheme's Problem."""
    degree, noise = SCHEMES[name]
    parameters = {}
    for coefficient in (f"a{j}" for j in range(degree + 1)):
        own: dict[str, Any] = {
            key.split(".")[1]: value
            for key, value in numbers.items()
            if key.startswith(f"{coefficient}.")
        }
        per_site = noise == "local_ar1" and "amplitude" in own
        parameters[coefficient] = Parameter(per_site=per_site, **own)
    model_noise = Scalar(numbers["Q"]) if noise == "additive" else Fixed(0.0)
    return {"parameters": parameters, "model_noise": model_noise}


def walk_limits(numbers: dict[str, float], limit: float) -> dict[str, tuple[float, float]]:
    """The paper keeps each walk within `limit` steps of its mean, or else it blows up."""
    names = [key.removesuffix(".walk") for key in numbers if key.endswith(".walk")]
    centred = {a: (numbers[f"{a}.mean"], limit * numbers[f"{a}.walk"]) for a in names}
    return {a: (mean - reach, mean + reach) for a, (mean, reach) in centred.items()}


def fitted_schemes(estimates: Table) -> Iterable[tuple[str, dict[str, float]]]:
    """Each scheme in one replicate's table of estimates, with its numbers."""
    for name in dict.fromkeys(estimates["candidate"].tolist()):
        rows = estimates["candidate"] == name
        keys, values = (estimates[column][rows].tolist() for column in ("name", "value"))
        yield name, dict(zip(keys, values, strict=True))


def regress_offline(x: np.ndarray, subgrid: np.ndarray) -> dict[str, float]:
    """A quadratic by least squares, and an AR(1) for the rest. Arrays are (cycles, sites)."""
    means = np.polynomial.polynomial.polyfit(x.ravel(), subgrid.ravel(), SCHEMES[REFERENCE].degree)
    return named(mean=means) | ar1_of(subgrid - np.polynomial.polynomial.polyval(x, means))


def ar1_of(residual: np.ndarray) -> dict[str, float]:
    """The process with this sd and lag-one correlation."""
    memory = np.vdot(residual[1:], residual[:-1]) / np.vdot(residual, residual)
    return named(amplitude=[residual.std()], memory=[max(memory, 0.0)])
