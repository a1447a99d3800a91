"""A fit as text."""

from textwrap import fill
from typing import TYPE_CHECKING

from enkfit.estimators.uncertainty import Z_95, Estimate

if TYPE_CHECKING:
    from enkfit.estimators.result import Fit

WIDTH = 78
MOST_ROWS = 100


def summarise(fit: "Fit") -> str:
    pairs = [
        ("Method", fit.method, "Log Likelihood", f"{fit.loglik:.3f}"),
        ("Sampling", fit.sampling, "AIC", f"{fit.aic:.3f}"),
        ("Members", fit.members, "BIC", f"{fit.bic:.3f}"),
        ("No. Observations", fit.n_observations, "No. Parameters", fit.n_parameters),
        ("Status", fit.status, "Filter passes", fit.passes),
    ]
    lines = ["Ensemble Maximum Likelihood Results".center(WIDTH).rstrip(), "=" * WIDTH]
    lines += [f"{a + ':':<18}{b:>19}    {c + ':':<18}{d:>19}" for a, b, c, d in pairs]
    lines += ["=" * WIDTH, f"{'':<22}{'coef':>14}{'std err':>14}{'[0.025':>14}{'0.975]':>14}"]
    lines += ["-" * WIDTH, *map(_row, fit.estimates[:MOST_ROWS])]
    if len(fit.estimates) > MOST_ROWS:
        lines.append(f"... and {len(fit.estimates) - MOST_ROWS} more")
    for name, parameter in fit.parameters.items():
        given = fit.problem.parameters[name]
        if given.walk is not None or (given.sd > 0 and parameter.mean_se is None):
            lines.append(_row(Estimate(name, parameter.mean, note="mean over time")))
        elif given.sd > 0 and parameter.mean_se is not None:
            mean, reach = parameter.mean, Z_95 * parameter.mean_se
            lines.append(_row(Estimate(name, mean, parameter.mean_se, mean - reach, mean + reach)))
    lines += ["=" * WIDTH, fill(fit.message, WIDTH)]
    lines += [fill(f"[{i}] {note}", WIDTH) for i, note in enumerate(fit.notes, 1)]
    return "\n".join(lines)


def _row(estimate: Estimate) -> str:
    head = f"{estimate.name:<22}{estimate.value:>14.5g}"
    if estimate.se is None:
        return f"{head}    {estimate.note}".rstrip()
    return f"{head}{estimate.se:>14.3g}{estimate.low:>14.4g}{estimate.high:>14.4g}"
