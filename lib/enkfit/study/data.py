"""The tables that a study reads: its observations, their known variances, and its inputs."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.reader import find_columns
from enkfit.io.observations.scale import Zone
from enkfit.labels import match
from enkfit.study.clocks import Timed, better_zone, on_clock_of
from enkfit.study.doubts import kept_doubts
from enkfit.study.reading import ReaderSection
from enkfit.study.schema import InputsSection, ObservationsSection, StudyFile
from enkfit.study.yamlfile import locate

_log = logging.getLogger("enkfit.io")  # whose warnings a fit repeats

# What another file shares with that of the observations, unless the study says otherwise.
_CLOCK_KEYS = ("time", "time_format", "day_first")


@dataclass(frozen=True, eq=False)
class Tables:
    observations: pd.DataFrame
    variances: pd.DataFrame | None = None
    inputs: pd.DataFrame | None = None
    future_inputs: pd.DataFrame | None = None  # only where there are no times to tell them by


def read_tables(study: StudyFile, study_path: Path, path: Path) -> Tables:
    """`path` is that of the observations."""
    section, forcing = study.observations, study.inputs
    inputs_path = locate(study_path, forcing.path) if forcing and forcing.path else path
    same_file = inputs_path.resolve() == path.resolve()
    columns = [column or name for name, column in forcing.columns.items()] if forcing else []

    def read(zone: Zone | None) -> tuple[list[Timed], pd.DataFrame | None]:
        given = forcing and _read_inputs(inputs_path, forcing, columns, section, same_file, zone)
        observed, variances = _read_observed(path, section, columns if same_file else [], zone)
        return [observed, given] if given else [observed], variances

    files, variances = read(None)
    if zone := better_zone(files, section.interval):
        files, variances = read(zone)
    values = files[0].table
    if forcing is None:
        return Tables(values, variances)
    inputs = on_clock_of(files[0], files[1], zone)
    if same_file and study.forecast and section.rows is None:
        past = _up_to_last_value(values)  # the empty rows after it hold the inputs to come
        values, variances = values[past], None if variances is None else variances[past]
    if inputs.index.names[-1] is not None:
        return Tables(values, variances, inputs)
    cycles = study.forecast or 0
    if values.index.nlevels > inputs.index.nlevels:  # the inputs have no labels either
        if _go_row_by_row(inputs, path, section, values):
            return Tables(values, variances, inputs.iloc[: len(values)])
        if len(inputs) != _records(values).value_counts().max() + cycles:
            return Tables(values, variances, inputs)  # which the fit refuses, with the counts
        inputs = pd.concat(dict.fromkeys(values.index.unique(0), inputs))
    elif not (cycles or section.rows):
        return Tables(values, variances, inputs)
    return Tables(values, variances, *_past_and_future(inputs, values, cycles))


def _go_row_by_row(
    inputs: pd.DataFrame, path: Path, section: ObservationsSection, values: pd.DataFrame
) -> bool:
    """Whether there is an input for each row of the file. Then the reader must have moved none."""
    with kept_doubts():  # they have been given once
        as_written, _ = section.model_copy(update={"series": None}).read(path, list(values.columns))
    if len(inputs) not in (len(as_written), len(values)):
        return False
    written, read = (table.iloc[: len(values)].dropna(how="all") for table in (as_written, values))
    if not np.array_equal(written, read, equal_nan=True):
        raise InputError(
            f"The series in {path} are interleaved, and the inputs have neither labels nor times "
            f"by which to match them. Give the inputs the column {section.series!r} too."
        )
    _log.warning(
        "The inputs have no column %r, so they go row by row with the series in %s. If they call "
        "that column otherwise, set `inputs.series`.",
        section.series,
        path,
    )
    return True


def _past_and_future(
    inputs: pd.DataFrame, values: pd.DataFrame, cycles: int
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Of inputs with no times: those beside the rows in use, and those that a forecast reads."""
    lengths, records = _records(values).value_counts(sort=False), _records(inputs)
    labels = records.unique()
    places = match(labels, lengths.index) if values.index.nlevels > 1 else [0] * len(labels)
    own = {label: lengths.iloc[k] for label, k in zip(labels, places, strict=True) if k is not None}
    ahead = (records.groupby(records).cumcount() - records.map(own)).to_numpy()
    future = inputs[(ahead >= 0) & (ahead < cycles)]
    return inputs[ahead < 0], future if len(future) else None


