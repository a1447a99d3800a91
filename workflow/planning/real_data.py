"""The files and sizes of the jobs on public data: downloads, `energy_balance` and `enso`."""

from pathlib import Path

from snakemake.exceptions import WorkflowError

from enkfit import InputError
from planning.plan import Plan, Settings, pick
from planning.resources import Wildcards, Work

# Those of the published files, with an allowance for models in plain Python.
BALANCE_RUNS, BALANCE_YEARS, BALANCE_PASSES = 66, 150, 20_000
ENSO_WORK: Work = {"cycles": 552, "members": 50, "variables": 3, "passes": 5000}


class RealData(Plan):
    def local_copy(self, wildcards: Wildcards) -> list[str]:
        path = self.config["downloads"][wildcards["name"]]["path"]
        return [str(Path(path).expanduser())] if path else []

    def download_settings(self, wildcards: Wildcards) -> Settings:
        source = self.config["downloads"][wildcards["name"]]
        return self.settings(seed=0, name=wildcards["name"], **pick(source, "url", "sha256"))

    def balance_study(self, wildcards: Wildcards) -> list[str]:
        return _with_model(self.config["energy_balance"]["study"])

    def balance_settings(self, wildcards: Wildcards) -> Settings:
        return self.settings(job=int(wildcards["job"]), jobs=int(wildcards["jobs"]))

    def balance_parts(self, pattern: str) -> list[str]:
        jobs = self.config["energy_balance"]["jobs"]
        return [pattern.format(job=job, jobs=jobs) for job in range(1, jobs + 1)]

    def balance_work(self, wildcards: Wildcards) -> Work:
        passes = BALANCE_PASSES * -(-BALANCE_RUNS // int(wildcards["jobs"]))
        return {"cycles": BALANCE_YEARS, "members": 10, "variables": 4, "passes": passes}

    @property
    def enso_candidates(self) -> dict[str, str]:
        paths = self.config["enso"]["studies"]
        candidates = {Path(path).stem: path for path in paths}
        if len(candidates) < len(paths):
            raise WorkflowError("enso.studies: two files have the same name. Rename one.")
        return candidates

    def enso_parts(self, pattern: str) -> list[str]:
        return [pattern.format(candidate=name) for name in self.enso_candidates]

    def enso_study(self, wildcards: Wildcards) -> list[str]:
        return _with_model(self.enso_candidates[wildcards["candidate"]])

    def enso_settings(self, wildcards: Wildcards) -> Settings:
        chosen = pick(self.config["enso"], "last_year", "leads", "members")
        return self.settings(candidate=wildcards["candidate"], **chosen)


def _with_model(study: str) -> list[str]:
    """A study file and its model's, but not its data, which a rule makes."""
    from enkfit.study.schema import read_study_file, study_files  # slow to import

    path = Path(study).expanduser()
    try:
        own, *others = map(str, study_files(path))
        return [own, *others[bool(read_study_file(path).observations.path) :]]
    except InputError as error:
        raise WorkflowError(str(error)) from None
