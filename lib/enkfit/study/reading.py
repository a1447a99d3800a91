"""The keys of a study file that say how to read a table. They are those of `read_observations`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator

from enkfit.study.sections import Section, finite_number

if TYPE_CHECKING:
    import pandas as pd

    from enkfit.io.observations.scale import Scale, Zone


def _cell(value: Any) -> int | float | str:
    """A number or a word, as a table might hold it."""
    if value is None or isinstance(value, list | Mapping):
        raise ValueError(f"expected a number or a word, not {value!r}")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return int(value) if isinstance(value, int) else finite_number(value)


def _cells(value: Any) -> Any:
    if value == []:
        raise ValueError("the list is empty")
    return [_cell(entry) for entry in value] if isinstance(value, list) else _cell(value)


def _by_column(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected columns and their values, like {{station: A}}, not {value!r}")
    return {str(name).strip(): _cells(cells) for name, cells in value.items()}


def _fills(value: Any) -> Any:
    return _by_column(value) if isinstance(value, Mapping) else _cells(value)


def _time(value: Any) -> str | list[str]:
    names = _cells(value)
    return [str(name) for name in names] if isinstance(names, list) else str(names)


def _header(value: Any) -> int:
    if value is not False and (value is True or not isinstance(value, int) or value < 1):
        raise ValueError(f"expected the number of a line, from 1, or false, not {value!r}")
    return value


class ReaderSection(Section):
    path: str | None = None
    time: Annotated[Any, AfterValidator(_time)] = None
    time_format: str | None = None
    fill_value: Annotated[Any, AfterValidator(_fills)] = None
    header: Annotated[Any, AfterValidator(_header)] = None
    where: Annotated[Any, AfterValidator(_by_column)] = None
    pivot: str | None = None
    months: bool = False
    series: str | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    def read(
        self,
        path: Path,
        columns: Sequence[str] | None,
        rows: int | None = None,
        besides: Sequence[str] = (),
        zone: "Zone | None" = None,
    ) -> "tuple[pd.DataFrame, Scale]":
        """The `columns` of the file at `path`, in the first `rows` rows by time.

        Without `columns`, those in `besides` are there too, though the file calls them ancillary.
        """
        from enkfit.io.observations.names import Names
        from enkfit.io.observations.reader import read_with_scale  # it loads pandas
        from enkfit.io.observations.request import Request

        keys = set(ReaderSection.model_fields) - {"path"}
        options = self.model_dump(include=keys, exclude_defaults=True)
        request = Request.of(path, columns=columns, rows=rows, zone=zone, **options)
        table, scale = read_with_scale(request)
        names = Names(path, list(table.columns))
        absent = [name for name in besides if not name.isdecimal() and not names.matches(name)]
        if absent and not columns:
            table = table.join(self.read(path, list(dict.fromkeys(absent)), rows, zone=zone)[0])
        return table, scale