def _read_observed(
    path: Path, section: ObservationsSection, inputs: list[str], zone: Zone | None
) -> tuple[Timed, pd.DataFrame | None]:
    columns = section.columns and [*section.columns, *dict.fromkeys(section.variances or ())]
    besides = [*(section.variances or ()), *inputs]
    table, scale = section.read(path, columns, section.rows, besides, zone)
    if (section.rows or 0) > len(table):
        raise InputError(
            f"{path} has {len(table)} rows, but `observations.rows` is {section.rows}."
        )

    def named(wanted: list[str]) -> list[str]:
        names = list(table.columns)
        return [names[k] for name in wanted for k in find_columns(path, names, name)]

    known = named(section.variances or [])
    values = table.drop(columns=known if columns else [*known, *named(inputs)])
    if values.isna().all(axis=None):
        raise InputError(f"{path} holds no observation: every value is missing.")
    if known and len(known) != values.shape[1]:
        raise InputError(
            f"{path}: `observations.variances` names {len(known)} columns for {values.shape[1]} "
            "observed ones. Name one for each, in the same order."
        )
    return Timed(path, values, scale), table[known] if known else None


def _read_inputs(
    path: Path,
    section: InputsSection,
    columns: list[str],
    observed: ObservationsSection,
    same_file: bool,
    zone: Zone | None,
) -> Timed:
    keys = set(ReaderSection.model_fields)
    own = section.model_dump(include=keys, exclude_unset=True)
    if not same_file:
        keys = {"series", *(() if "time" in own else _CLOCK_KEYS)}
        keys |= set() if isinstance(observed.fill_value, dict) else {"fill_value"}
    options = observed.model_dump(include=keys) | own
    try:
        table, scale = ReaderSection(**options).read(path, columns, zone=zone)
    except InputError as error:
        if "series" in own or f"no column {observed.series!r}" not in str(error):
            raise
        del options["series"]  # one table serves every record
        table, scale = ReaderSection(**options).read(path, columns, zone=zone)
    if table.shape[1] != len(columns):
        raise InputError(
            f"{path}: `inputs.columns` names {len(columns)} inputs, which come to "
            f"{table.shape[1]} columns. Name each column, as in {{rain: 'rain[0]'}}."
        )
    if not (same_file or "where" in own):
        _warn_of_unselected(path, ReaderSection(**options), columns, observed.where, len(table))
    return Timed(path, table.set_axis(list(section.columns), axis=1), scale)


def _warn_of_unselected(
    path: Path, section: ReaderSection, columns: list[str], where: Any, rows: int
) -> None:
    """Of inputs that may be another station's, though the observations are those of one."""
    for name, values in (where or {}).items():
        try:
            with kept_doubts():  # they have been given once
                chosen, _ = section.model_copy(update={"where": {name: values}}).read(path, columns)
            differs = len(chosen) < rows
        except InputError as error:
            differs = f"no column {name!r}" not in str(error)
        if differs:
            _log.warning(
                "%s has other values of %r than `observations.where` keeps, and all its rows are "
                "read as inputs. Choose among them with `inputs.where`.",
                *(path, name),
            )


def _records(table: pd.DataFrame) -> pd.Series:
    labels = table.index.get_level_values(0) if table.index.nlevels > 1 else np.zeros(len(table))
    return pd.Series(np.asarray(labels))


def _up_to_last_value(values: pd.DataFrame) -> np.ndarray:
    """A record with no value at all keeps its rows."""
    filled, records = pd.Series(values.notna().any(axis=1).to_numpy()), _records(values)
    later = filled[::-1].groupby(records).cummax()[::-1]
    return (later | ~filled.groupby(records).transform("any")).to_numpy()
