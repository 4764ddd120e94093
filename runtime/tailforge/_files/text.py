"""From a file to its text."""

from __future__ import annotations

import codecs
from pathlib import Path

from .._errors import InputError

MOST_BYTES = 2**30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unless it is over the size limit."""
    if path.stat().st_size <= MOST_BYTES:
        with path.open("rb") as file:
            if len(data := file.read(MOST_BYTES + 1)) <= MOST_BYTES:  # a pipe has no size
                return data
    raise InputError(f"the file is larger than the limit of {MOST_BYTES // 2**20} MiB")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by `encoding`, a byte-order mark, or the pattern of zeros; else as UTF-8 or cp1252."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except LookupError:
            raise InputError(f"--encoding names no known encoding: {attempt!r}") from None
        except UnicodeError:
            continue
        if "\0" in text:
            break
        if attempt != (encoding or "utf-8"):
            notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(
        f"the file is not text in {encoding or 'UTF-8 or Windows-1252'}; give --encoding"
    )
