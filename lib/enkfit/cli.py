"""The `enkfit` command. Each subcommand imports what it needs, so that --help answers at once."""

import gc
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from enkfit import __version__
from enkfit.errors import Diverged, InputError, ModelError
from enkfit.numerics.interrupts import uninterrupted
from enkfit.terminal import printable

_PATH = click.Path(path_type=Path, readable=False)
_observations_option = click.option(
    "--observations",
    type=_PATH,
    metavar="FILE",
    help="Read the data from this file, and not from the one that the study names.",
)
_json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
_workers_option = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Share the model's runs among N processes, or N Dask tasks with --scheduler.",
)
_scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the model on the Dask cluster at this address."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="enkfit")
def main() -> None:
    """Estimate model error, observation error and parameters from noisy observations.

    To begin, run `enkfit init DIR`, which makes a folder with example studies.
    """


@main.command()
@click.argument("study", type=_PATH)
@_observations_option
@click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="Write tables and an HTML report to this folder. Repeat the command to resume a fit that "
    "was interrupted.",
)
@_workers_option
@_scheduler_option
@_json_option
def fit(
    study: Path,
    observations: Path | None,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Fit the model in a STUDY file to its observations.

    A study is a YAML file that names the data, the model and what to estimate. This prints the
    estimates, with 95% intervals and a verdict on the fit.

    The Python file or the program that the study names is executed.
    """
    with _short_errors(), _output_to_stderr(), _progress() as progress:
        from enkfit.study.study import load_study

        loaded = load_study(study, observations=observations)
        with _cluster(scheduler) as executor:
            fitted = loaded.run(out=out, progress=progress, workers=workers, executor=executor)
    _print(fitted.json() if as_json else fitted.summary())
    if out is not None:
        _print(f"To see the fit and its checks, open {out / 'report.html'}", err=True)


@main.command()
@click.argument("studies", nargs=-1, required=True, type=_PATH, metavar="STUDY...")
@_observations_option
@click.option(
    "--heldout",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.25,
    show_default=True,
    metavar="SHARE",
    help="The share of the rows, at the end, that is kept out of a second fit to test its "
    "forecasts.",
)
@_workers_option
@_scheduler_option
@_json_option
def compare(
    studies: tuple[Path, ...],
    observations: Path | None,
    heldout: float,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Rank the models of several studies on the same observations.

    Each is fitted, and ranked by AIC, by BIC and by how well it forecasts the last rows.

    The Python files and programs that the studies name are executed.
    """
    with _short_errors(), _output_to_stderr(), _progress() as progress:
        from enkfit.models.parallel.spreading import spread
        from enkfit.study.ranking import compare_studies, comparison_json, comparison_summary
        from enkfit.study.study import load_study

        as_read = {"forecast": None}  # which would set aside a file's last rows
        loaded = [load_study(s, observations=observations, overrides=as_read) for s in studies]
        if workers is None and scheduler is None:
            workers = max(study.workers or 1 for study in loaded)
        with _cluster(scheduler) as executor, spread(workers, executor):
            comparison = compare_studies(loaded, heldout=heldout, progress=progress)
    _print(comparison_json(comparison) if as_json else comparison_summary(comparison))


@main.command()
@click.argument("directory", type=_PATH, metavar="DIR")
def init(directory: Path) -> None:
    """Make a folder that holds example studies and the workflow."""
    with _short_errors():
        from enkfit.study.scaffold import initialise

        initialise(directory)


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    from enkfit.models.parallel.pool import dask_cluster

    return nullcontext() if address is None else dask_cluster(address)


def _import_for_good(module: str) -> None:
    """Keep the collector off the libraries' objects, which saves a quarter of a small fit."""
    if module in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        with uninterrupted():  # or else a library would report a broken installation
            import_module(module)
        gc.freeze()  # before any of the user's code, whose open files must still be closed at exit
    finally:
        gc.enable()


def _print(text: str, *, err: bool = False) -> None:
    """Print even where the terminal cannot show a column's name."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(printable(text).encode(encoding, "backslashreplace").decode(encoding), err=err)


@contextmanager
def _short_errors() -> Iterator[None]:
    """End with a message, and with a traceback only through the user's own code."""
    try:
        yield
    except ModelError as error:
        if error.__cause__ is not None:
            cause = traceback.TracebackException.from_exception(error.__cause__)
            while cause.stack and Path(cause.stack[0].filename).is_relative_to(
                Path(__file__).parent
            ):
                del cause.stack[0]
            _print("".join(cause.format()).rstrip("\n"), err=True)
        raise click.ClickException(str(error)) from None
    except (InputError, Diverged) as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        named = error.strerror if error.strerror and not error.filename else str(error)
        raise click.ClickException(printable(named)) from None
    except SystemExit as error:
        raise click.ClickException(
            f"The model called sys.exit({error.code!r}). Make it return the new state."
        ) from None
    except MemoryError as error:
        raise click.ClickException(f"Out of memory: use fewer members or rows. {error}") from None


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep what a model prints, from Python or from compiled code, out of the results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            import ctypes

            ctypes.CDLL(None).fflush(None)  # C holds its output back until exit
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def _progress() -> Iterator[Callable[[str, int, float], None]]:
    """A line of progress, shown only on a terminal, and warnings as plain lines above it."""
    _import_for_good("enkfit.study.study")
    from numba.core.event import install_listener
    from tqdm import tqdm

    from enkfit.statespace.dynamics import watching
    from enkfit.study.progress import CompilingNotice, ProgressLine

    def warn(message: Any, category: Any, filename: str, *rest: Any, **more: Any) -> None:
        message = printable(str(message))
        if Path(filename).is_relative_to(Path(__file__).parent):
            tqdm.write(f"Warning: {message}", file=sys.stderr)
        else:
            usual(message, category, filename, *rest, **more)

    layout, usual = "{desc} [{elapsed}]", warnings.showwarning
    with (
        tqdm(desc="loading", bar_format=layout, disable=None, leave=False, miniters=1) as bar,
        warnings.catch_warnings(),
        install_listener("numba:compile", CompilingNotice()),
    ):
        warnings.showwarning = warn  # type: ignore[assignment]
        line = ProgressLine(bar)
        token = watching.set(None if bar.disable else line)
        try:
            yield line
        finally:
            watching.reset(token)
