# The studies listed in the config: their names, the files they are made of, and their sweeps.

import functools
import re
from pathlib import Path

from snakemake.exceptions import WorkflowError

from enkfit.errors import InputError

STUDY = "results/studies/{study}"
STUDY_CELL = "{method}/K{rows}_Ne{members}_r{replicates}"


@functools.cache
def study_paths():
    """Each study file by its name: that of the file, or of its folder if the file is study.yaml."""
    paths = {}
    for path in (Path(file).expanduser() for file in config["studies"]["files"]):
        name = path.resolve().parent.name if path.stem == "study" else path.stem
        name = re.sub(r"[^\w.-]", "_", name)
        if name in paths:
            raise WorkflowError(
                f"studies.files: {paths[name]} and {path} would share "
                f"{STUDY.format(study=name)}. Rename one of them."
            )
        paths[name] = path
    return paths


@functools.cache
def read_study(name):
    """A study's checked keys and its files. This runs none of its code."""
    from enkfit.study.schema import read_study_file, study_files  # slow, and most targets need neither

    if name not in study_paths():
        raise WorkflowError(f"studies.files has no study called {name}.")
    path = study_paths()[name]
    try:
        return read_study_file(path), [str(file) for file in study_files(path)]
    except InputError as error:
        raise WorkflowError(str(error)) from None


def study_inputs(wildcards):
    return read_study(wildcards.study)[1]


def study_code():
    """What a study's job runs, with the template of its report."""
    code = imported_by("study.py")
    return code + [
        str(Path(file).with_suffix(".html")) for file in code if file.endswith("report/page.py")
    ]


def study_cell_code():
    """A cell draws no report, although the study's module could."""
    return [file for file in imported_by("study_cell.py") if "study/report/" not in file]


def swept_studies():
    sweep = config["studies"]["sweep"]
    varies = sweep["rows"] or sweep["members"] or sweep["methods"] or sweep["replicates"] > 1
    return list(study_paths()) if varies else []


def study_cells(wildcards):
    sweep, (study, _) = config["studies"]["sweep"], read_study(wildcards.study)
    return expand(
        rules.study_cell.output.table,
        study=wildcards.study,
        method=sweep["methods"] or study.method,
        rows=sweep["rows"] or "all",
        members=sweep["members"] or study.members,
        replicates=batches(sweep["replicates"], sweep["replicates_per_job"]),
    )


def study_cell_settings(wildcards):
    return settings(
        **pick(wildcards, "study", "method"),
        rows=None if wildcards.rows == "all" else int(wildcards.rows),
        members=int(wildcards.members),
        replicates=unbatch(wildcards.replicates),
    )


def study_work(wildcards):
    """A guess: the files' size stands for the number of values, and a model may be slow."""
    study, files = read_study(wildcards.study)
    fits = len(unbatch(wildcards.get("replicates", "0-0")))
    return {
        "cycles": sum(Path(file).stat().st_size for file in files if Path(file).is_file()) // 8,
        "variables": 2,
        "members": wildcards.get("members", study.members),
        "passes": 10 * (study.max_passes or 200) * fits,
    }
