"""The studies listed in the config: their names, the files they are made of, and their sweeps."""

import re
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import expand

from enkfit import InputError
from enkfit.study.naming import study_name
from planning.paths import batches, unbatch
from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work, memory_for

STUDY = "results/studies/{study}"
STUDY_CELL = "{method}/K{rows}_Ne{members}_r{replicates}"

# Planning reads a study's data but runs none of its code, so the cost of its model is a guess.
USUAL_MAX_PASSES = 200
SLOWNESS = 10  # of a model in plain Python, against the built-in ones
WORKER_MB = 300  # Python, NumPy and numba, in a process of its own


class Studies(Plan):
    @cached_property
    def paths(self) -> dict[str, Path]:
        """Each study file by its name, made safe as a folder's."""
        paths: dict[str, Path] = {}
        for path in (Path(file).expanduser() for file in self.config["studies"]["files"]):
            name = re.sub(r"[^\w.-]", "_", study_name(path))
            if name in paths:
                raise WorkflowError(
                    f"studies.files: {paths[name]} and {path} would share "
                    f"{STUDY.format(study=name)}. Rename one of them."
                )
            paths[name] = path
        return paths

    @property
    def swept(self) -> list[str]:
        sweep = self.config["studies"]["sweep"]
        varies = sweep["rows"] or sweep["members"] or sweep["methods"] or sweep["replicates"] > 1
        return list(self.paths) if varies else []

    def inputs(self, wildcards: Wildcards) -> list[str]:
        return self._study(wildcards)[1]

    def cell_files(self, pattern: str, wildcards: Wildcards) -> list[str]:
        sweep, (study, _) = self.config["studies"]["sweep"], self._study(wildcards)
        return expand(
            pattern,
            study=wildcards["study"],
            method=sweep["methods"] or study.method,
            rows=sweep["rows"] or "all",
            members=sweep["members"] or study.members,
            replicates=batches(sweep["replicates"], sweep["replicates_per_job"]),
        )

    def cell_settings(self, wildcards: Wildcards) -> Settings:
        return self.settings(
            **pick(wildcards, "study", "method"),
            rows=None if wildcards["rows"] == "all" else int(wildcards["rows"]),
            members=int(wildcards["members"]),
            replicates=unbatch(wildcards["replicates"]),
        )

    def threads(self, wildcards: Wildcards) -> int:
        return self._study(wildcards)[0].workers or 1

    def memory(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        workers = WORKER_MB * threads * 2 ** (attempt - 1) if threads > 1 else 0
        # With `starts` or `bootstrap`, each worker holds the ensembles of a whole search.
        work, study = self.fit_work(wildcards), self._study(wildcards)[0]
        twins = 1 + min(threads, study.bootstrap) if study.bootstrap else 1  # beside the fit's own
        work["cycles"] *= max(min(threads, study.starts), twins)
        return memory_for(work)(wildcards, attempt) + workers

    def fit_work(self, wildcards: Wildcards) -> Work:
        study, rows = self._study(wildcards)[0], wildcards.get("rows", "all")
        widths = study.localization and study.localization.half_width
        fits = len(widths) if isinstance(widths, list) else 1
        if batch := wildcards.get("replicates"):  # a sweep, which runs no bootstrap
            fits *= len(unbatch(batch))
        else:
            fits += study.bootstrap or 0
        return {
            **_size(self.paths[wildcards["study"]], None if rows == "all" else int(rows)),
            "members": wildcards.get("members", study.members),
            "passes": SLOWNESS * (study.max_passes or USUAL_MAX_PASSES) * study.starts * fits,
        }

    def _study(self, wildcards: Wildcards) -> tuple[Any, list[str]]:
        if (name := wildcards["study"]) not in self.paths:
            raise WorkflowError(f"studies.files has no study called {name}.")
        return _read(self.paths[name])


@cache
def _read(path: Path) -> tuple[Any, list[str]]:
    """A study's checked keys and its files."""
    # Slow to import, and most targets need no study.
    from enkfit.study.schema import read_study_file, study_files

    try:
        return read_study_file(path), [str(file) for file in study_files(path)]
    except InputError as error:
        raise WorkflowError(str(error)) from None


@cache
def _size(path: Path, rows: int | None) -> Work:
    from enkfit.study.size import study_size

    try:
        size = study_size(path, rows)
    except InputError:  # the job will say why, and the other jobs need not wait for a remedy
        return {"cycles": 0}
    return {"cycles": size.cycles, "variables": size.variables + size.observed}
