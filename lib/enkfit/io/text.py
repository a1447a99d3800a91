"""Text from a file, whatever encoding and line ends it was saved with."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from enkfit.errors import InputError

_log = logging.getLogger(__name__)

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
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_text(path: Path, *, encoding: str | None = None, expected: Sequence[str] = ()) -> str:
    """The file's text, with "\\n" line ends. `expected` words help to tell code pages apart."""
    content = read_bytes(path)
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _detect(path, content, expected)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file, or is damaged.")
    return re.sub(r"\r*\n|[\r\u2028]", "\n", text)


def plain(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that people overlook."""
    visible = (c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).casefold().split())


def _detect(path: Path, content: bytes, expected: Sequence[str]) -> str:
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decoded(content, "utf-8") is not None:
        return "utf-8"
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
    words = b"\n".join(line for line in content.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
