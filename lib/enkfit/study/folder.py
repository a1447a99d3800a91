"""The folder that `enkfit fit --out` fills."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from enkfit.errors import InputError
from enkfit.io.atomic import write_text
from enkfit.numerics.compilation import digest
from enkfit.numerics.interrupts import uninterrupted
from enkfit.study.assessment import FittedStudy

RESULTS = ("estimates.parquet", "trace.parquet", "states.parquet", "fit.json", "report.html")
EXTRAS = ("forecast", "bootstrap")  # keys of a study and of its JSON, each with a table
_CHECKPOINT = ".enkfit-checkpoint-"


def prepare_folder(out: Path, inputs: Sequence[Path], version: str, extras: Sequence[str]) -> Path:
    """Find out before a long fit whether its results can be kept. Returns its checkpoint's path."""
    sources = {file.resolve() for file in inputs}
    for target in (out / name for name in (*RESULTS, *(f"{key}.parquet" for key in extras))):
        if target.resolve() in sources or target.is_dir():
            raise InputError(f"The results would overwrite {target}. Choose another folder.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(
            f"Cannot write in {out}: {error.strerror}. Choose another folder."
        ) from None
    return out / f"{_checkpoints_of(out, inputs)}{version}"


def write_results(fitted: FittedStudy, out: Path) -> None:
    """Make every file before replacing any, so that a failure leaves the earlier set whole."""
    # Imported here, because a fit without --out needs neither pyarrow's writer nor matplotlib.
    from enkfit.io.tables import write_table
    from enkfit.study.report.page import render

    tables = {"estimates": fitted.estimates, "trace": fitted.trace, "states": fitted.states}
    tables |= {"forecast": fitted.forecasts} if fitted.forecast else {}
    tables |= {"bootstrap": fitted.corrected} if fitted.bootstraps else {}
    with tempfile.TemporaryDirectory(prefix=".new-", dir=out) as folder:
        drafts = Path(folder)
        for name, table in tables.items():
            settings, seed = fitted.settings, fitted.settings["seed"]
            write_table(drafts / f"{name}.parquet", table(), settings=settings, seed=seed)
        write_text(drafts / "fit.json", fitted.json() + "\n")
        write_text(drafts / "report.html", render(fitted))
        with _alone_in(out), uninterrupted():
            for key in EXTRAS:
                if key not in tables and _wrote(out, key):  # it would pass for this fit's
                    (out / f"{key}.parquet").unlink(missing_ok=True)
            for name in (*RESULTS, *(f"{key}.parquet" for key in EXTRAS if key in tables)):
                (drafts / name).replace(out / name)


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """So that two fits do not mix their files. The lock is on the folder itself."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # no results are lost for want of locks
            import fcntl

            stack.callback(os.close, folder := os.open(out, os.O_RDONLY))
            fcntl.flock(folder, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)  # a forked child may have it open
        yield


def _wrote(out: Path, key: str) -> bool:
    """Whether an earlier fit wrote that table, and not the user."""
    try:
        return bool(json.loads((out / "fit.json").read_bytes())[key])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def remove_checkpoints(out: Path, inputs: Sequence[Path]) -> None:
    """Those of this study, also from before it was edited. Other studies may still need theirs."""
    for checkpoint in out.glob(f"{_checkpoints_of(out, inputs)}*"):
        checkpoint.unlink(missing_ok=True)


def _checkpoints_of(out: Path, inputs: Sequence[Path]) -> str:
    """How their names begin. The first two inputs are the study file and its data."""
    # As seen from the folder, so that a project that has been moved still resumes.
    paths = (os.path.relpath(file.resolve(), out.resolve()) for file in inputs[:2])
    return f"{_CHECKPOINT}{digest(map(os.fsencode, paths))}-"
