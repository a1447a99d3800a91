"""The observations and the inputs on one clock, though each file may have its own."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.scale import Scale, Zone
from enkfit.timeseries.calendar import counts_business_days, lasts_a_day
from enkfit.timeseries.tables import are_dates

_log = logging.getLogger("enkfit.io")  # whose warnings a fit repeats


class Timed(NamedTuple):
    path: Path
    table: pd.DataFrame
    scale: Scale

    @property
    def times(self) -> pd.Index:
        return self.table.index.get_level_values(-1)

    @property
    def has_hours(self) -> bool:
        """Whether any record has rows at most half a day apart."""
        dates = self.times.to_series(index=self.table.index)
        gaps = dates.groupby(level=0).diff() if dates.index.nlevels > 1 else dates.diff()
        return bool((gaps <= pd.Timedelta(hours=12)).any())


def better_zone(files: Sequence[Timed], interval: object) -> Zone | None:
    """The clock off which to read the files again, if the reader's own choice does not serve."""
    dated = [each for each in files if are_dates(each.times)]
    zoned = [each for each in dated if each.scale.offsets]
    shifted = [each.scale for each in zoned if each.scale.offsets != {0}]
    if not shifted:
        return None
    if counts_business_days(interval):
        return "local"
    if any(each.has_hours for each in zoned):  # then a midnight is a moment, and not a day
        return "UTC" if any(each.are_midnights for each in shifted) else None
    scales = [each.scale for each in dated]
    are_alike = all(each.keep_their_hour and each.offsets == scales[0].offsets for each in scales)
    return "local" if are_alike and lasts_a_day(interval) else None


def on_clock_of(observed: Timed, inputs: Timed, zone: Zone | None) -> pd.DataFrame:
    """The inputs, with times that count what those of the observations do."""
    _warn_of_zones([observed, inputs], zone)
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


def _warn_of_zones(files: Sequence[Timed], zone: Zone | None) -> None:
    """Where a row of one file may meet that of another hour or day in the other."""
    other, zoned = sorted(files, key=lambda each: bool(each.scale.offsets - {0}))
    scales = other.scale, zoned.scale
    if not (are_dates(other.times) and zoned.scale.offsets - {0}):
        return
    if zone == "local":
        is_doubtful = bool(other.scale.offsets) and not other.scale.offsets & zoned.scale.offsets
        is_doubtful &= not all(each.are_midnights for each in scales)
    else:
        is_doubtful = not (other.scale.offsets or zoned.scale.are_midnights)
        is_doubtful &= zoned.scale.differ_in_day or other.has_hours or zoned.has_hours
    if is_doubtful:
        _log.warning(
            "The times in %s and in %s do not have the same zone, and both are read %s. Check that "
            "the right rows meet, or write both in one zone, as in 2020-01-31 18:00+01:00.",
            *(other.path, zoned.path, "off their own clocks" if zone == "local" else "as UTC"),
        )
