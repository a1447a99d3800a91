"""The observations and the inputs on one clock, though each file may have its own."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.scale import Scale, Zone
from enkfit.timeseries.calendar import counts_business_days
from enkfit.timeseries.tables import are_dates

_log = logging.getLogger("enkfit.io")  # whose warnings a fit repeats


class Timed(NamedTuple):
    path: Path
    table: pd.DataFrame
    scale: Scale

    @property
    def times(self) -> pd.Index:
        return self.table.index.get_level_values(-1)


def better_zone(files: Sequence[Timed], interval: object) -> Zone | None:
    """The clock off which to read the files again, if the reader's own choice does not serve."""
    scales = [each.scale for each in files if are_dates(each.times)]
    zoned = [each for each in scales if each.offsets]
    if all(each.are_midnights for each in zoned) or all(each.offsets == {0} for each in zoned):
        return None
    if counts_business_days(interval):
        return "local"
    if all(each.keep_their_hour and each.offsets == scales[0].offsets for each in scales):
        return "local"
    return "UTC" if any(each.are_midnights for each in zoned) else None


def on_clock_of(observed: Timed, inputs: Timed) -> pd.DataFrame:
    """The inputs, with times that count what those of the observations do."""
    _warn_of_lone_zone(observed, inputs)
    old, new = inputs.scale, observed.scale
    if not (old.units and new.units) or old == new:
        return inputs.table
    from enkfit.io.observations.cf import recounted  # loads netCDF4

    try:
        times = pd.Index(recounted(inputs.times.to_numpy(), old, new), name=inputs.times.name)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"The times in {observed.path} count {new.units} in the {new.calendar} calendar, and "
            f"those in {inputs.path} {old.units} in the {old.calendar} calendar. Give both files "
            "the same units and calendar."
        ) from None
    if inputs.table.index.nlevels > 1:
        times = pd.MultiIndex.from_arrays([inputs.table.index.get_level_values(0), times])
    return inputs.table.set_axis(times)


def _warn_of_lone_zone(*files: Timed) -> None:
    """Daily rows still find each other across a few hours, or else are refused."""
    bare, zoned = sorted(files, key=lambda each: bool(each.scale.offsets))
    if bare.scale.offsets or not zoned.scale.offsets or zoned.scale.are_midnights:
        return
    if are_dates(bare.times) and any(map(_has_hours, files)):
        _log.warning(
            "The times in %s have no zone, and those in %s have one, so the first are taken to be "
            "in UTC. Write them with their zone, as in 2020-01-31 18:00+01:00 or 18:00Z.",
            *(bare.path, zoned.path),
        )


def _has_hours(file: Timed) -> bool:
    """Whether some day has several rows."""
    times = pd.DatetimeIndex(file.times).unique()
    return not times.normalize().is_unique
