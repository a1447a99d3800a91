"""The schemes whose terms also see the neighbours.

Beside those of its noise, such a scheme's numbers are two for each term that it uses, such as
"z[n-1] z[n].mean" and "z[n-1] z[n].prior_sd". Its a0 is the known forcing.
"""

from typing import Any

import numpy as np
from support.estimates import bare_row, interval_row
from support.fitting import resumable
from support.job import Job
from support.problems import estimation_problem
from support.targets import Row

from enkfit import Parameter, fit_closure
from enkfit.io.tables import Table
from enkfit.models import RK4, Closure, Lorenz96
from selection.candidates import SCHEMES, SLOPED, STENCILS, ar1_of, named, parts, prior

Numbers = dict[str, float]


def sloped_part(settings: dict[str, Any], x: Any, a0: Any, slope: Any) -> Any:
    """What the noise in a0 gains if its amplitude is multiplied by 1 + slope z."""
    z = (x - settings["stencil"]["centre"]) / settings["stencil"]["scale"]
    return (a0 - settings["prior_mean"][0]) * slope * z


def library(settings: dict[str, Any], name: str, **terms: Any) -> Closure:
    plain = Lorenz96(settings["model"]["size"], dt=settings["model"]["dt"])

    def sloped(x: Any, t: float, p: Any) -> Any:
        return plain.tendency(x, t, p) + sloped_part(settings, x, p.a0, p.slope)

    return Closure(
        RK4(sloped, dt=plain.dt, compiled=True) if name == SLOPED else plain,
        centre=settings["stencil"]["centre"],
        scale=settings["stencil"]["scale"],
        **terms or settings["stencil"]["library"],
    )


def scheme_parts(
    settings: dict[str, Any], name: str, numbers: Numbers, *, learning: bool = False
) -> dict[str, Any]:
    """The parts of any scheme's Problem. While `learning`, the coefficients have their prior."""
    if name not in STENCILS:
        return parts(name, numbers | (prior(settings) if learning else {}))
    whole = library(settings, name)
    used = [
        t for t, text in zip(whole.terms, whole.names, strict=True) if f"{text}.mean" in numbers
    ]
    closure, own = library(settings, name, terms=used), parts(name, numbers)
    values = np.array([numbers[f"{t}.{'prior_sd' if learning else 'mean'}"] for t in closure.names])
    given = Parameter(mean=0 * values, sd=values) if learning else Parameter(mean=values)
    own["parameters"]["closure"] = given
    if name == SLOPED:
        own["parameters"]["slope"] = Parameter(mean=numbers["slope"])
    return own | {"model": closure}


def fit_stencil(job: Job, name: str, replicate: int, table: Table, **options: Any) -> Any:
    """Choose and fit the terms on cycles 1 to K. Any later cycles stay unseen."""
    settings, stencil = job.settings, job.settings["stencil"]
    guess = named(mean=settings["prior_mean"][:1], **settings["start"][SCHEMES[name].noise])
    closure, own = library(settings, name), parts(name, guess)
    own["parameters"]["closure"] = closure.prior(stencil["width"])
    if name == SLOPED:
        own["parameters"]["slope"] = Parameter(mean=0.0, estimate=True)
    problem, observations = estimation_problem(settings, table, replicate, model=closure, **own)
    result = fit_closure(
        problem,
        observations[: settings["cycles"]],
        members=stencil["members"],
        seed=job.seed("filter", "selection", replicate),
        **options,
        **settings["stopping"],
        **resumable(job, f"{name}_r{replicate}"),
    )
    print(result, flush=True)
    return result


def term_rows(result: Any) -> list[Row]:
    """The numbers of a fitted closure, but for those of its noise."""
    closure, parameters = result.closure, result.fit.problem.parameters
    known = {"a0.mean": parameters["a0"].mean}
    sds = zip(closure.names, parameters["closure"].sd, strict=True)
    known |= {f"{term}.prior_sd": sd for term, sd in sds}
    found = zip(closure.names, result.coefficients, result.errors, strict=True)
    means = [interval_row(f"{term}.mean", value, se) for term, value, se in found]
    return means + [bare_row(*pair) for pair in known.items()]


def regress_on_terms(
    closure: Closure, forcing: float, x: np.ndarray, subgrid: np.ndarray
) -> Numbers:
    """The same terms by least squares, and an AR(1) for the rest. Arrays are (cycles, sites)."""
    columns = [closure.evaluate(x.T, unit).T.ravel() for unit in np.eye(len(closure.terms))]
    means = np.linalg.lstsq(np.column_stack(columns), subgrid.ravel() - forcing)[0]
    residual = subgrid - forcing - closure.evaluate(x.T, means).T
    numbers = {f"{term}.mean": mean for term, mean in zip(closure.names, means, strict=True)}
    return numbers | named(mean=[forcing]) | ar1_of(residual)
