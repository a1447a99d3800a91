"""Private names that an earlier release's folders and pickles refer to, and where they now are.

Nothing in the library or in today's workflow uses these. When one of them moves again, correct
its line; never remove one.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The module that was released: the one that has its names now, and those names.
MOVED = {
    "compilation": ("numerics.compilation", ["digest"]),
    "diagnostics": ("inference.diagnostics", ["crps"]),
    "estimators.comparison": ("fitting.compare", ["SEEDS", "logliks_over_seeds", "ties_with_best"]),
    "estimators.uncertainty": ("inference.estimates", ["Estimate"]),
    "io.schema": ("study.schema", ["read_study_file", "study_files"]),
    "io.study": ("study.study", ["Study"]),
    "statespace.clock": ("timeseries.clock", ["Clock", "CountedInterval"]),
    "statespace.inputs": ("timeseries.inputs", ["Inputs"]),
    "statespace.series": ("timeseries.series", ["Series"]),
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "enkfit" and module in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        home, names = MOVED[module.__name__.removeprefix("enkfit.")]
        vars(module).update({n: getattr(import_module(f"enkfit.{home}"), n) for n in names})


def forward(homes: dict[str, list[str]]) -> dict[str, list[str]]:
    """Make the old modules importable. Returns `enkfit._HOMES`, given the public names' homes.

    Those folders read it to find the files whose edits should rerun a job.
    """
    sys.meta_path.append(_Forwarder())
    merged = {home: list(names) for home, names in homes.items()}
    for module, (home, names) in MOVED.items():
        merged.setdefault(home, []).extend([module, *(f"{module}.{name}" for name in names)])
    return merged
