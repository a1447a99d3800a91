"""Opening a file by what its first bytes show, since an extension often lies."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations.delimited import text_table
from enkfit.io.observations.names import listing
from enkfit.io.observations.request import Request
from enkfit.io.observations.selection import meant
from enkfit.io.observations.table import Table, damage_reported
from enkfit.io.text import BLOCK_BYTES, open_bytes

_LAYERS = 3  # as in a zip of a tar.gz
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STREAMS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": ("Zstandard", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_SAVE = "Save the table as CSV, Parquet or NetCDF."
_UNREAD = {  # by a pattern for the first bytes
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook. Save it as plain xlsx or CSV.",
    rb"\x93NUMPY": "a NumPy .npy file. Pass numpy.load's array to enkfit.fit, or save it as CSV.",
    rb"MATLAB \d\.\d MAT|.{124}(\0[\1\2]IM|[\1\2]\0MI)": f"a MATLAB .mat file. {_SAVE}",
    rb"GRIB...[\1\2]": "a GRIB file. Convert it to NetCDF, as `cdo -f nc copy` does.",
    rb"\x0e\x03\x13\x01": "an HDF4 file. Convert it to NetCDF.",
    rb"ARROW1": f"an Arrow or Feather file. {_SAVE}",
    rb"SQLite format 3": f"an SQLite database. {_SAVE}",
    rb"RDX[23]\n|X\n\0\0": f"a file of R objects. {_SAVE}",
    rb"\x80[\4\5]\x95": f"a Python pickle. {_SAVE}",
    rb'\s*\[\s*\{|\{\s*"[^"]*": ?[\[{]|\{".*?\}\s+\{"|<\?xml': f"JSON or XML. {_SAVE}",
    rb"%PDF-": f"a PDF document. {_SAVE}",
    rb"(?i:<!doctype html|<html)": "a web page. Download the data file itself.",
    rb"\x1f\x9d|7z\xbc\xaf|Rar!\x1a": "a .Z, 7z or RAR archive. Unpack it first.",
    rb"[A-Z]{2}\w{9}\d{6}[A-Z]\w{3}([ \d-]{4}\d[ \w]{3}){11}": (
        "a GHCN file of fixed widths. Download the station as CSV, or convert it with "
        "pandas.read_fwf."
    ),
}


@contextmanager
def open_table(request: Request) -> Iterator[Table]:
    """The libraries of the binary formats are imported only when one turns up."""
    with ExitStack() as stack:
        file = stack.enter_context(open_bytes(request.path))
        for _ in range(_LAYERS):
            if not (packed := _unpacked(file, request, stack)):
                break
            file, request = packed
        start = _start(file)
        for mark, what in _UNREAD.items():
            if re.match(mark, start, re.DOTALL):
                raise InputError(f"{request.path} is {what}")
        if start.startswith(_ZIP):
            from enkfit.io.observations.workbook import workbook_table

            yield workbook_table(file, request)
        elif start.startswith(b"PAR1"):
            from enkfit.io.observations.parquet import parquet_table

            yield parquet_table(file, request)
        elif start.startswith(_NETCDF):
            from enkfit.io.observations.netcdf import netcdf_table

            yield stack.enter_context(netcdf_table(file.name, request))
        else:
            yield text_table(file, request)


def _start(file: IO[bytes]) -> bytes:
    if not file.seekable():
        raise InputError(f"{file.name} is a pipe. Save what it gives in a file.")
    file.seek(0)
    start = file.read(512)
    file.seek(0)
    return start


def _unpacked(
    file: IO[bytes], request: Request, stack: ExitStack
) -> tuple[IO[bytes], Request] | None:
    """A temporary copy of what a compressed file or an archive holds; None for any other file."""
    start = _start(file)
    for mark, (kind, opened) in _STREAMS.items():
        if start.startswith(mark):
            return _copy(opened(file), request, kind, stack), request
    if start.startswith(_ZIP):
        with damage_reported(request.path, "a zip archive or an xlsx workbook"):
            archive = zipfile.ZipFile(file)
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
            if "[Content_Types].xml" in names:
                return None
            if "content.xml" in names and "mimetype" in names:
                raise InputError(f"{request.path} is an OpenDocument file. Save it as xlsx or CSV.")
            if names and all(name.endswith(".npy") for name in names):
                raise InputError(f"{request.path} is a NumPy .npz file. {_SAVE}")
            name, request = _member(names, request)
            if archive.getinfo(name).flag_bits & 1:
                raise InputError(f"{request.path} needs a password. Unpack it first.")
            return _copy(archive.open(name), request, "a zip archive", stack), request
    if start[257:263] in (b"ustar\x00", b"ustar "):
        with damage_reported(request.path, "a tar archive"), tarfile.open(fileobj=file) as tar:
            name, request = _member([member.name for member in tar if member.isfile()], request)
            return _copy(tar.extractfile(name), request, "a tar archive", stack), request
    return None


def _member(names: Sequence[str], request: Request) -> tuple[str, Request]:
    """The archive's only file, or the one that `sheet` names, which is then used up."""
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    spellings = [*names, *(PurePosixPath(name).name for name in names)]
    found = [names[k % len(names)] for k in meant(spellings, request.sheet or "")]
    if len(set(found)) == 1 or request.sheet in names:
        return found[0], replace(request, sheet=None)
    if not names:
        raise InputError(f"{request.path} is an empty archive.")
    if len(names) > 1:
        raise InputError(
            f"{request.path} holds several files. Set `sheet` to one: {listing(names)}."
        )
    return names[0], request


def _copy(source: Any, request: Request, kind: str, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="enkfit-"))  # noqa: SIM115
    room = shutil.disk_usage(copy.name).free // 2
    while True:
        with damage_reported(request.path, kind):
            block = source.read(BLOCK_BYTES)
        if not block:
            copy.flush()
            return copy
        if copy.tell() + len(block) > room:
            raise InputError(
                f"{request.path} unpacks to over half the free space in {tempfile.gettempdir()}. "
                "Unpack it yourself, or set TMPDIR to a larger disk."
            )
        copy.write(block)
