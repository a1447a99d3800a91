"""`enkfit compare`: study files in, a table or JSON out."""

from collections.abc import Sequence
from dataclasses import asdict
from textwrap import fill

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.estimators.passes import Progress
from enkfit.fitting.compare import Candidate, Comparison, compare
from enkfit.fitting.summary import WIDTH
from enkfit.io.jsontext import to_json
from enkfit.labels import label_key, match
from enkfit.study.study import Study

_CRITERIA = {"aic": "AIC", "bic": "BIC", "heldout_loglik": "held-out log-likelihood"}


def compare_studies(
    studies: Sequence[Study], *, heldout: float, progress: Progress | None = None
) -> Comparison:
    candidates = {}
    for study in studies:
        if str(study.path) in candidates:
            raise InputError(f"{study.path} is listed twice. Name each study once.")
        if study.window is not None:
            raise InputError(f"{study.path}: a comparison fits the whole record. Remove `window`.")
        # One file's dates may be read in UTC for one study, and in local time for another.
        same_times = _source_of_times(studies[0]) == _source_of_times(study)
        if difference := _difference(studies[0].observations, study.observations, same_times):
            raise InputError(
                f"The observations of {studies[0].path} and {study.path} differ: {difference}. "
                "Likelihoods can be compared only on the same observations."
            )
        candidates[str(study.path)] = Candidate(study.problem, study.observations, study._arguments)
    return compare(candidates, heldout=heldout, progress=progress)


def comparison_json(comparison: Comparison) -> str:
    scores = [asdict(score) for score in comparison.scores]
    rows = {"heldout_rows": comparison.heldout_rows, "given_rows": comparison.given_rows}
    return to_json({"studies": scores, "best": comparison.best, **rows})


def comparison_summary(comparison: Comparison) -> str:
    table = pd.DataFrame(
        {
            "parameters": score.n_parameters,
            "log-likelihood": f"{score.loglik:.2f} +/- {score.loglik_se:.2f}",
            "AIC": f"{score.aic:.2f}",
            "BIC": f"{score.bic:.2f}",
            "held-out": f"{score.heldout_loglik:.2f} +/- {score.heldout_se:.2f}",
        }
        for score in comparison.scores
    ).set_axis([score.name for score in comparison.scores])
    verdicts = [
        f"Best by {_CRITERIA[key]}: {'a tie between ' * (len(names) > 1)}{' and '.join(names)}"
        for key, names in comparison.best.items()
    ]
    legend = (
        "Lower is better for AIC and BIC, which charge for each parameter. Higher is better for "
        "the log-likelihood, and for held-out: the log-likelihood of the last "
        f"{comparison.heldout_rows} rows, under a fit to the rows before them. +/- is the standard "
        "deviation over the filter's random seeds."
    )
    if comparison.given_rows:
        legend += (
            " Every likelihood leaves out the same first rows, which fix a diffuse start: "
            f"{comparison.given_rows} in all."
        )
    if any(len(names) > 1 for names in comparison.best.values()):
        verdicts.append("A tie is a difference too small to rely on: prefer the simpler model.")
    notes = [f"Warning: {s.name}: {note}" for s in comparison.scores for note in s.notes]
    return "\n".join([table.to_string(), "", fill(legend, WIDTH), "", *verdicts, *notes])


def _source_of_times(study: Study) -> list[object]:
    keys = ("time", "time_format", "day_first", "where", "sheet")
    return [study.files[1].resolve(), *map(study.settings["observations"].get, keys)]


def _difference(one: pd.DataFrame, other: pd.DataFrame, same_times: bool) -> str | None:
    """How two tables differ, beyond the names and the order of their columns."""
    if one.shape != other.shape:
        return "{} rows of {} columns against {} of {}".format(*one.shape, *other.shape)
    if one.index.nlevels != other.index.nlevels:
        return "only one of them is split into `series`"
    for level in range(one.index.nlevels):
        ones, others = (table.index.get_level_values(level) for table in (one, other))
        if level < one.index.nlevels - 1:
            if list(map(label_key, ones)) != list(map(label_key, others)):
                return "their series are not the same, or not in the same order"
        elif not same_times and ones.name and others.name and list(ones) != list(others):
            return "their times are not the same"
    if None not in (places := match(one, other)):
        other = other.iloc[:, places]
    unequal = np.argwhere(~np.isclose(one, other, rtol=1e-12, atol=0, equal_nan=True))
    if not unequal.size:
        return None
    row, column = unequal[0]
    values = f"{one.iat[row, column]:.12g} against {other.iat[row, column]:.12g}"
    return f"row {row + 1} of {one.columns[column]!r} holds {values}"
