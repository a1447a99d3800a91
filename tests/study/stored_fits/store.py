"""Pickle the fit of each study in a folder, and record beside it what the library says of it.

Run it once for a release, with that release's library:

    ./run python tests/study/stored_fits/store.py tests/study/stored_fits/COMMIT

A study's pickle holds the absolute path of its model file. Here that path begins with `HOME`,
which `load` turns into the folder's present place. Nothing else differs from `pickle.dump`.
"""

import json
import pickle
import sys
from dataclasses import asdict
from pathlib import Path, PurePath

import numpy as np
from scipy.sparse import issparse

import enkfit

HOME = Path("/stored-study")
FIELDS = (
    *("status", "message", "converged", "notes", "method", "sampling", "members", "seed"),
    *("loglik", "aic", "bic", "n_parameters", "n_observations", "passes", "model_runs", "trace"),
    *("Q", "R", "Q_se", "R_se", "bounds_acted"),
)
AHEAD = 3  # cycles of the forecast


def dump(fit, path):
    class Pickler(pickle.Pickler):
        def reducer_override(self, value):
            if isinstance(value, PurePath):
                return (HOME / value.relative_to(path.parent)).__reduce__()
            return NotImplemented

    with path.open("xb") as file:  # a stored fit is never replaced
        Pickler(file).dump(fit)


def load(path):
    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            if name == "PosixPath":
                return lambda *parts: path.parent / Path(*parts).relative_to(HOME)
            return super().find_class(module, name)

    with path.open("rb") as file:
        return Unpickler(file).load()


def plain(value):
    """As JSON holds it, with the numbers that are not finite as text."""
    if issparse(value):
        return {"sparse": plain(value.toarray())}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def fields(fit):
    found = {name: getattr(fit, name) for name in FIELDS}
    found["parameters"] = {name: asdict(each) for name, each in fit.parameters.items()}
    found["estimates"] = [asdict(each) for each in fit.estimates]
    found["maxima"] = [asdict(each) for each in fit.maxima]
    found["half_width"] = fit.localization and fit.localization.half_width
    return plain(found)


def later_data(study):
    """The rows of the study's file beyond its `rows`, as arguments of `enkfit.fit`."""
    whole = enkfit.load_study(study.path, overrides={"observations.rows": None})
    rows = slice(len(study.observations), None)
    inputs = None if whole.inputs is None else whole.inputs.iloc[rows]
    return {"observations": whole.observations.iloc[rows], "inputs": inputs}


def states(fit):
    found = fit.assimilate()
    first, last = found.smoothed.mean[0], found.analysis.mean[-1]
    return {"loglik": found.loglik, "first": first, "last": last, "sd": found.smoothed.sd[0]}


def forecast(fit, study):
    found = fit.forecast(AHEAD, inputs=later_data(study)["inputs"])
    return {"times": [str(time) for time in found.times], "mean": found.mean, "sd": found.sd}


def carried_on(fit, study):
    return enkfit.fit(study.problem, **later_data(study), **study.options, after=fit)


def record(fit, study):
    first = fit.estimates[0]
    profile = fit.profile(first.name, [0.9 * first.value, 1.1 * first.value])
    return {
        "fields": fields(fit),
        "states": plain(states(fit)),
        "forecast": plain(forecast(fit, study)),
        "profile": plain({"name": first.name, "values": profile.values, "loglik": profile.loglik}),
        "later_loglik": carried_on(fit, study).loglik,
    }


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).absolute().glob("*.yaml")):
        study, stored = enkfit.load_study(path), path.with_suffix(".pickle")
        dump(study.fit(), stored)
        text = json.dumps(record(load(stored), study), indent=1, allow_nan=False)
        path.with_suffix(".json").write_text(text + "\n", encoding="utf-8")
