"""Text from a file, whatever encoding and line ends it was saved with."""

import codecs
import io
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from enkfit.errors import InputError
from enkfit.labels import plain

_log = logging.getLogger(__name__)

BLOCK_BYTES = 2**20
# The mark of UTF-32 begins with that of UTF-16, so it must be tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "big5", "mac_roman", "cp850", "iso8859_2", "koi8_r"),
)


def read_bytes(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read()


def open_bytes(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_text(path: Path) -> str:
    """The file's text, with "\\n" line ends."""
    return "".join(text_blocks(path, io.BytesIO(read_bytes(path))))


def text_blocks(
    path: Path, file: IO[bytes], encoding: str | None = None, expected: Sequence[str] = ()
) -> Iterator[str]:
    """The text in blocks of whole lines. `expected` words help to tell code pages apart."""
    file.seek(0)
    start = file.read(4)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or encoding or _detect(path, file, expected)
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    decoder = codecs.getincrementaldecoder(encoding)()
    file.seek(0)
    rest = ""
    while True:
        content = file.read(BLOCK_BYTES)
        try:
            text = rest + decoder.decode(content, final=not content).replace("\ufeff", "")
        except UnicodeError as error:
            before = file.tell() - len(content) + getattr(error, "start", 0)
            file.seek(0)
            line = file.read(before).count(b"\n") + 1
            raise InputError(
                f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8."
            ) from None
        if content:
            # The "\n" that belongs to a last "\r" may open the next block.
            end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
            text, rest = text[:end], text[end:]
        else:
            text = text.rstrip("\x1a\x00")
        if "\x00" in text:
            raise InputError(
                f"{path} is not a text file, nor a format that enkfit reads. A table can be saved "
                "as CSV, Parquet or NetCDF."
            )
        if text:
            yield _with_newlines(text)
        if not content:
            return


def _with_newlines(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n")  # the usual case, and far quicker than a pattern
    return re.sub(r"\r+\n|[\r\u2028]", "\n", text) if "\r" in text or "\u2028" in text else text


def _detect(path: Path, file: IO[bytes], expected: Sequence[str]) -> str:
    file.seek(0)
    start = file.read(4096)
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    file.seek(0)
    while content := file.read(BLOCK_BYTES) + file.readline():
        if _decoded(content, "utf-8") is None:
            break
    else:
        return "utf-8"
    if b"\x00" in content.rstrip(b"\x00"):
        return "latin-1"  # it is no text, and will be refused as such
    content = b"\n".join(line for line in content.splitlines() if not line.isascii())
    readings = {page: text for page in _CODE_PAGES if (text := _decoded(content, page))}
    if telling := [plain(word) for word in expected if not word.isascii()]:
        for page, text in readings.items():
            if all(word in plain(text) for word in telling):
                return page
    page = _likeliest_code_page(content, list(readings))
    _log.warning("%s is not UTF-8. Its words were read as %s; numbers are unaffected.", path, page)
    return page


def _likeliest_code_page(content: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    # A stray accent or unit sign is too little for statistics, and is nearly always Western.
    if "cp1252" in pages and not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    best = from_bytes(content, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
