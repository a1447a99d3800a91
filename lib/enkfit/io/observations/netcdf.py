"""NetCDF variables along the dimension of time. Further dimensions give columns like `u[3]`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations import cf
from enkfit.io.observations.cells import to_cell
from enkfit.io.observations.names import listing
from enkfit.io.observations.request import Request
from enkfit.io.observations.selection import matching
from enkfit.io.observations.table import Column, Rows, Table, damage_reported, to_array
from enkfit.labels import plain
from enkfit.numerics.netcdf import NETCDF, is_cut_short
from enkfit.numerics.threads import ignoring_warnings

_FEW_SITES = 16  # are read one by one; more, as the box that holds them all
Site = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Variable:
    path: str  # with its groups, as is each dimension
    sizes: dict[str, int]  # by dimension; without the one that spells a text
    source: Any = None  # None for a bare dimension, which counts from 0

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def attribute(self, name: str) -> str:
        return "" if self.source is None else str(cf.attribute(self.source, name))

    @property
    def is_numeric(self) -> bool:
        kind = None if self.source is None else self.source.datatype
        return isinstance(kind, np.dtype) and kind.kind in "fiu"

    @property
    def is_flag(self) -> bool:
        names = plain(f"{self.name} {self.attribute('standard_name')}")
        return bool(
            self.attribute("flag_meanings") or {"qc", "flag"} & set(re.split("[_ ]", names))
        )


@contextmanager
def netcdf_table(stored: str, request: Request) -> Iterator[Table]:
    with NETCDF, _opened(stored, request.path) as data:
        if is_cut_short(data, Path(stored)):
            raise InputError(f"{request.path} is truncated. Download or write it again.")
        data.set_auto_maskandscale(False)
        data.set_auto_chartostring(False)
        yield _Dataset(list(_variables(data)), request).table()


def _opened(stored: str, path: Path) -> netCDF4.Dataset:
    with damage_reported(path, "NetCDF"), ignoring_warnings():
        return netCDF4.Dataset(Path(stored).absolute())


class _Dataset:
    def __init__(self, variables: Sequence[_Variable], request: Request) -> None:
        self._variables, self._request, self._path = variables, request, request.path
        self._picks: dict[str, Rows] = {}  # by dimension, the places that `where` keeps
        self._selected: list[str] = []
        self._flag_variables = [each for each in variables if each.is_flag]
        self._clock = self._find_clock()
        self._owners = self._ragged_owners()
        self._pick()
        along = self._free(self._clock)
        if len(along) != 1:
            raise InputError(
                f"{self._path}: the times {self._clock.path!r} have the dimensions "
                f"{listing(list(self._clock.sizes))}. Fix all but one with `where`."
            )
        self._along = along[0]
        self._count = self._clock.sizes[self._along]

    def table(self) -> Table:
        request = self._request
        usable = [each for each in self._variables if self._is_column(each)]
        repeats = Counter(each.name for each in usable)
        entries: dict[str, tuple[_Variable, Site | None]] = {}
        for name in dict.fromkeys([*request.wanted, *request.columns]):
            if name not in self._selected:
                entries |= self._asked(name, usable, required=name in request.wanted)
        asked = {variable for variable, _ in entries.values()}
        helpers, optional = self._helpers(), set()
        for variable in usable:
            name = variable.name if repeats[variable.name] == 1 else variable.path
            observed = variable.is_numeric and variable.name not in helpers
            if variable in asked:
                continue
            if (
                observed
                and self._along in variable.sizes
                and (request.pivot or not request.columns)
            ):
                entries |= self._sites(name, variable)
            elif name not in entries:
                entries[name] = variable, None
                optional.add(name)
        self._warn_of_stray_flags(usable)
        names, sources = list(entries), list(entries.values())
        return Table(
            names,
            lambda positions: [self._load([(names[k], *sources[k]) for k in positions])],
            optional={k for k, name in enumerate(names) if name in optional},
            dated=[k for k, (each, _) in enumerate(sources) if self._is_dated(each)],
            selected=self._selected,
        )

    def _named(self, name: str, among: Sequence[_Variable]) -> list[_Variable]:
        """By its whole path, or else by its name in any group."""
        name = name.removeprefix("/")
        for form in (str, plain):
            found = [each for each in among if form(each.path) == form(name)]
            if found := found or [each for each in among if form(each.name) == form(name)]:
                return found
        return []

    def _find_clock(self) -> _Variable:
        request = self._request
        stems = [name.partition("[")[0] for name in request.columns]
        asked = [each for stem in stems for each in self._named(stem, self._variables)]
        used = {dimension for each in asked or self._variables for dimension in each.sizes}
        if request.time:
            name = request.time[0]
            nearby = [each for each in self._variables if set(each.sizes) <= used]
            found = self._named(name, nearby) or self._named(name, self._variables)
        else:
            found = [each for each in self._variables if {each.path} == used]
        if len(found) == 1 and found[0].sizes:
            return found[0]
        lines = [each for each in self._variables if len(each.sizes) == 1]
        times = [each for each in lines if self._is_dated(each)]
        if not lines:
            raise InputError(f"{self._path} has no variable along a dimension of times.")
        raise InputError(
            f"{self._path}: set `time` to the dimension or variable of the times: "
            f"{listing([each.path for each in (found if found[1:] else times or lines)])}."
        )

    def _is_dated(self, variable: _Variable) -> bool:
        if variable.source is None or len(variable.sizes) != 1:
            return False
        return cf.is_time(variable.source) or (variable is getattr(self, "_clock", None))

    def _ragged_owners(self) -> dict[str, Rows]:
        """Where stations share one dimension of samples: by their dimension, each sample's own."""
        owners = {}
        samples = {dimension.rpartition("/")[2] for dimension in self._clock.sizes}
        for each in self._variables:
            if each.attribute("sample_dimension") in samples and len(each.sizes) == 1:
                counts = np.nan_to_num(self._read(each, {})).astype(int)
                owners[next(iter(each.sizes))] = np.repeat(np.arange(len(counts)), counts)
            elif each.attribute("instance_dimension") and each.sizes == self._clock.sizes:
                for station in self._named(each.attribute("instance_dimension"), self._variables):
                    owners[station.path] = np.nan_to_num(self._read(each, {}), nan=-1).astype(int)
        return owners

    def _pick(self) -> None:
        """Apply the keys of `where` that are coordinates of a further dimension."""
        for name, values in self._request.where.items():
            for each in self._named(name, self._variables)[:1]:
                if len(each.sizes) != 1 or each.sizes == self._clock.sizes:
                    continue
                (dimension,) = each.sizes
                if dimension not in self._owners:
                    places = matching(self._column(name, self._read(each, {})), values)
                    if dimension in self._picks:
                        places = places[np.isin(places, self._picks[dimension])]
                    if not len(places):
                        raise InputError(f"{self._path}: no {dimension!r} meets all of `where`.")
                    self._picks[dimension] = places
                    self._selected.append(name)

    def _free(self, variable: _Variable) -> list[str]:
        """The dimensions that `where` has not fixed."""
        return [each for each in variable.sizes if len(self._picks.get(each, ())) != 1]

    def _further(self, variable: _Variable) -> list[str]:
        return [each for each in self._free(variable) if each not in (self._along, *self._owners)]

    def _is_column(self, variable: _Variable) -> bool:
        by_station = len(variable.sizes) == 1 and set(variable.sizes) <= set(self._owners)
        return self._along in variable.sizes or by_station

    def _helpers(self) -> set[str]:
        """The names of coordinates, bounds and the like, which are not observations."""
        names = {each.name for each in self._variables if each.path in each.sizes}
        names |= {each.name for each in self._variables if each.attribute("instance_dimension")}
        keys = ("coordinates", "bounds", "climatology", "ancillary_variables")
        for each, key in product(self._variables, keys):
            names |= {word.rpartition("/")[2] for word in each.attribute(key).split()} - {each.name}
        return names | {flag.name for each in self._variables for flag in self._flags(each)}

    def _flags(self, variable: _Variable) -> list[_Variable]:
        """Its quality flags: those that it lists, or else the one that is named after it."""
        names = variable.attribute("ancillary_variables").split() or [f"{variable.path}_qc"]
        flags = [each for each in self._flag_variables if set(each.sizes) <= set(variable.sizes)]
        return [flag for name in names for flag in self._named(name, flags) if flag is not variable]

    def _warn_of_stray_flags(self, usable: Sequence[_Variable]) -> None:
        """Those that can mark a value as bad, but do not say whose."""
        known = {flag for each in usable for flag in self._flags(each)}
        known |= {flag for name in self._request.wanted for flag in self._named(name, usable)}
        for flag in usable:
            if flag not in known and cf.can_mark_bad(flag.source):
                cf.warn_of_unapplied(self._path, flag.name)

    def _asked(
        self, name: str, usable: Sequence[_Variable], *, required: bool
    ) -> dict[str, tuple[_Variable, Site | None]]:
        match = re.fullmatch(r"(.*?)\s*\[(\s*\d+\s*(?:,\s*\d+\s*)*)\]", name)
        stem = match[1] if match else name
        found = [self._clock] if self._request.time[:1] == [name] else self._named(stem, usable)
        if len(found) > 1:
            paths = listing([each.path for each in found])
            raise InputError(f"{self._path} has {name!r} in several groups. Name one: {paths}.")
        if not found and required and self._named(stem, self._variables):
            raise InputError(
                f"{self._path}: {stem!r} does not lie along {self._along!r}, the dimension of "
                "`time`. A further dimension gives a column for each place, or `where` fixes it."
            )
        if not found:
            return {}
        if not match:
            return self._sites(name, found[0])
        site = tuple(map(int, match[2].split(",")))
        sizes = {each: found[0].sizes[each] for each in self._further(found[0])}
        if len(site) != len(sizes) or any(np.array(site) >= list(sizes.values())):
            raise InputError(
                f"{self._path} has no column {name!r}. Indices count from 0, and the further "
                f"dimensions of {stem!r} have the sizes {sizes}."
            )
        return {name: (found[0], site)}

    def _sites(self, name: str, variable: _Variable) -> dict[str, tuple[_Variable, Site | None]]:
        places = [self._picks.get(d, range(variable.sizes[d])) for d in self._further(variable)]
        return {
            f"{name}[{','.join(map(str, site))}]" if site else name: (variable, site)
            for site in product(*places)
        }

    def _load(self, entries: Sequence[tuple[str, _Variable, Site | None]]) -> list[Column]:
        self._count = self._rows_needed()
        sites = defaultdict(list)
        for name, variable, site in entries:
            if site is None and self._further(variable):
                raise InputError(f"{self._path}: give {name!r} by its name, with `columns`.")
            sites[variable].append(site or ())
        series: dict[tuple[_Variable, Site], np.ndarray] = {}
        for variable, places in sites.items():
            for group in [places] if len(places) > _FEW_SITES else [[site] for site in places]:
                series |= self._series(variable, group)
        lines, columns = np.arange(1, self._count + 1), []
        for name, variable, site in entries:
            values = series[variable, site or ()]
            if name in self._request.time and variable.is_numeric and not self._request.time_format:
                values = cf.decode_times(self._path, variable.source, values)
            column = self._column(name, values, lines)
            if values.dtype.kind == "M":
                column = replace(column, cells=column.cells.cast(pa.timestamp("us", "UTC")))
            elif name in self._request.time:
                column = replace(column, scale=cf.scale_of(variable.source))
            columns.append(column)
        return columns

    def _rows_needed(self) -> int:
        rows = self._request.leading_rows
        if rows is None or len(self._request.time) > 1:
            return self._count
        if self._request.time:
            times = self._series(self._clock, [()])[self._clock, ()]
            if times.dtype.kind not in "fiu" or not (times[1:] > times[:-1]).all():
                return self._count
        return min(rows, self._count)

    def _series(
        self, variable: _Variable, sites: Sequence[Site]
    ) -> dict[tuple[_Variable, Site], np.ndarray]:
        """Read the least box that holds the sites, and give each one's values in time."""
        if self._along not in variable.sizes:
            (stations,) = variable.sizes
            owners = np.full(self._count, -1)  # a file may have room for samples yet to come
            owners[: len(self._owners[stations])] = self._owners[stations][: self._count]
            values = self._read(variable, {})
            none = np.array([""], object) if values.dtype == object else np.array([np.nan], "f4")
            return {(variable, ()): np.concatenate([values, none])[owners]}
        further, low, high = self._further(variable), np.min(sites, 0), np.max(sites, 0)
        box: dict[str, Any] = {each: int(places[0]) for each, places in self._picks.items()}
        box |= {each: slice(a, b + 1) for each, a, b in zip(further, low, high, strict=True)}
        box[self._along] = slice(self._count)
        values = self._without_bad(variable, self._read(variable, box), box)
        values = np.moveaxis(values, self._free(variable).index(self._along), -1)
        return {(variable, site): values[tuple(np.subtract(site, low))] for site in sites}

    def _without_bad(
        self, variable: _Variable, values: np.ndarray, box: dict[str, Any]
    ) -> np.ndarray:
        """Times and labels stay whole, and a flag that `where` names is left to the caller."""
        keys = [*self._request.time, *self._request.labels]
        for flag in self._flags(variable) if variable.is_numeric else ():
            if not any(self._named(name, [variable, flag]) for name in keys):
                axes = [self._free(variable).index(each) for each in self._free(flag)]
                marks = self._read(flag, box).transpose(np.argsort(axes))
                marks = np.expand_dims(marks, [k for k in range(values.ndim) if k not in axes])
                values = cf.without_bad(self._path, variable.name, values, flag.source, marks)
        return values

    def _read(self, variable: _Variable, box: dict[str, Any]) -> np.ndarray:
        index = tuple(box.get(dimension, slice(None)) for dimension in variable.sizes)
        if variable.source is None:
            return np.arange(*variable.sizes.values())[index]
        with damage_reported(self._path, "NetCDF"):
            stored = np.asarray(variable.source[index])
        if variable.is_numeric:
            return cf.unpack(self._path, variable.source, stored)
        if variable.source.ndim > len(variable.sizes):
            stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
        return stored.astype(object)

    def _column(self, name: str, values: np.ndarray, lines: Rows | None = None) -> Column:
        cells = to_array(list(map(to_cell, values))) if values.dtype == object else pa.array(values)
        lines = np.arange(1, len(values) + 1) if lines is None else lines
        return Column(self._path, name, pa.chunked_array([cells]), lines, "row")


def _variables(group: Any) -> Iterator[_Variable]:
    def path(owner: Any, name: str) -> str:
        return f"{owner.path}/{name}".lstrip("/")

    # Characters along a dimension that numbers share are no word, but a flag for each number.
    variables, letters = group.variables.values(), set()
    shared = {name for each in variables if each.dtype != "S1" for name in each.dimensions}
    for name, source in group.variables.items():
        dimensions = list(source.get_dims())
        if source.dtype == "S1" and dimensions and dimensions[-1].name not in shared:
            letters.add(dimensions.pop().name)
        sizes = {path(each.group(), each.name): len(each) for each in dimensions}
        if len(sizes) == len(dimensions):  # a matrix over one dimension is no series
            yield _Variable(path(group, name), sizes, source)
    for name, dimension in group.dimensions.items():
        if name not in group.variables and name not in letters:
            yield _Variable(path(group, name), {path(group, name): len(dimension)})
    for child in group.groups.values():
        yield from _variables(child)
