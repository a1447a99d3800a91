"""What the CF conventions say a NetCDF variable's stored numbers mean."""

import datetime
import logging
import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations.table import widened

_log = logging.getLogger(__name__)

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_DAY = 86_400_000_000  # microseconds, as are these:
_UNITS = {
    r"weeks?": 7 * _DAY,
    r"days?|d": _DAY,
    r"hours?|hrs?|h": 3_600_000_000,
    r"minutes?|mins?": 60_000_000,
    r"seconds?|secs?|s": 1_000_000,
    r"milliseconds?|millisecs?|msecs?|ms": 1000,
    r"microseconds?|microsecs?|us": 1,
    r"nanoseconds?|ns": 1e-3,
}
_SINCE = re.compile(
    r"\s*(?P<unit>\w+)\s+(?:since|after|from|ref)\s+(\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?"
    r"(?:[ t]+(?P<clock>\d\d?(?::\d\d?(?::[\d.]+)?)?))?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*"
)


def attribute(variable: Any, name: str, default: Any = "") -> Any:
    return variable.getncattr(name) if name in variable.ncattrs() else default


def unpack(path: Path, variable: Any, stored: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that are marked as missing, invalid or never written."""
    kind = stored.dtype.newbyteorder("=")
    raw = stored.astype(kind, copy=False)
    limits = _numbers(variable, "valid_range")
    # Older files show that their bytes are unsigned by a range such as 0 to 255.
    wraps = kind == np.int8 and limits.size == 2 and (limits[1] > 127 or limits[1] < limits[0])
    marked = str(attribute(variable, "_Unsigned")).lower() == "true"
    if kind.kind == "i" and (marked or (wraps and limits.dtype.kind != "f")):
        raw = raw.view(f"u{kind.itemsize}")
    scale, offset = (_numbers(variable, name)[:1] for name in ("scale_factor", "add_offset"))
    packed = bool(scale.size or offset.size)
    values = raw
    if packed:  # the attributes' type is that of the result
        result = np.result_type(
            np.float32, raw.dtype, *(a.dtype for a in (scale, offset) if a.size)
        )
        values = raw.astype(result) * result.type(scale[0] if scale.size else 1)
        values += result.type(offset[0] if offset.size else 0)

    def comparable(numbers: np.ndarray) -> np.ndarray:
        """In the stored type, which is not always the one that the file's writer gave them."""
        with np.errstate(over="ignore"):
            if kind.kind == "f":
                return numbers.astype(kind)
            return numbers.view(raw.dtype) if numbers.dtype == kind else numbers

    fills = _numbers(variable, "_FillValue")
    if not fills.size and kind.itemsize > 1:
        fills = np.array([netCDF4.default_fillvals[kind.str[1:]]], kind)
    marks = _numbers(variable, "missing_value")
    missing = np.isin(raw, comparable(fills)) | np.isin(raw, comparable(marks))
    if packed and marks.dtype.kind == "f" and kind.kind != "f":
        missing |= np.isin(values, marks.astype(values.dtype))

    low, high = (
        (limits[:1], limits[1:])
        if limits.size == 2
        else (_numbers(variable, name)[:1] for name in ("valid_min", "valid_max"))
    )
    invalid = np.zeros(raw.shape, bool)
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if limit.size and packed and limit.dtype.kind == "f" and kind.kind != "f":
            # CF wants the limits packed too, but some archives give them in the unpacked type.
            margin = abs(scale[0]) / 2 if scale.size else 0
            invalid |= beyond(values, limit[0] + (margin if beyond is np.greater else -margin))
        elif limit.size:
            invalid |= beyond(raw, comparable(limit)[0])
    if count := np.count_nonzero(invalid & ~missing):
        _log.warning(
            "%s: values of %r outside its valid range are taken as missing (%d of %d).",
            *(path, variable.name, count, raw.size),
        )
    missing |= invalid
    return np.where(missing, np.nan, values) if missing.any() else values


def is_time(variable: Any) -> bool:
    units = str(attribute(variable, "units")).lower()
    marked = attribute(variable, "axis") == "T" or attribute(variable, "standard_name") == "time"
    return marked or bool(_SINCE.fullmatch(units)) or " as %y" in units


def decode_times(path: Path, variable: Any, values: np.ndarray) -> np.ndarray:
    """Dates where the unit and the calendar are those of the real world, and numbers otherwise."""
    units = str(attribute(variable, "units"))
    calendar = str(attribute(variable, "calendar")).strip().lower() or "standard"
    values = np.asarray(widened(pa.array(values)))
    known = np.isfinite(values)
    if units.startswith("day as %Y%m%d") and known.any():
        values, units = _from_absolute(path, values, calendar), "days since 1970-01-01"
    if units.startswith("month as %Y%m"):
        return np.floor(values)  # 201912, which is read as any such column is
    since = _SINCE.fullmatch(units.lower())
    if not since or not known.any():
        return values
    step = next((size for form, size in _UNITS.items() if re.fullmatch(form, since["unit"])), None)
    if step and calendar in _REAL_CALENDARS:
        # Counting from the first day keeps the precision, and passes the reform of 1582.
        days = int(values[known].min() * float(step) // _DAY)
        if (origin := _origin(since, calendar, days)) is not None:
            elapsed = (values - days * (_DAY / step)) * step
            return origin + np.round(elapsed).astype("timedelta64[us]")
    why = "has a model calendar" if calendar not in _REAL_CALENDARS else "has no exact dates"
    _log.warning("%s %s: times count %s.", path, why, units)
    return values


def _origin(since: re.Match[str], calendar: str, days: int) -> np.datetime64 | None:
    """The moment that many days after the unit's reference, if it is a Gregorian date."""
    reference = f"days since {since[2]}-{since[3] or 1}-{since[4] or 1}"
    try:
        day = _date(days, reference, calendar)
        date = datetime.date(day.year, day.month, day.day)
    except (ValueError, OverflowError):
        return None
    if calendar != "proleptic_gregorian" and date < datetime.date(1582, 10, 15):
        return None
    clock = zip((since["clock"] or "0").split(":"), (3600, 60, 1), strict=False)
    zone = 3600 * int(since["hours"] or 0) + 60 * int(since["minutes"] or 0)
    seconds = sum(float(part) * size for part, size in clock)
    seconds += zone if since["sign"] == "-" else -zone
    return np.datetime64(date, "us") + np.timedelta64(round(seconds * 1e6), "us")


def _from_absolute(path: Path, values: np.ndarray, calendar: str) -> np.ndarray:
    """CDO's 20191231.5 as days since 1970."""
    days, rows = np.unique(np.floor(values), return_inverse=True)
    counts = np.full(len(days), np.nan)
    for k, day in enumerate(days[np.isfinite(days)].astype(int)):
        unit = f"days since {day // 10000:04}-{day // 100 % 100}-{day % 100}"
        try:
            date = _date(0, unit, calendar)
        except ValueError:
            raise InputError(f"{path}: the time {day} is no date in its calendar.") from None
        counts[k] = netCDF4.date2num(date, "days since 1970-01-01", calendar)
    return counts[rows] + values % 1


def _date(count: int, unit: str, calendar: Any) -> Any:
    return netCDF4.num2date([count], unit, calendar)[0]  # type: ignore[index]


def _numbers(variable: Any, name: str) -> np.ndarray:
    """An attribute's numbers, of which there may be none. Some files have them as text."""
    value = attribute(variable, name)
    if isinstance(value, str | bytes | list):
        return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", str(value)), dtype=float)
    return np.atleast_1d(value)
