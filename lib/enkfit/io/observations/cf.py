"""What the CF conventions say a NetCDF variable's stored numbers mean."""

import logging
import re
from itertools import zip_longest
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations.dates import parse_clock
from enkfit.io.observations.scale import Scale
from enkfit.io.observations.table import widened
from enkfit.numerics.threads import ignoring_warnings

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
_SINCE = re.compile(r"\s*(\w+)\s+(?:since|after|from|ref)\s+(-?\d.*?)\s*", re.IGNORECASE)
# As in UDUNITS, the parts of a date or of a time of day may stand without marks between them.
_REFERENCE = re.compile(
    r"(?!\d+[-/]\d+[-/]\d{4})(-?\d{1,4})(?:[-/]?(\d\d?)(?:[-/]?(\d\d?))?)?"
    r"(?:[ T_]+(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)?((?:[ A-Z+-].*)?)"
)
_GREGORIAN, _LATEST = np.datetime64("1582-10-15"), np.datetime64("10000")
# CF leaves the meanings of flags to each file. These words are those of the common schemes.
_BAD = re.compile(
    r"^((?!\bno(t|ne)?\b).)*\b(bad|fail(ed|ure)?|invalid|rejected|nonfunctional)\b"
    r"|outside valid|\bnot? (good|valid|pass|acceptable)"
)
_FINE = re.compile(
    r"^(?!.*\b(less|below|worse)\b).*\b(good|best|acceptable)\b"
    r"|^(pass|ok|valid|nominal|none|not evaluated|no (?!data|value|signal|obs|measure))"
)
_CHOOSE = "To choose for yourself, list the flag's values to keep in `where`."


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


def scale_of(variable: Any) -> Scale:
    """That of times which stay numbers."""
    units = "" if variable is None else str(attribute(variable, "units"))
    return Scale(units, _calendar(variable)) if _SINCE.fullmatch(units) else Scale()


def recounted(times: np.ndarray, old: Scale, new: Scale) -> np.ndarray:
    """In other units. Raises ValueError if they are of another calendar, or are not exact."""
    counts = filter(None, (_SINCE.fullmatch(each.units) for each in (old, new)))
    meanings = [(each[1].lower().rstrip("s"), _origin(each[2], "standard")) for each in counts]
    calendars = {cftime.datetime(1, 1, 1, calendar=each.calendar).calendar for each in (old, new)}
    if len(calendars) > 1 and not calendars <= set(_REAL_CALENDARS):
        raise ValueError("the calendars differ")
    if meanings[0] == meanings[1] and meanings[0][1] is not None:
        return times
    with ignoring_warnings():  # of years before 1
        dates = cftime.num2date(times, old.units, old.calendar)
        return np.asarray(cftime.date2num(dates, new.units, new.calendar), dtype=float)


def decode_times(path: Path, variable: Any, values: np.ndarray) -> np.ndarray:
    """Dates where the unit and the calendar are those of the real world, and numbers otherwise."""
    units, calendar = str(attribute(variable, "units")), _calendar(variable)
    values = np.asarray(widened(pa.array(values)))
    known = np.isfinite(values)
    if units.startswith("day as %Y%m%d") and known.any():
        values, units = _from_absolute(path, values, calendar), "days since 1970-01-01"
    if units.startswith("month as %Y%m"):
        return np.floor(values)  # 201912, which is read as any such column is
    since = _SINCE.fullmatch(units)
    if not since or not known.any():
        return values
    unit = since[1].lower()
    step = next((size for form, size in _UNITS.items() if re.fullmatch(form, unit)), None)
    if step and calendar in _REAL_CALENDARS and (origin := _origin(since[2], calendar)) is not None:
        # Counting from the first day keeps the precision.
        days = values[known].min() * float(step) // _DAY
        earliest = np.datetime64("0001") if calendar == "proleptic_gregorian" else _GREGORIAN
        if abs(days) < 1e7 and earliest <= origin + np.timedelta64(int(days), "D") < _LATEST:
            elapsed = np.round((values - days * (_DAY / step)) * step).astype("timedelta64[us]")
            return origin + np.timedelta64(int(days), "D") + elapsed
    why = "has a model calendar" if calendar not in _REAL_CALENDARS else "has no exact dates"
    _log.warning("%s %s: times count %s.", path, why, units)
    return values


def without_bad(
    path: Path, name: str, values: np.ndarray, flag: Any, marks: np.ndarray
) -> np.ndarray:
    """With NaN where a quality flag says bad. Any other mark but a good one is warned of."""
    meanings = str(attribute(flag, "flag_meanings")).split()
    masks, codes = (_numbers(flag, key).astype(np.int64) for key in ("flag_masks", "flag_values"))
    codes = codes if codes.size else masks
    if are_texts := marks.dtype == object:  # often digits
        marks = pd.to_numeric(marks.astype(str).ravel(), errors="coerce").reshape(marks.shape)
    if (are_texts and np.isnan(marks).all()) or not len(meanings) == len(codes) > 0:
        warn_of_unapplied(path, flag.name)
        return values
    bits, is_there = np.nan_to_num(marks).astype(np.int64), ~np.isnan(marks) & ~np.isnan(values)
    present = np.broadcast_to(bits, is_there.shape)[is_there]
    unlisted = () if masks.size else np.setdiff1d(present, codes)[:1]
    meanings, codes = [*meanings, *map(str, unlisted)], np.r_[codes, unlisted].astype(np.int64)
    for meaning, code, mask in zip_longest(meanings, codes, masks[: len(codes)]):
        words = meaning.lower().replace("_", " ")
        found = (bits & (mask or -1) == code) & is_there
        if found.any() and ((bad := _BAD.search(words)) or not _FINE.search(words)):
            values = np.where(found, np.nan, values) if bad else values
            _log.warning(
                "%s: values of %r that %r flags as %r are %s (%d of %d). %s",
                *(path, name, flag.name, meaning, "taken as missing" if bad else "kept"),
                *(found.sum(), found.size, _CHOOSE),
            )
    return values


def can_mark_bad(flag: Any) -> bool:
    meanings = "" if flag is None else str(attribute(flag, "flag_meanings"))
    return any(_BAD.search(each.replace("_", " ")) for each in meanings.lower().split())


def warn_of_unapplied(path: Path, flag: str) -> None:
    _log.warning("%s: the flags %r are not applied. %s", path, flag, _CHOOSE)


def _calendar(variable: Any) -> str:
    return str(attribute(variable, "calendar")).strip().lower() or "standard"


def _origin(reference: str, calendar: str) -> np.datetime64 | None:
    """The reference of a unit of time, in UTC and the Gregorian calendar, if it is a date.

    cftime drops a zone such as CF's own -6:00, and xarray a named one, both without a word.
    """
    if not (match := _REFERENCE.fullmatch(reference.upper())):
        return None
    *parts, zone = match.groups()
    try:
        days = _days_since_1970(*(int(part or 1) for part in parts[:3]), calendar=calendar)
        _, ahead = parse_clock(re.sub(r"^(?=\d)", "+", zone.strip()))
    except ValueError:
        return None
    seconds = np.dot([float(part or 0) for part in parts[3:]], [3600, 60, 1])
    seconds -= ahead.total_seconds() if ahead else 0
    return np.datetime64(days * _DAY + round(seconds * 1e6), "us")


def _from_absolute(path: Path, values: np.ndarray, calendar: str) -> np.ndarray:
    """CDO's 20191231.5 as days since 1970."""
    days, rows = np.unique(np.floor(values), return_inverse=True)
    counts = np.full(len(days), np.nan)
    for k, day in enumerate(days[np.isfinite(days)].astype(int)):
        try:
            counts[k] = _days_since_1970(
                day // 10000, day // 100 % 100, day % 100, calendar=calendar
            )
        except ValueError:
            raise InputError(f"{path}: the time {day} is no date in its calendar.") from None
    return counts[rows] + values % 1


def _days_since_1970(*date: int, calendar: Any) -> int:
    with ignoring_warnings():  # of years before 1, as in Julian day numbers
        day = cftime.num2date([0], "days since {}-{}-{}".format(*date), calendar)
        return np.asarray(cftime.date2num(day, "days since 1970-01-01", calendar)).item()


def _numbers(variable: Any, name: str) -> np.ndarray:
    """An attribute's numbers, of which there may be none. Some files have them as text."""
    value = attribute(variable, name)
    if isinstance(value, str | bytes | list):
        return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", str(value)), dtype=float)
    return np.atleast_1d(value)
